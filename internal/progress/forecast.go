package progress

import (
	"fmt"
	"sort"
	"time"
)

const (
	// A pace is measured over the later half of the time so far, but over no more than longestMemory. It
	// counts as steady if it has been watched for shortestWatch, and the two halves of that stretch
	// differ by less than the factor steadiness. Stricter values forecast later and are wrong less often.
	shortestWatch = 4 * time.Second
	longestMemory = 10 * time.Minute
	steadiness    = 1.5
	// markInterval is the least time between the marks that are kept, which bounds their number.
	markInterval = 200 * time.Millisecond
	// longestForecast keeps a forecast within the range of a time.Duration.
	longestForecast = 1e9 // seconds
)

// Forecast estimates the time that a task has left, from its recent pace. It suits only work whose
// remaining steps are like those so far, and it says nothing while their pace is unsteady, as it is
// after a slow start or a pause. The zero value is ready to use.
type Forecast struct {
	began time.Time
	marks []mark
}

type mark struct {
	at       time.Time
	fraction float64
}

// Observe records the share of the task that is done.
func (f *Forecast) Observe(now time.Time, fraction float64) {
	if len(f.marks) == 0 {
		f.began = now
	} else if now.Sub(f.marks[len(f.marks)-1].at) < markInterval {
		return
	}
	f.marks = append(f.marks, mark{now, fraction})
	memory := min(now.Sub(f.began)/2, longestMemory)
	f.marks = f.marks[f.lastBy(now.Add(-memory)):]
}

// lastBy returns the number of the last mark that is not after t, or of the first if all are.
func (f *Forecast) lastBy(t time.Time) int {
	after := sort.Search(len(f.marks), func(k int) bool { return f.marks[k].at.After(t) })
	return max(after-1, 0)
}

// Left returns the time that the task has left, if that can be told.
func (f *Forecast) Left() (left time.Duration, known bool) {
	if len(f.marks) < 3 {
		return 0, false
	}
	first, last := f.marks[0], f.marks[len(f.marks)-1]
	halfway := first.at.Add(last.at.Sub(first.at) / 2)
	middle := f.marks[max(f.lastBy(halfway), 1)]
	early, late := pace(first, middle), pace(middle, last)
	steady := early > 0 && late < steadiness*early && early < steadiness*late
	if !steady || last.at.Sub(f.began) < shortestWatch || last.fraction >= 1 {
		return 0, false
	}
	seconds := min((1-last.fraction)/pace(first, last), longestForecast)
	return time.Duration(seconds * float64(time.Second)), true
}

// pace returns the share of the task that was done in a second.
func pace(from, to mark) float64 { return (to.fraction - from.fraction) / to.at.Sub(from.at).Seconds() }

// Note adds the time left to a note of progress, if it can be told.
func (f *Forecast) Note(note string) string {
	left, known := f.Left()
	if !known {
		return note
	}
	if note != "" {
		note += "  "
	}
	return note + "about " + Roughly(left) + " left"
}

// Roughly writes a forecast with no more digits than it deserves.
func Roughly(d time.Duration) string {
	switch {
	case d < 100*time.Second:
		return fmt.Sprintf("%.0f s", max(d.Seconds(), 1))
	case d < time.Hour:
		return fmt.Sprintf("%.0f minutes", d.Minutes())
	}
	return fmt.Sprintf("%.1f hours", d.Hours())
}
