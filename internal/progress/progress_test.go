package progress

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

// recorder notes the second at which each report comes.
type recorder struct {
	began   time.Time
	reports []string
}

func (r *recorder) Logf(string, ...any) {}
func (r *recorder) Progress(task string, fraction float64, note string) {
	r.reports = append(r.reports, fmt.Sprint(time.Since(r.began).Seconds(), " ", task, " ", fraction, " ", note))
}

func TestHeartbeatFillsSilencesUntilItIsStopped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := &recorder{began: time.Now()}
		h := Start(r, "train")
		time.Sleep(1500 * time.Millisecond)
		h.Progress("train", 0.5, "step 1")
		time.Sleep(2200 * time.Millisecond)
		h.Stop()
		time.Sleep(time.Minute)
		want := []string{"1 train 0 ", "1.5 train 0.5 step 1", "2.5 train 0.5 step 1", "3.5 train 0.5 step 1"}
		if !slices.Equal(r.reports, want) {
			t.Errorf("got %q, want %q", r.reports, want)
		}
	})
}

// Each task is resumed half done, and takes its steps in the given numbers of seconds.
func TestForecastIsRightOrSilent(t *testing.T) {
	steady := func(steps int, seconds float64) []float64 { return slices.Repeat([]float64{seconds}, steps) }
	for name, c := range map[string]struct {
		steps     []float64
		knownFrom float64 // seconds
	}{
		"steady":            {steady(100, 1), 4},
		"quick steps":       {steady(10_000, 0.01), 4.3},
		"slow steps":        {steady(50, 60), 180},
		"a slow first step": {slices.Concat(steady(1, 25), steady(24_000, 0.01)), 51},
		"two slow steps":    {slices.Concat([]float64{20, 7}, steady(24_000, 0.01)), 55},
		"a pause":           {slices.Concat(steady(1000, 0.01), steady(1, 60), steady(24_000, 0.01)), 141},
	} {
		total := 0.0
		for _, seconds := range c.steps {
			total += seconds
		}
		var f Forecast
		start, elapsed := time.Now(), 0.0
		f.Observe(start, 0.5)
		for k, seconds := range c.steps[:len(c.steps)-1] {
			elapsed += seconds
			f.Observe(start.Add(time.Duration(elapsed*1e9)), 0.5+0.5*float64(k+1)/float64(len(c.steps)))
			left, known := f.Left()
			truth := total - elapsed
			if known && math.Abs(left.Seconds()-truth) > 0.3*truth+0.3 || !known && elapsed >= c.knownFrom {
				t.Errorf("%s: after %.1f s, with %.1f s left, the forecast is %v (known: %v)", name, elapsed, truth, left, known)
				break
			}
		}
	}
}

func TestNoteGivesTheTimeLeft(t *testing.T) {
	var f Forecast
	start := time.Now()
	for second := range 6 {
		if note := f.Note("loss 1"); second < 4 && note != "loss 1" {
			t.Errorf("after %d s the note is %q", second, note)
		}
		f.Observe(start.Add(time.Duration(second)*time.Second), 0.5+0.01*float64(second))
	}
	if got, want := f.Note("loss 1"), "loss 1  about 45 s left"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
