package metrics

import (
	"context"
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/equilibria"
	"github.com/apfrm/apfrm/internal/estimate"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// wells are the modes of the model at one time. Each has a core, and owns the points nearest to it.
type wells struct {
	space          sde.Space
	centres, radii [][]float64 // in the chart
	depths         []float64   // −log p̂ at the centres
}

// distance returns that of a point in the chart from a well, in its radii.
func (w wells) distance(z []float64, k int) float64 {
	sum := 0.0
	for i, v := range z {
		away := v - w.centres[k][i]
		if low, high := w.space.At(i).Bounds(0); w.space.At(i).Kind == sde.Periodic {
			away = math.Remainder(away, high-low)
		}
		sum += away * away / (w.radii[k][i] * w.radii[k][i])
	}
	return math.Sqrt(sum)
}

// locate returns the nearest well to each point, and whether it is in that well's core.
func (w wells) locate(x sde.Batch) (nearest []int, inCore []bool) {
	const core = 0.5 // of a well's radius, which is about three standard deviations
	nearest, inCore = make([]int, x.N), make([]bool, x.N)
	if len(w.centres) == 1 {
		return nearest, inCore
	}
	z, point := x.Clone(), make([]float64, x.Dim)
	w.space.ToChart(z)
	for p := range nearest {
		for i := range point {
			point[i] = z.Coord(i)[p]
		}
		least := math.Inf(1)
		for k := range w.centres {
			if distance := w.distance(point, k); distance < least {
				nearest[p], least = k, distance
			}
		}
		inCore[p] = least < core
	}
	return nearest, inCore
}

// wellsAt returns the model's wells. A model that does not list its modes must be proved to have one.
func (e *evaluator) wellsAt(ctx context.Context, t float64) (w wells, ok bool) {
	const mostWells = 8
	peaked, ok := e.Model.(solution.Peaked)
	if w.space = e.Problem.Space; !ok {
		found := equilibria.Search(ctx, e.Problem)
		w.centres = make([][]float64, 1)
		return w, (e.Problem.Stationary || e.events.Autonomous) && found.Complete && len(found.Wells(e.Problem.Dim(), 2)) <= 1
	}
	for _, mode := range peaked.Modes(t) {
		if mode.Weight < leastShare {
			continue
		}
		var centre, radius []float64
		ends := sde.NewBatch(len(mode.Peak), 3)
		for i, peak := range mode.Peak {
			copy(ends.Coord(i), []float64{mode.Low[i], peak, mode.High[i]})
		}
		w.space.ToChart(ends)
		for i := range mode.Peak {
			z := ends.Coord(i)
			if !num.Finite(z[1]) { // the peak of a pole at zero
				z[1] = z[2] - 1
			}
			centre, radius = append(centre, z[1]), append(radius, min(max(z[1]-z[0], z[2]-z[1]), 3*(z[2]-z[1]+1)))
		}
		w.centres, w.radii = append(w.centres, centre), append(w.radii, radius)
	}
	return w, len(w.centres) > 0 && len(w.centres) <= mostWells
}

// masses returns the model's mass in each well at a time. It is an integral of the density.
func (e *evaluator) masses(ctx context.Context, w wells, t float64) ([]float64, error) {
	alive := 1.0
	if e.exits != nil {
		alive, _ = e.exits.solution.Exits(t)
	}
	if len(w.centres) == 1 {
		return []float64{alive}, nil
	}
	functions := make([]estimate.Function, len(w.centres))
	for k := range functions {
		functions[k].Value = func(out []float64, x sde.Batch) {
			nearest, _ := w.locate(x)
			for p, well := range nearest {
				if out[p] = 0; well == k {
					out[p] = alive
				}
			}
		}
		for i := range e.Problem.Dim() {
			functions[k].Reads = append(functions[k].Reads, i)
		}
	}
	means, err := estimate.At(ctx, e.Model, estimate.Accuracy{}, t, estimate.DefaultDraws, e.Seed.For("masses")).Means(functions)
	masses := make([]float64, len(means))
	for k, m := range means {
		masses[k] = m.Value
	}
	return masses, err
}

func (w wells) sameWells(other wells) bool {
	if len(w.centres) != len(other.centres) {
		return false
	}
	return len(w.centres) == 1 || !slices.ContainsFunc(other.centres, func(centre []float64) bool {
		k := 0
		for k < len(w.centres) && w.distance(centre, k) > 0.2 {
			k++
		}
		return k == len(w.centres)
	})
}
