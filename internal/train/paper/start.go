package paper

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/sde"
)

// differenceStep is the relative step of a central difference, about the cube root of float64's
// precision. The difference is then good to ten digits, three more than the solve it enters.
const differenceStep = 1e-5

// start is the initial law as the backward solve meets it. Trajectories may leave the support, so
// positive coordinates are floored at flow.Floor, below which log p₀ does not depend on them.
type start struct {
	law          *sde.Law
	density      *sde.Density
	positive     []bool
	mean, spread []float64 // of each coordinate

	inside, shifted, behind sde.Batch
	step                    []float64
}

func newStart(p *sde.Problem) (*start, error) {
	density, err := p.Start()
	if err != nil {
		return nil, err
	}
	s := &start{
		law: p.Initial, density: density, positive: p.Space.Logarithms(p.Dim()),
		mean: make([]float64, p.Dim()), spread: make([]float64, p.Dim()),
	}
	x := sde.NewBatch(p.Dim(), 64)
	density.Sample(x, rand.New(rand.NewPCG(0, 0)))
	for i := range s.spread {
		s.mean[i], s.spread[i] = stat.MeanStdDev(x.Coord(i), nil)
	}
	return s, nil
}

// clone returns a copy with scratch space for one goroutine's blocks.
func (s *start) clone(points int) *start {
	c, dim := *s, len(s.positive)
	c.inside, c.shifted, c.behind = sde.NewBatch(dim, points), sde.NewBatch(dim, points), sde.NewBatch(dim, points)
	c.step = make([]float64, points)
	return &c
}

// floor copies x to dst, with its positive coordinates floored.
func (s *start) floor(dst, x sde.Batch) {
	copy(dst.Data, x.Data)
	for i, positive := range s.positive {
		if positive {
			for p, v := range x.Coord(i) {
				dst.Coord(i)[p] = max(v, flow.Floor)
			}
		}
	}
}

// mask zeroes v in the coordinates where x is below the floor.
func (s *start) mask(v, x sde.Batch) {
	for i, positive := range s.positive {
		if positive {
			for p, value := range x.Coord(i) {
				if value < flow.Floor {
					v.Coord(i)[p] = 0
				}
			}
		}
	}
}

// score sets dst to ∇log p₀(x).
func (s *start) score(dst, x sde.Batch) {
	s.floor(s.inside, x)
	s.density.Score(dst, s.inside)
	s.mask(dst, x)
}

// curvature sets dst to the Hessian of log p₀ at x times v, by a central difference of the score
// along v, which serves every kind of law. It overwrites v.
func (s *start) curvature(dst, x, v sde.Batch) {
	s.floor(s.inside, x)
	s.mask(v, x)
	clear(s.step)
	for i, positive := range s.positive {
		for p, along := range v.Coord(i) {
			scale := s.spread[i]
			if positive {
				scale = min(scale, s.inside.Coord(i)[p])
			}
			s.step[p] = max(s.step[p], math.Abs(along)/scale)
		}
	}
	for p, speed := range s.step {
		s.step[p] = differenceStep / max(speed, math.SmallestNonzeroFloat32)
	}
	scoreAt := func(dst sde.Batch, sign float64) {
		for i := range x.Dim {
			shifted, inside, along := s.shifted.Coord(i), s.inside.Coord(i), v.Coord(i)
			for p, step := range s.step {
				shifted[p] = inside[p] + sign*step*along[p]
			}
		}
		s.density.Score(dst, s.shifted)
	}
	scoreAt(dst, 1)
	scoreAt(s.behind, -1)
	for i := range x.Dim {
		ahead, behind := dst.Coord(i), s.behind.Coord(i)
		for p, step := range s.step {
			ahead[p] = (ahead[p] - behind[p]) / (2 * step)
		}
	}
	s.mask(dst, x)
}

// undefined returns the first finite point of x at which the equation has no finite coefficients,
// or nil if there is none.
func (s *start) undefined(equation sde.Evaluator, x sde.Batch, t float64) []float64 {
	inside, velocity := sde.NewBatch(x.Dim, x.N), sde.NewBatch(x.Dim, x.N)
	s.floor(inside, x)
	equation.Velocity(velocity, inside, sde.NewBatch(x.Dim, x.N), t)
	for p := range x.N {
		if point := x.Point(p); num.AllFinite(point) && !num.AllFinite(velocity.Point(p)) {
			return point
		}
	}
	return nil
}

// floorNodes is floor in an ONNX graph.
func (s *start) floorNodes(g *onnx.Graph, x onnx.Value) onnx.Value {
	return onnx.Mask(s.positive).Where(g, g.Op("Max", x, g.Scalar(flow.Floor)), x)
}

// scoreNodes is score in an ONNX graph. Its derivative is curvature.
func (s *start) scoreNodes(g *onnx.Graph, x onnx.Value) onnx.Value {
	score := s.law.ScoreNodes(g, s.floorNodes(g, x))
	masked := g.Op("Where", g.Op("Less", x, g.Scalar(flow.Floor)), g.Scalar(0), score)
	return onnx.Mask(s.positive).Where(g, masked, score)
}
