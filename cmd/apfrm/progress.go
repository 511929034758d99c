package main

import (
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"github.com/vbauerster/mpb/v8"
	"github.com/vbauerster/mpb/v8/decor"
	"golang.org/x/term"
)

const (
	barDelay = 300 * time.Millisecond // a task shorter than this gets no bar
	barUnits = 1000
	// The time between plain lines grows with the task. Reports come every second, so no silence lasts ten.
	firstInterval, lastInterval = 5 * time.Second, 8 * time.Second
)

// progress is a pipeline.Observer that draws a bar on a terminal and prints plain lines elsewhere.
type progress struct {
	out      io.Writer
	terminal bool
	now      func() time.Time

	mu      sync.Mutex
	task    string
	started time.Time
	printed time.Time
	bars    *mpb.Progress
	bar     *mpb.Bar

	status sync.Map // the text beside the bar, which the bar's goroutine reads
}

// newProgress reports to w. Call Close before printing results.
func newProgress(w io.Writer) *progress {
	f, ok := w.(*os.File)
	terminal := ok && term.IsTerminal(int(f.Fd())) && os.Getenv("TERM") != "dumb"
	return &progress{out: w, terminal: terminal, now: time.Now}
}

// Logf prints a line. The bar, if there is one, comes back below it at the next report.
func (p *progress) Logf(format string, args ...any) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.removeBar()
	_, _ = fmt.Fprintf(p.out, format+"\n", args...)
}

// Progress reports the share of a task that is done. One that is not positive is not known.
func (p *progress) Progress(task string, fraction float64, note string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	now := p.now()
	if task != p.task {
		p.removeBar()
		p.task, p.started, p.printed = task, now, now
	}
	elapsed := now.Sub(p.started)
	switch {
	case p.terminal && elapsed >= barDelay:
		p.status.Store(task, describeProgress(elapsed, fraction, note))
		if p.bar == nil {
			p.addBar(task)
		}
		p.bar.SetCurrent(int64(min(max(fraction, 0)*barUnits, barUnits-1)))
	case !p.terminal && now.Sub(p.printed) >= min(max(firstInterval, elapsed/5), lastInterval):
		p.printed = now
		_, _ = fmt.Fprintf(p.out, "%s: %s\n", task, describeProgress(elapsed, fraction, note))
	}
}

// Close clears the bar away.
func (p *progress) Close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.removeBar()
}

// describeProgress makes no forecast: only the task knows whether its remaining steps are like those so far.
func describeProgress(elapsed time.Duration, fraction float64, note string) string {
	text := fmt.Sprintf("[%v]", elapsed.Round(time.Second))
	if fraction > 0 {
		text += fmt.Sprintf(" %3.0f%%", 100*fraction)
	} else if note == "" {
		note = "working"
	}
	if note != "" {
		text += "  " + note
	}
	return text
}

func (p *progress) addBar(task string) {
	p.bars = mpb.New(mpb.WithOutput(p.out), mpb.WithWidth(20))
	p.bar = p.bars.AddBar(barUnits,
		mpb.PrependDecorators(decor.Name(task)),
		mpb.AppendDecorators(decor.Any(func(decor.Statistics) string {
			status, _ := p.status.Load(task)
			return fmt.Sprint(status)
		})))
}

func (p *progress) removeBar() {
	if p.bar != nil {
		p.bar.Abort(true)
		p.bars.Wait()
		p.bars, p.bar = nil, nil
	}
}
