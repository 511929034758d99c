package region

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// Surface is the zeros of a function of the state.
type Surface struct {
	Level, Gradient *formula.Program
	Reads           []int // the coordinates that it may depend on
}

// NewSurfaces returns the zeros of some functions, each surface once.
func NewSurfaces(dim int, levels []*formula.Expr) (surfaces []*Surface, err error) {
	for _, level := range levels {
		s := &Surface{Level: formula.Compile(level), Reads: formula.NewScope(dim).Coordinates(level)}
		if err := formula.Build(dim, func(a formula.Algebra) { s.Gradient = formula.Compile(a.Gradient(a.At(s.Level, a.State))) }); err != nil {
			return nil, err
		}
		if !slices.ContainsFunc(surfaces, func(other *Surface) bool { return s.within(other, dim) && other.within(s, dim) }) {
			surfaces = append(surfaces, s)
		}
	}
	return surfaces, nil
}

// At returns the function and its gradient.
func (s *Surface) At(x sde.Batch) (level []float64, gradient sde.Batch) {
	out, gradient := sde.NewBatch(1, x.N), sde.NewBatch(x.Dim, x.N)
	s.Level.NewMachine().Run(out, x, 0)
	s.Gradient.NewMachine().Run(gradient, x, 0)
	return out.Data, gradient
}

// Project moves points on to the surface by some steps of Newton's method.
func (s *Surface) Project(x sde.Batch, steps int) {
	for range steps {
		level, gradient := s.At(x)
		for p, v := range level {
			square := 0.0
			for i := range x.Dim {
				square += gradient.Data[i*x.N+p] * gradient.Data[i*x.N+p]
			}
			for i := 0; i < x.Dim && square > 0; i++ {
				x.Data[i*x.N+p] -= v / square * gradient.Data[i*x.N+p]
			}
		}
	}
}

// within reports whether the points of s that Newton's method finds are all on another surface.
func (s *Surface) within(other *Surface, dim int) bool {
	const points, steps, rounding = 32, 100, 1e-11
	x, rng := sde.NewBatch(dim, points), sde.Seed(0).Rand()
	for k := range x.Data {
		x.Data[k] = rng.NormFloat64() * math.Pow(10, float64(k%4-1))
	}
	s.Project(x, steps)
	on := func(surface *Surface) (count int) {
		level, gradient := surface.At(x)
		for p, v := range level {
			count += num.Bit(math.Abs(v) <= rounding*floats.Norm(x.Point(p), 2)*floats.Norm(gradient.Point(p), 2))
		}
		return count
	}
	return on(s) > points/2 && on(other) >= on(s)
}
