package field

import (
	"slices"

	"github.com/apfrm/apfrm/internal/onnx"
)

// Sum is a velocity field. It has at most one term of each kind.
type Sum struct {
	Dim   int
	Terms []Term
}

// Find returns the term of type T, or nil.
func Find[T Term](s Sum) (found T) {
	for _, term := range s.Terms {
		if t, ok := term.(T); ok {
			return t
		}
	}
	return found
}

// Piecemeal reports whether the sum has a term that is made of many small networks.
func (s Sum) Piecemeal() bool {
	const manyRidges = 32
	return Find[*Clusters](s) != nil || Find[*Neighbourhoods](s) != nil || Find[*Ridge](s) != nil && s.Dim >= manyRidges
}

// Tensors returns the weights of all terms.
func (s Sum) Tensors() (all []Tensor) {
	for _, term := range s.Terms {
		all = append(all, term.Tensors()...)
	}
	return all
}

// Parameters returns the number of weights.
func (s Sum) Parameters() (n int) {
	for _, t := range s.Tensors() {
		n += t.Rows * t.Cols
	}
	return n
}

// copy returns a sum that shares the weights' storage.
func (s Sum) copy() Sum {
	c := Sum{Dim: s.Dim}
	for _, term := range s.Terms {
		c.Terms = append(c.Terms, term.Copy())
	}
	return c
}

// Rescale is Rescaler.Rescale for each term that has it.
func (s Sum) Rescale(gradient Sum) { s.eachRescaler(gradient, Rescaler.Rescale) }

// Move is Rescaler.Move for each term that has it.
func (s Sum) Move(step Sum) { s.eachRescaler(step, Rescaler.Move) }

func (s Sum) eachRescaler(other Sum, do func(Rescaler, Term)) {
	for i, term := range s.Terms {
		if r, ok := term.(Rescaler); ok {
			do(r, other.Terms[i])
		}
	}
}

// Packed returns a copy of s whose weights lie end to end in one new vector, a layer at a time. It
// also returns its tensors in that order.
func (s Sum) Packed() (packed Sum, weights []float32, tensors []Tensor) {
	packed = s.copy()
	given := packed.Tensors()
	place := func(t Tensor) int { return slices.IndexFunc(given, func(u Tensor) bool { return u.Layer == t.Layer }) }
	tensors = slices.SortedStableFunc(slices.Values(given), func(a, b Tensor) int { return place(a) - place(b) })
	weights = make([]float32, s.Parameters())
	rest := weights
	for _, t := range tensors {
		n := copy(rest, *t.Data)
		*t.Data, rest = rest[:n:n], rest[n:]
	}
	return packed, weights, tensors
}

// Graph is Term.Graph for the whole sum.
func (s Sum) Graph(g Instant) GraphRate {
	var rates []GraphRate
	for _, term := range s.Terms {
		rates = append(rates, term.Graph(g))
	}
	return addRates(g.Graph, rates)
}

func addRates(g *onnx.Graph, rates []GraphRate) GraphRate {
	return func(y onnx.Value) (u, div onnx.Value) {
		u, div = rates[0](y)
		for _, rate := range rates[1:] {
			more, moreDiv := rate(y)
			u, div = g.Add(u, more), g.Add(div, moreDiv)
		}
		return u, div
	}
}
