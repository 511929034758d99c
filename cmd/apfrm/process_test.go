package main

import (
	"bytes"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

// process is the real command, running.
type process struct {
	*exec.Cmd
	t      *testing.T
	output bytes.Buffer // of both streams
	ended  chan struct{}
}

// launch starts the real command. Any adjustments are made to it first.
func launch(t *testing.T, args []string, adjust ...func(*exec.Cmd)) *process {
	t.Helper()
	p := &process{Cmd: exec.CommandContext(t.Context(), programPath(t), args...), t: t, ended: make(chan struct{})}
	p.Stdout, p.Stderr = &p.output, &p.output
	for _, f := range adjust {
		f(p.Cmd)
	}
	must(t, p.Start())
	go func() {
		_ = p.Wait()
		close(p.ended)
	}()
	t.Cleanup(func() { <-p.ended })
	return p
}

// expect waits for the end of the process, checks its status and words, and returns its output.
func (p *process) expect(status int, words ...string) string {
	p.t.Helper()
	<-p.ended
	text := p.output.String()
	missing := slices.ContainsFunc(words, func(w string) bool { return !strings.Contains(text, w) })
	if got := p.ProcessState.ExitCode(); got != status || missing || strings.Contains(text, "goroutine ") {
		p.t.Fatalf("%q: exit status %d, want %d and %q in\n%s", p.Args[1:], got, status, words, text)
	}
	return text
}

// until waits for a condition, and reports whether it came before the process ended.
func (p *process) until(condition func() bool) bool {
	for !condition() {
		select {
		case <-p.ended:
			return false
		case <-time.After(time.Millisecond):
		}
	}
	return true
}

// wellArgs returns the command line that applies a verb to the small test problem.
func wellArgs(verb, out string, more ...string) []string {
	return append([]string{verb, filepath.Join("testdata", "well.yaml"), "--out", out}, more...)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func contents(t *testing.T, path ...string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	must(t, err)
	return string(data)
}

// results returns the contents of every finished file of a run.
func results(t *testing.T, run string) map[string]string {
	t.Helper()
	files := map[string]string{}
	must(t, fs.WalkDir(os.DirFS(run), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() && !strings.HasPrefix(name, ".") {
			files[name] = contents(t, run, name)
		}
		return err
	}))
	return files
}
