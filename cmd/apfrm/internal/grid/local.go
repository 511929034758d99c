package grid

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/apfrm/apfrm/internal/progress"
	"github.com/apfrm/apfrm/pipeline"
)

// verdictStatus is the exit status of a run that finished but failed its checks.
const verdictStatus = 3

// Execute does the pending runs on this machine, jobs at a time, and sets each one's Finished or
// Err. The cores are shared out among them. Each is a process of its own, so that not even a crash
// or a lack of memory stops the others.
func (g *Grid) Execute(ctx context.Context, jobs int, observer pipeline.Observer) {
	pending := g.Pending()
	queue := make(chan *Run, len(pending))
	// The runs that train go first, and each of the others waits for the one whose model it copies.
	groups, over := g.ByModel(), map[pipeline.Folder]chan struct{}{}
	for _, group := range groups {
		queue <- group[0]
		over[group[0].Folder] = make(chan struct{})
	}
	waits := map[*Run]chan struct{}{}
	for _, group := range groups {
		for _, run := range group[1:] {
			queue <- run
			waits[run] = over[group[0].Folder]
		}
	}
	close(queue)
	jobs = min(jobs, len(pending))
	var workers sync.WaitGroup
	var ended atomic.Int64
	heartbeat := progress.Start(observer, "grid")
	defer heartbeat.Stop()
	for range jobs {
		workers.Go(func() {
			for run := range queue {
				if wait, ok := waits[run]; ok {
					select {
					case <-wait:
					case <-ctx.Done():
					}
				}
				if ctx.Err() != nil {
					return
				}
				observer.Logf("%s: started", run.Folder.Name())
				start := time.Now()
				err := g.execute(ctx, run, max(runtime.GOMAXPROCS(0)/jobs, 1))
				if ctx.Err() != nil {
					return
				}
				if done, ok := over[run.Folder]; ok {
					close(done)
				}
				run.Finished, run.Err = err == nil, err
				outcome := fmt.Sprintf("finished in %.1f s", time.Since(start).Seconds())
				if err != nil {
					outcome = fmt.Sprintf("failed: %v", err)
				}
				count := ended.Add(1)
				observer.Logf("%s: %s (%d of %d)", run.Folder.Name(), outcome, count, len(pending))
				heartbeat.Progress("grid", float64(count)/float64(len(pending)), "")
			}
		})
	}
	workers.Wait()
}

func (g *Grid) execute(ctx context.Context, run *Run, threads int) error {
	log, err := os.OpenFile(g.file(run, ".log"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o666)
	if err != nil {
		return err
	}
	defer func() { _ = log.Close() }()
	start, _ := log.Seek(0, io.SeekEnd)
	command := g.Command("run", run)
	cmd := exec.CommandContext(ctx, command[0], command[1:]...)
	cmd.Env = append(os.Environ(), fmt.Sprintf("GOMAXPROCS=%d", threads))
	cmd.Stdout, cmd.Stderr = log, log
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) } // it saves a checkpoint
	if err = cmd.Run(); err == nil || cmd.ProcessState.ExitCode() == verdictStatus {
		return nil
	}
	text, _ := os.ReadFile(log.Name())
	text = append([]byte{'\n'}, text[min(int(start), len(text)):]...)
	if _, message, ok := bytes.Cut(text, []byte("\napfrm: ")); ok {
		err = errors.New(strings.TrimSpace(string(message)))
	}
	return fmt.Errorf("%w; its log is %s", err, log.Name())
}
