package pilot

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

const (
	stepsPerCell   = 4  // of the events, for the paths
	cellsPerWindow = 5  // that are quick
	mostEdges      = 63 // between the windows that events call for
)

// eventsOf returns the grid of a problem that has events, and otherwise one with no nodes.
func eventsOf(p *sde.Problem) sde.TimeGrid {
	if grid := p.TimeGrid(); grid.Eventful() {
		return grid
	}
	return sde.TimeGrid{}
}

func (c *cloud) eventful() bool { return c.events.Nodes != nil }

// edges returns where windows must meet for a smooth field to follow the events. If that would take
// too many there are none, and the verdict judges what comes of it.
func (c *cloud) edges() []float64 {
	for _, edges := range [][]float64{c.events.Edges(cellsPerWindow), c.events.Edges(4 * cellsPerWindow), c.events.Jumps} {
		if len(edges) <= mostEdges {
			return edges
		}
	}
	return nil
}

// advance moves the paths z from one time to another, in steps that break at the events.
func (c *cloud) advance(stepper *sde.Stepper, z sde.Batch, from, to float64, rng *rand.Rand) error {
	if !c.eventful() {
		return stepper.Step(z, from, to-from, rng)
	}
	cuts, steps := c.events.Cut(from, to), stepsPerCell
	if len(cuts) == 2 {
		steps = 1
	}
	for k := 1; k < len(cuts); k++ {
		first, last := sde.Within(from, cuts[k-1], cuts[k]), sde.Within(to, cuts[k-1], cuts[k])
		for j, h := 0, (last-first)/float64(steps); j < steps; j++ {
			if err := c.ctx.Err(); err != nil {
				return err
			}
			if err := stepper.Step(z, first+float64(j)*h, h, rng); err != nil {
				return err
			}
		}
	}
	return nil
}

// eachCell calls holds for a time within each cell of the events, with the paths at the next node,
// and reports whether it always did.
func (c *cloud) eachCell(holds func(z sde.Batch, t float64) bool) bool {
	cuts := c.events.Cut(c.clock.Start, c.clock.Horizon)
	for k := 1; k < len(cuts) && c.eventful() && c.ctx.Err() == nil; k++ {
		t := cuts[k-1] + 0.43*(cuts[k]-cuts[k-1])
		node := min(int(math.Ceil(c.clock.Tau(t)*float64(len(c.at)-1))), len(c.at)-1)
		if !holds(c.at[node].Head(blockPaths), t) {
			return false
		}
	}
	return true
}

// meetsFeature reports whether the paths' range holds a jump or a thin feature of the coefficients,
// which they may have stepped over.
func (c *cloud) meetsFeature(p *sde.Problem) bool {
	d := p.Dim()
	low, high := sde.Batch{Dim: d, N: 1, Data: c.at[0].Point(0)}, sde.Batch{Dim: d, N: 1, Data: c.at[0].Point(0)}
	for _, z := range c.at {
		for i := range d {
			low.Data[i], high.Data[i] = min(low.Data[i], floats.Min(z.Coord(i))), max(high.Data[i], floats.Max(z.Coord(i)))
		}
	}
	p.Space.FromChart(low)
	p.Space.FromChart(high)
	for i := 0; i < d && c.ctx.Err() == nil; i++ {
		// A logarithm or a root of a positive coordinate looks thin near zero, and is not in the chart.
		thin := func(f sde.Feature) bool { return !p.Space.Charted(i) || f.Width < f.At/16 && f.At > 1e-6*high.Data[i] }
		if slices.ContainsFunc(p.Features(sde.Box{Low: low.Data, High: high.Data}, i), thin) {
			return true
		}
	}
	return false
}

// uncoupled returns the exact coefficients of an affine equation for a diagonal frame, and whether
// its coordinates are indeed independent.
func (c *cloud) uncoupled() (coefficients, bool) {
	ev, d := c.eq.NewEvaluator(), c.at[0].Dim
	mean, spread := moments(c.at[len(c.at)-1])
	z, f, diagonal, image := sde.NewBatch(d, 3), sde.NewBatch(d, 3), sde.NewBatch(d, 3), sde.NewBatch(d, 3)
	score := sde.NewBatch(d, 3)
	for i := range d {
		copy(z.Coord(i), []float64{mean[i], mean[i] + spread[i], mean[i] + math.Sin(float64(i*i+1))*spread[i]})
		num.Fill(score.Coord(i), (2+math.Sin(float64(i)))/spread[i])
	}
	at := func(t float64) []float64 {
		ev.Drift(f, z, t)
		ev.DiffusionDiagonal(diagonal, z, t)
		out := make([]float64, 3*d)
		for i := range d {
			slope := (f.Coord(i)[1] - f.Coord(i)[0]) / spread[i]
			out[i], out[d+i], out[2*d+i] = f.Coord(i)[0]-slope*mean[i], slope, diagonal.Coord(i)[0]
		}
		return out
	}
	return at, c.eachCell(func(_ sde.Batch, t float64) bool {
		v := at(t)
		ev.Diffuse(image, z, score, t)
		for i := range d {
			tolerance := 1e-9 * (floats.Norm(f.Coord(i), 1) + math.Abs(image.Coord(i)[0]) + spread[i]/c.clock.Horizon)
			if !(math.Abs(v[i]+v[d+i]*z.Coord(i)[2]-f.Coord(i)[2])+math.Abs(v[2*d+i]*score.Coord(i)[0]-image.Coord(i)[0]) <= tolerance) {
				return false
			}
		}
		return true
	})
}

// Cut returns the times between windows that are equally long on the clock. If there are events the
// windows meet at them instead, and the longest are halved until there are at least count.
func (s *Survey) Cut(count int) []float64 {
	edges := slices.Clone(s.Edges)
	for k := 1; k < count && s.Edges == nil; k++ {
		edges = append(edges, s.Clock.Time(float64(k)/float64(count)))
	}
	for len(edges)+1 < count {
		longest, most, middle, from := 0, 0.0, 0.0, 0.0
		for k, edge := range append(slices.Clip(edges), s.Clock.Horizon) {
			to := s.Clock.Tau(edge)
			if to-from > most {
				longest, most, middle = k, to-from, (from+to)/2
			}
			from = to
		}
		edges = slices.Insert(edges, longest, s.Clock.Time(middle))
	}
	return edges
}
