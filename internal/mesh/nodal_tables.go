package mesh

import (
	"context"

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
		for t, end := s.snapshots[0].t, s.last().t; t < end; {
			const shortest = 0x1p-10 // of the time so far, below which the fault is in the ripples
			until := min(t+n.smoothLength(t, min(length, end-t), n.times, s.box), end)
			if end-until < 1e-9*(until-t) {
				until = end
			}
			a := s.attempt(t, until)
			excess := n.fill(a, s.Grid, s.features, s.tolerance)
			length = (until - t) * nextLength(excess)
			if excess <= acceptedExcess || (until-t)*s.operator.Radius() <= 1 || until-t < shortest*t {
				windows, t = append(windows, a.Window), until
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

// attempt returns the densities at the times of a window.
func (s *stage) attempt(start, end float64) *attempt {
	a := &attempt{Window: Window{Start: start, End: end}}
	a.Walls = s.wallSeries(&a.Window)
	for k := range TimeDegree + 1 {
		now := s.at(a.time(k))
		a.Frame.set(k, s.lawAt(now).box)
		a.densities, a.LogMass[k] = append(a.densities, now.values), now.logMass
		if s.exits > 0 {
			a.setHazards(k, s.hazards(now, k > 0))
		}
	}
	return a
}
