package mesh

import (
	"math"
	"sync"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apfrm/apfrm/internal/spectral"
)

// Origin returns the solution, and its axis, whose law at time zero gives a start its rank along axis a.
// That is s, unless the coordinate's start has an edge that the mesh blurs: ranks from the blurred law
// would leave out the highest and the lowest, and with them the tails of every later law.
func (s *Solution) Origin(a int) (*Solution, int) {
	if s.origins[a] != nil {
		return s.origins[a], 0
	}
	return s, a
}

// origin returns the beta or gamma law of axis a as a solution of its own, or nil if its edges are smooth.
func (s *Solution) origin(a int) *Solution {
	const smooth = 4 // a power of the distance from an edge
	i, start := s.Axes[a].Coordinate, s.initial.Components
	k := i // of a gamma law's coordinates
	if len(start) == 1 && start[0].Product != nil {
		start, k = start[0].Product[i].Components, 0
	}
	if len(start) != 1 {
		return nil
	}
	b, w, cells, fall := box{edge: perSide{1: {0, 1}}}, Window{}, 0.0, 0.0
	switch beta, gamma := start[0].Beta, start[0].Gamma; {
	case beta != nil && min(beta.A, beta.B) < 1+smooth:
		b.edge[0], w.Power[0], cells = [2]float64{beta.Low, beta.High}, [2]float64{beta.A - 1, beta.B - 1}, 8*(beta.A+beta.B)
	case gamma != nil && gamma.Shape[k] < 1+smooth && s.Axes[a].Chart.Identity():
		fall = distuv.Gamma{Alpha: gamma.Shape[k], Beta: 1}.Quantile(1 - 1e-12)
		b.edge[0], w.Power[0], cells = [2]float64{0, fall * gamma.Scale[k]}, [2]float64{gamma.Shape[k] - 1, 0}, 4*fall
	default:
		return nil
	}
	low, high := s.domain.Space.At(i).Bounds(0)
	if period := s.Axes[a].Period(); period == 0 && (b.edge[0][0] < low || b.edge[0][1] > high) || period > 0 && b.width(0) >= period {
		return nil // the walls cut it, or it goes round
	}
	w.Frame, w.Density.Breaks[0] = stillFrame(b), spectral.Subdivide([]float64{0, 1}, int(math.Min(cells, 2000))+16)
	logs := w.Density.places()[0]
	for j := range logs {
		logs[j] *= -fall
	}
	w.Density.add(logs)
	return &Solution{Axes: []Axis{{Coordinate: i, Circle: s.Axes[a].Circle}}, Windows: []Window{w}, domain: s.domain,
		cumulative: []func() *[2]Table{sync.OnceValue(w.integrate)}}
}
