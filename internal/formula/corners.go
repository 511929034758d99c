package formula

import (
	"slices"

	"github.com/apfrm/apfrm/internal/sde"
)

// Corners returns functions of the state on whose zeros e may jump or have a corner. Those that move with the time or
// with a Param are left out.
func (s *Scope) Corners(e *Expr) (corners []*Expr, err error) {
	defer catch(&err)
	for _, step := range Compile(e).steps {
		var level *Expr
		switch {
		case !step.onPoint:
		case step.op == opCall && slices.Contains([]string{"step", "sign", "abs"}, step.name):
			level = step.args[0]
		case (step.op == opMax || step.op == opMin) && s.g.margin(step.Expr) == nil:
			level = s.g.sub(step.args[0], step.args[1])
		}
		for i := 0; level != nil && !level.onTime && !level.onParam && i < level.size(); i++ {
			if entry := s.g.entry(level, i); entry.onPoint && !slices.Contains(corners, entry) {
				corners = append(corners, entry)
			}
		}
	}
	return corners, nil
}

// Scanned are formulas, without Params, whose jumps and quick changes a solver must follow. It is an [sde.Scanner].
type Scanned []*Expr

// TimeGrid implements [sde.Scanner].
func (all Scanned) TimeGrid(horizon float64, states func() sde.Batch) sde.TimeGrid {
	return TimeGrid(horizon, states, all...)
}

// Features implements [sde.Scanner]. They are in order for each formula.
func (all Scanned) Features(low, high float64, i int, states sde.Batch, times []float64) (features []sde.Feature) {
	for _, e := range all {
		features = append(features, (&Equation{terms: Terms{Drift: e, Noise: e}}).Features(low, high, i, states, times)...)
	}
	return features
}
