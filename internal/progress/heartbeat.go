// Package progress keeps a user informed during long work: it fills silences, and forecasts the time
// that is left where that can be known.
package progress

import (
	"sync"
	"time"
)

// longestSilence is how long a Heartbeat waits before it repeats itself. Displays thin the reports further.
const longestSilence = time.Second

// Observer is told what a task is doing. Its methods are safe for concurrent use.
type Observer interface {
	Logf(format string, args ...any)
	Progress(task string, fraction float64, note string)
}

// Heartbeat is an Observer that passes everything on to another, and repeats the latest report of
// progress whenever a second goes by without one. So no step of a task has to know that it is slow.
type Heartbeat struct {
	Observer

	mu       sync.Mutex
	task     string
	fraction float64
	note     string
	reported time.Time
	timer    *time.Timer // nil once stopped
}

// Start returns a Heartbeat for a task of which nothing is done yet. The caller must stop it.
func Start(o Observer, task string) *Heartbeat {
	h := &Heartbeat{Observer: o, task: task, reported: time.Now()}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.timer = time.AfterFunc(longestSilence, h.beat)
	return h
}

// Progress implements Observer.
func (h *Heartbeat) Progress(task string, fraction float64, note string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.task, h.fraction, h.note = task, fraction, note
	h.report()
}

// Stop ends the repetitions. None comes after it returns.
func (h *Heartbeat) Stop() {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.timer != nil {
		h.timer.Stop()
		h.timer = nil
	}
}

func (h *Heartbeat) beat() {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.timer == nil {
		return
	}
	if time.Since(h.reported) >= longestSilence {
		h.report()
	}
	h.timer.Reset(longestSilence - time.Since(h.reported))
}

func (h *Heartbeat) report() {
	h.Observer.Progress(h.task, h.fraction, h.note)
	h.reported = time.Now()
}
