package jet

import "github.com/apfrm/apfrm/internal/kernel"

// Stencil holds something at a point of the params, and a small step to either side of it in each param. It seeds
// jets with the derivatives of what is given by a formula.
type Stencil[T comparable] struct {
	At T
	// Sides are equal for a param that has no effect.
	Sides [][2]T
	// Spans are the distances between the sides.
	Spans []float64
}

// Params returns the number of params.
func (s Stencil[T]) Params() int { return len(s.Sides) }

// Each calls f on the middle and on every side that differs from it.
func (s Stencil[T]) Each(f func(T)) {
	f(s.At)
	for _, sides := range s.Sides {
		for _, side := range sides {
			if side != s.At && sides[0] != sides[1] {
				f(side)
			}
		}
	}
}

// Only returns the stencil without the params for which matters is false.
func (s Stencil[T]) Only(matters func(k int, below, above T) bool) Stencil[T] {
	kept := Stencil[T]{s.At, make([][2]T, len(s.Sides)), s.Spans}
	for k, sides := range s.Sides {
		if kept.Sides[k] = [2]T{s.At, s.At}; sides[0] != sides[1] && matters(k, sides[0], sides[1]) {
			kept.Sides[k] = sides
		}
	}
	return kept
}

// Map returns the stencil of f's results.
func Map[T, U comparable](s Stencil[T], f func(T) U) Stencil[U] {
	mapped := Stencil[U]{f(s.At), make([][2]U, len(s.Sides)), s.Spans}
	for k, sides := range s.Sides {
		for j, side := range sides {
			if mapped.Sides[k][j] = mapped.At; side != s.At && sides[0] != sides[1] {
				mapped.Sides[k][j] = f(side)
			}
		}
	}
	return mapped
}

// Seed returns the jet of f, which must return a new slice at each call.
func (s Stencil[T]) Seed(f func(T) []float64) Jet {
	a := Constant(f(s.At), s.Params())
	for k := range s.Sides {
		a[1+k] = s.difference(k, f)
	}
	return a
}

// difference returns the central difference of f by param k, or nil if it is zero.
func (s Stencil[T]) difference(k int, f func(T) []float64) []float64 {
	if s.Sides[k][0] == s.Sides[k][1] {
		return nil
	}
	below, above := f(s.Sides[k][0]), f(s.Sides[k][1])
	scale, zero := 1/s.Spans[k], true
	for i, v := range below {
		if above[i] == v { // as two infinities may be
			above[i] = 0
		} else {
			above[i], zero = (above[i]-v)*scale, false
		}
	}
	if zero {
		return nil
	}
	return above
}

// Apply returns the image of v under a linear map that depends on the params. f must return a new slice.
func (s Stencil[T]) Apply(v Jet, f func(T, []float64) []float64) Jet {
	image := v.Linear(func(part []float64) []float64 { return f(s.At, part) })
	for k := range s.Sides {
		if change := s.difference(k, func(side T) []float64 { return f(side, v[0]) }); change != nil {
			kernel.AddScaled(image.Part(1+k), image[1+k], 1, change)
		}
	}
	return image
}

// Pair holds two things at one point.
type Pair[T, U comparable] struct {
	First  T
	Second U
}

// Zip joins two stencils with the same steps.
func Zip[T, U comparable](s Stencil[T], u Stencil[U]) Stencil[Pair[T, U]] {
	zipped := Stencil[Pair[T, U]]{Pair[T, U]{s.At, u.At}, make([][2]Pair[T, U], len(s.Sides)), s.Spans}
	for k := range s.Sides {
		for j := range 2 {
			zipped.Sides[k][j] = Pair[T, U]{s.Sides[k][j], u.Sides[k][j]}
		}
	}
	return zipped
}
