package metrics

import (
	"context"
	"math"
	"slices"
)

// mostEventTimes is the most times that are checked because of an event.
const mostEventTimes = 6

// eventTimes returns a few times at which events begin or end, the last among them. An error that
// an event leaves may have faded by the next evaluation time.
func (e *evaluator) eventTimes() (times []float64) {
	edges := slices.DeleteFunc(e.events.Edges(math.MaxInt), func(t float64) bool {
		return t < e.Problem.Earliest || slices.Contains(e.Times, t)
	})
	n := min(len(edges), mostEventTimes)
	for k := 1; k <= n; k++ {
		times = append(times, edges[k*len(edges)/n-1])
	}
	return times
}

// checkEvents compares the model with the simulation at the event times.
func (e *evaluator) checkEvents(ctx context.Context, times []float64, chance float64) (checks []Check, err error) {
	if len(times) == 0 {
		return nil, nil
	}
	runs, _, err := e.runsTo(ctx, times)
	if err != nil {
		return nil, err
	}
	for k, t := range times {
		paths, bias, err := runs(k, e.Seed.For("event paths"))
		if err != nil {
			return nil, err
		}
		c := newComparison(e.Problem, t, bias, chance)
		if err := e.compare(ctx, len(e.Times), c, paths); err != nil {
			return nil, err
		}
		checks = append(checks, c.checks...)
	}
	return checks, nil
}
