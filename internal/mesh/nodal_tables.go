package mesh

import (
	"context"
	"math"
	"slices"
	"sort"

	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// What the tables answer.

// Score implements solution.Solution.
func (n *Nodal) Score(s, x sde.Batch, t []float64) { n.tables().Score(s, x, t) }

// Velocity implements solution.Solution.
func (n *Nodal) Velocity(u sde.Batch, div []float64, x sde.Batch, t []float64) {
	n.tables().Velocity(u, div, x, t)
}

// Transport implements solution.Solution.
func (n *Nodal) Transport(x sde.Batch, logp []float64, x0 sde.Batch, t []float64) {
	n.tables().Transport(x, logp, x0, t)
}

// Modes implements solution.Peaked.
func (n *Nodal) Modes(t float64) []sde.Mode { return n.tables().Modes(t) }

// Encode implements solution.Solution.
func (n *Nodal) Encode() ([]byte, error) { return n.tables().Encode() }

// Graphs implements solution.Solution.
func (n *Nodal) Graphs() solution.Graphs { return n.tables().Graphs() }

// Compared implements solution.Provisional. It returns the tables with their discrepancy from a coarser solution, on meshes that were found apart.
func (n *Nodal) Compared(ctx context.Context) (solution.Solution, error) {
	const coarser = 30 // times the tolerance
	s, err := newTransient(n.Problem)
	if err != nil {
		return nil, err
	}
	other := s.refine(ctx, min(coarser*n.tolerance, 1e-3), func(float64) {})
	if other.err != nil {
		return nil, other.err
	}
	best, coarse := *n.tables(), s.solution(other.windows, other.nodes)
	best.discrepancy = discrepancy(&best, coarse)
	best.exitError = sde.CompareExits(best.domain, &best, coarse, n.tolerance)
	return &best, nil
}

// tabulate cuts each stage into windows, as long as a polynomial in time allows.
func (n *Nodal) tabulate() *Solution {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	var windows []Window
	length := n.stages[0].snapshots[1].t
	for _, s := range n.stages {
		s.forgetSteps(length)
		for now, end := s.snapshots[0], s.last().t; now.t < end; {
			span := n.smoothLength(now.t, min(length, end-now.t), n.times, s.box)
			a, last := s.attempt(now, n.windowEnd(now.t, span, end))
			excess := n.fill(a, s.Grid, s.features, s.tolerance)
			// The law changes little from one snapshot to the next, so in a far shorter window the fault is in the ripples.
			const mostWindows = 24
			shortest := s.strideAt(now.t) / mostWindows
			if length = max(span*nextLength(excess), shortest); excess <= acceptedExcess || span <= shortest {
				windows, now = append(windows, a.Window), last
			}
		}
		s.release()
	}
	tables := n.solution(windows, n.Facts().Nodes)
	tables.discrepancy = n.tolerance
	if err := n.finish(context.Background(), tables, n.times.Autonomous, Options{LastResort: true}); err != nil {
		panic(err) // the start has been prepared before, and the tolerance is usable
	}
	return tables
}

// windowEnd returns the end of a window, which is exactly a jump or the given end if it is within rounding of one.
func (n *Nodal) windowEnd(start, span, end float64) float64 {
	for _, stop := range append(slices.Clip(n.times.Jumps), end) {
		if math.Abs(start+span-stop) < 1e-9*span+0x1p-50*stop {
			return min(stop, end)
		}
	}
	return min(start+span, end)
}

// strideAt returns the time between the snapshots either side of t.
func (s *stage) strideAt(t float64) float64 {
	k := sort.Search(len(s.snapshots)-1, func(k int) bool { return s.snapshots[k].t > t })
	return s.snapshots[k].t - s.snapshots[k-1].t
}

// attempt returns the densities at the times of a window, and the snapshot at its end.
func (s *stage) attempt(now snapshot, end float64) (*attempt, snapshot) {
	a := &attempt{Window: Window{Start: now.t, End: end}}
	a.Walls = s.wallSeries(&a.Window)
	for k := range TimeDegree + 1 {
		now = s.carry(now, a.time(k))
		a.Frame.set(k, s.lawAt(now).box)
		a.densities, a.LogMass[k] = append(a.densities, now.values), now.logMass
		if s.exits > 0 {
			a.setHazards(k, s.hazards(now, k > 0))
		}
	}
	now.values = slices.Clone(now.values)
	s.filter(now.values)
	return a, now
}
