package fit

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/fit/jet"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// part is some coordinates of a model, with the others held still. Its axes are those coordinates, in order, and
// all its places are in the chart: in logarithms where logs says so.
type part struct {
	*Model
	coordinates []int
	rest        []float64 // a value for every coordinate
	logs        []bool
	eval        sde.Evaluator
}

func (l *Likelihood) newPart(m *Model, coordinates []int, rest []float64) *part {
	return &part{m, coordinates, rest, l.logs, sde.PositiveWhere(l.logs).InChart(m.Equation).NewEvaluator()}
}

// wholeParts returns the parts that hold every coordinate of a condition's models.
func (e *evaluation) wholeParts(condition int) (parts jet.Stencil[*part], err error) {
	models, err := e.modelsOf(condition)
	if err != nil {
		return parts, err
	}
	dim := e.Base.Dim()
	return jet.Map(models, func(m *Model) *part { return e.newPart(m, num.UpTo(dim), make([]float64, dim)) }), nil
}

// charted returns a value of coordinate i in the chart.
func charted(logs []bool, i int, x float64) float64 {
	if logs[i] {
		return math.Log(x)
	}
	return x
}

// uncharted undoes charted.
func uncharted(logs []bool, i int, z float64) float64 {
	if logs[i] {
		return math.Exp(z)
	}
	return z
}

// chartedState returns the state of a row, in the chart.
func (l *Likelihood) chartedState(row int) []float64 {
	z := l.stateOf(row)
	for i := range z {
		z[i] = charted(l.logs, i, z[i])
	}
	return z
}

var zeroWall = sde.FixedWall(0, false)

// wall returns one end of an axis, or nil if that is open.
func (p *part) wall(a, side int) *sde.Wall {
	i := p.coordinates[a]
	switch c := p.Space.At(i); {
	case c.Kind == sde.Positive && side == 0 && !p.logs[i]:
		return zeroWall
	case side == 0:
		return c.Low
	default:
		return c.High
	}
}

func (p *part) periodic(a int) bool { return p.Space.At(p.coordinates[a]).Kind == sde.Periodic }

// batch returns n points with the held coordinates in place.
func (p *part) batch(n int) sde.Batch {
	x := sde.NewBatch(p.Dim(), n)
	for i, v := range p.rest {
		num.Fill(x.Coord(i), v)
	}
	return x
}

// along returns f − ∇·D and D on axis a, at some places on the line through a point of the part.
func (p *part) along(a int, through, places []float64, t float64) (velocity, diffusion []float64) {
	x := p.batch(len(places))
	for b, i := range p.coordinates {
		num.Fill(x.Coord(i), through[b])
	}
	copy(x.Coord(p.coordinates[a]), places)
	v, d := sde.NewBatch(x.Dim, x.N), sde.NewBatch(x.Dim, x.N)
	p.eval.Velocity(v, x, d, t)
	p.eval.DiffusionDiagonal(d, x, t)
	return v.Coord(p.coordinates[a]), d.Coord(p.coordinates[a])
}

// edge returns how the coefficients behave beside a wall: at a distance r the diffusion is of order rⁿ, and a
// density with no flux behaves as r^α. It looks from farther off than sde.Edge.Limits, to keep the digits that the
// derivative of α needs.
func (p *part) edge(a, side int, through []float64, scale, t float64) (order, alpha float64) {
	const near = 0x1p-20 // of the scale
	wall, speed := p.wall(a, side).At(t)
	inward := float64(1 - 2*side)
	places := []float64{wall + inward*near*scale, wall + 2*inward*near*scale}
	velocity, diffusion := p.along(a, through, places, t)
	r := [2]float64{math.Abs(places[0] - wall), math.Abs(places[1] - wall)}
	ratio := func(k int) float64 { return inward * (velocity[k] - speed) / diffusion[k] }
	return math.Log(diffusion[1]/diffusion[0]) / math.Log(r[1]/r[0]), r[0] * r[1] * (ratio(0) - ratio(1)) / (r[1] - r[0])
}

// kinks returns the places along axis a, within a range, at which a coefficient jumps or turns a corner.
func (p *part) kinks(a int, through []float64, low, high float64) (places []float64) {
	const margin = 1e-6 // of the range: a kink at an end needs no element
	box := sde.Box{Low: slices.Clone(p.rest), High: slices.Clone(p.rest)}
	for b, i := range p.coordinates {
		box.Low[i], box.High[i] = uncharted(p.logs, i, through[b]), uncharted(p.logs, i, through[b])
	}
	i := p.coordinates[a]
	box.Low[i], box.High[i] = uncharted(p.logs, i, low), uncharted(p.logs, i, high)
	states := sde.Batch{Dim: p.Dim(), N: 1, Data: box.Low}
	for _, f := range p.Equation.(sde.Scanner).Features(box.Low[i], box.High[i], i, states, []float64{p.Horizon / 2}) {
		if z := charted(p.logs, i, f.At); f.Width == 0 && min(z-low, high-z) > margin*(high-low) {
			places = append(places, z)
		}
	}
	slices.Sort(places)
	return slices.Compact(places)
}

// spreads returns, for each axis, about how far the noise takes a path from a point in a short time. Noise may
// come through the drift from another axis.
func (p *part) spreads(from []float64, t, span float64) []float64 {
	own := make([]float64, len(from))
	for a := range own {
		_, diffusion := p.along(a, from, from[a:a+1], t)
		if num.Finite(diffusion[0]) {
			own[a] = math.Sqrt(2 * max(diffusion[0], 0) * span)
		}
	}
	all := slices.Clone(own)
	for a := range all {
		for b := 0; own[a] == 0 && b < len(own); b++ {
			moved := slices.Clone(from)
			moved[b] += own[b]
			here, _ := p.along(a, from, from[a:a+1], t)
			there, _ := p.along(a, moved, from[a:a+1], t)
			if carried := (there[0] - here[0]) * span / math.Sqrt(3); num.Finite(carried) {
				all[a] = math.Hypot(all[a], carried)
			}
		}
	}
	return all
}
