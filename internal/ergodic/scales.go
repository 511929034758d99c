package ergodic

import (
	"cmp"
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

const (
	// A well whose paths need steps this many times shorter than the others' gets a time scale of its own. Fewer
	// would set apart wells that one step suits well enough.
	stiffer = 4
	// margin is how far beyond its own points, in its widths, a well on its own scale extends.
	margin = 2
)

// ownScale is a well, or the set of those that were found together, with its own units of length and time.
type ownScale struct {
	*atlas
	well  int // or −1 for the set
	reach float64
	pace  float64 // its lag and its step over the survey's
}

// stepIn returns the step that suits a well.
func (s *Survey) stepIn(well int) float64 {
	if k := slices.IndexFunc(s.apart, func(o *ownScale) bool { return o.well == well }); k >= 0 {
		return s.apart[k].pace * s.Step
	}
	return s.Step
}

// relabel gives each point to the narrowest well that reaches it, or else to the nearest.
func (s *Survey) relabel(labels []int, x sde.Batch) {
	together, least := slices.Clone(labels), slices.Repeat([]float64{math.Inf(1)}, x.N)
	for _, own := range s.apart {
		for p, distance := range own.leastDistances(x) {
			if beyond := max(distance-own.reach-margin, 0); beyond < least[p] {
				if least[p], labels[p] = beyond, own.well; own.well < 0 {
					labels[p] = together[p]
				}
			}
		}
	}
}

// addOtherScales makes a well of each stable equilibrium that paths cannot follow at the survey's step, or that is
// outside its wells. Paths from there settle by themselves, at their own pace.
func (e *explorer) addOtherScales() error {
	const mostFailures = 2 // each takes as long as the survey may
	scales := []*ownScale{{e.atlas, -1, e.atlas.reach(e.x), 1}}
	for _, point := range e.Equilibria.Wells(e.x.Dim, mostEquilibria) {
		if len(e.Unexplored) > mostFailures {
			break
		}
		at := sde.Batch{Dim: e.x.Dim, N: 1, Data: slices.Clone(point.At)}
		local := &explorer{Survey: &Survey{problem: e.problem, mover: e.mover}, ctx: e.ctx, rng: e.rng, x: e.around(point.At, point.Width)}
		local.Step = e.mover.Step(local.x, e.Step/stiffer, e.seed())
		for range 4 { // each call lengthens it only so much
			local.Step = e.mover.Step(local.x, local.Step, e.seed())
		}
		holds := func(o *ownScale) bool {
			return o.leastDistances(at)[0] <= o.reach+1 && o.pace*e.Step < stiffer*local.Step
		}
		if slices.ContainsFunc(scales, holds) {
			continue
		}
		if !e.Mixes || len(e.Unexplored) >= mostFailures || len(e.Wells) == mostWells {
			e.Unexplored = append(e.Unexplored, point)
			continue
		}
		settled := local.settleAt(at)
		if err := e.ctx.Err(); err != nil {
			return err
		} else if !settled {
			e.Unexplored = append(e.Unexplored, point)
			continue
		}
		if slices.ContainsFunc(scales, holds) { // once its paths had spread, they needed no shorter steps
			continue
		}
		pace := local.Step / e.Step
		scales = append(scales, &ownScale{local.atlas, len(e.Wells), local.atlas.reach(local.x), pace})
		e.Wells, e.Lag = append(e.Wells, local.x), max(e.Lag, local.Lag/pace)
	}
	if len(scales) > 1 {
		slices.SortStableFunc(scales, func(a, b *ownScale) int { return cmp.Compare(a.pace, b.pace) })
		e.apart = scales
	}
	return nil
}

// settleAt reports whether the cloud forgets its start and stays in one well that holds a point. A few paths far up
// its sides may pass for a well of their own, and give way to copies of the others.
func (e *explorer) settleAt(at sde.Batch) bool {
	const strays = 0.05
	if e.Lag = 8 * e.Step; e.settle() != nil || !e.Mixes {
		return false
	}
	largest := slices.MaxFunc(e.Wells, func(a, b sde.Batch) int { return a.N - b.N })
	if float64(largest.N) < (1-strays)*float64(e.x.N) {
		return false
	}
	e.x = repeat(largest, e.x.N)
	e.atlas = newAtlas(e.problem.Space, e.atlas.metric, []sde.Batch{e.x})
	return e.atlas.leastDistances(at)[0] <= e.atlas.reach(e.x)+1
}

// around returns as many points as the cloud has, well inside a well.
func (e *explorer) around(at, width []float64) sde.Batch {
	const share = 0.25 // of the width
	space, x := e.problem.Space, repeat(sde.Batch{Dim: len(at), N: 1, Data: at}, e.x.N)
	space.ToChart(x)
	for i := range x.Dim {
		for p, v := range x.Coord(i) {
			if moved := v + share*width[i]*e.rng.NormFloat64(); num.Finite(moved) && (space.Charted(i) || space.At(i).Contains(moved, 0)) {
				x.Coord(i)[p] = moved
			}
		}
	}
	space.FromChart(x)
	return x
}
