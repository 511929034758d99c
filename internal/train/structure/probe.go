package structure

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/sde"
)

// Probe is a problem with some points at which to try it.
type Probe struct {
	Equation sde.Evaluator
	// StartScore sets s to the score of the initial law.
	StartScore func(s, z sde.Batch)
	// Couplings is that of sde.Structured.
	Couplings [][]int
	// Points holds a few typical ones for each of the Times, of which the first is zero.
	Points []sde.Batch
	Times  []float64
}

// rounding is the share of a value by which two ways of computing it may differ.
const rounding = 1e-9

func (p Probe) dim() int { return p.Points[0].Dim }

// transform returns the image of a batch of points or vectors under an orthogonal map.
type transform func(sde.Batch) sde.Batch

func permutation(image []int) transform {
	return func(x sde.Batch) sde.Batch {
		moved := sde.NewBatch(x.Dim, x.N)
		for i, j := range image {
			copy(moved.Coord(j), x.Coord(i))
		}
		return moved
	}
}

// equationBreaks marks each coordinate in which the drift or the noise does not commute with the map.
func (p Probe) equationBreaks(broken []bool, by transform) {
	for k, x := range p.Points {
		s, v, image := sde.NewBatch(x.Dim, x.N), sde.NewBatch(x.Dim, x.N), sde.NewBatch(x.Dim, x.N)
		for i := range x.Dim { // a score of the usual size, so that the noise counts as it does in training
			size := floats.Max(x.Coord(i)) - floats.Min(x.Coord(i))
			for j := range x.N {
				s.Coord(i)[j] = math.Sin(float64(1+i*x.N+j)) / size
			}
		}
		p.Equation.Velocity(v, x, s, p.Times[k])
		p.Equation.Velocity(image, by(x), by(s), p.Times[k])
		markDifferences(broken, by(v), image)
	}
}

// startBreaks is equationBreaks for the initial law.
func (p Probe) startBreaks(broken []bool, by transform) {
	x := p.Points[0]
	s, image := sde.NewBatch(x.Dim, x.N), sde.NewBatch(x.Dim, x.N)
	p.StartScore(s, x)
	p.StartScore(image, by(x))
	markDifferences(broken, by(s), image)
}

func markDifferences(broken []bool, a, b sde.Batch) {
	for i := range broken {
		gap := floats.Distance(a.Coord(i), b.Coord(i), 2)
		broken[i] = broken[i] || !(gap <= rounding*floats.Norm(a.Coord(i), 2))
	}
}

// tame compares the rate at which the drift pushes outward at two distances from a typical point, and
// reports whether it does not grow.
func (p Probe) tame() bool {
	last := len(p.Points) - 1
	x, t := p.Points[last], p.Times[last]
	rate := func(distance float64) (most float64) {
		z, f := x.Clone(), sde.NewBatch(x.Dim, x.N)
		for row := range slices.Chunk(z.Data, x.N) {
			for j := range row {
				row[j] = row[0] + distance*(row[j]-row[0])
			}
		}
		p.Equation.Drift(f, z, t)
		for j := 1; j < x.N; j++ {
			away, push := z.Point(j), f.Point(j)
			floats.Sub(away, z.Point(0))
			floats.Sub(push, f.Point(0))
			most = max(most, math.Abs(floats.Dot(away, push))/floats.Dot(away, away))
		}
		return most
	}
	return rate(6) <= 1.5*max(rate(1), rate(2))+rounding/t
}

// jacobian returns that of the drift at one of the points x, by central differences.
func (p Probe) jacobian(x sde.Batch, point int, t float64) []float64 {
	const step = 1e-5
	steps := make([]float64, x.Dim)
	for i := range steps {
		steps[i] = step * (floats.Max(x.Coord(i)) - floats.Min(x.Coord(i)))
	}
	return sde.Jacobian(func(f, z sde.Batch) { p.Equation.Drift(f, z, t) }, sde.Stencil(x.Point(point), steps))
}

// compareSlopes compares the drift's Jacobian at two points: its trace, and the whole.
func (p Probe) compareSlopes() (incompressible, bent bool) {
	const (
		negligible = 1e-4 // the change of log-density that the difference of the traces would cause
		large      = 0.3  // a change of the Jacobian, as a share of it
	)
	last, d, difference := len(p.Points)-1, p.dim(), 0.0
	first, second := p.jacobian(p.Points[last], 0, p.Times[last]), p.jacobian(p.Points[last], 1, p.Times[last])
	for i := range d {
		difference += first[i*d+i] - second[i*d+i]
	}
	return math.Abs(difference)*p.Times[last] < negligible, floats.Distance(first, second, 2) > large*floats.Norm(first, 2)
}

// neighbours returns for each coordinate the others that its drift depends on.
func (p Probe) neighbours() [][]int {
	d := p.dim()
	depends, z, f := make([]bool, d*d), sde.NewBatch(d, d+1), sde.NewBatch(d, d+1)
	for k, x := range p.Points {
		for i := range d {
			row := z.Coord(i)
			for j := range row {
				row[j] = x.Coord(i)[0]
			}
			row[i] = x.Coord(i)[1]
		}
		p.Equation.Drift(f, z, p.Times[k])
		for i := range d {
			row := f.Coord(i)
			for j, moved := range row[:d] {
				depends[i*d+j] = depends[i*d+j] || math.Abs(moved-row[d]) > rounding*math.Abs(row[d])
			}
		}
	}
	neighbours := make([][]int, d)
	for at, yes := range depends {
		if i, j := at/d, at%d; yes && i != j {
			neighbours[i] = append(neighbours[i], j)
		}
	}
	return neighbours
}
