package onnx

import "slices"

// Mask marks some coordinates.
type Mask []bool

// NewMask copies marks, which may be nil for none.
func NewMask(marks []bool, dim int) Mask {
	m := make(Mask, dim)
	copy(m, marks)
	return m
}

func (m Mask) Any() bool { return slices.Contains(m, true) }

func (m Mask) Without(other Mask) Mask {
	rest := make(Mask, len(m))
	for i := range m {
		rest[i] = m[i] && !other[i]
	}
	return rest
}

func (m Mask) Choose(marked, unmarked float64) []float64 {
	values := make([]float64, len(m))
	for i := range m {
		values[i] = unmarked
		if m[i] {
			values[i] = marked
		}
	}
	return values
}

// Where takes the marked rows from one matrix and the others from another. A matrix that gives no
// row is left unused, and so out of the file.
func (m Mask) Where(g *Graph, marked, unmarked Value) Value {
	switch {
	case !m.Any():
		return unmarked
	case !slices.Contains(m, false):
		return marked
	}
	return g.Op("Where", g.Bools(m, len(m), 1), marked, unmarked)
}

// AddRows returns sum, a row, plus the marked rows of x.
func (m Mask) AddRows(g *Graph, sum, x Value) Value {
	if !m.Any() {
		return sum
	}
	return g.Add(sum, g.MatMul(g.Floats(m.Choose(1, 0), 1, len(m)), x))
}

// Sum adds the marked values.
func (m Mask) Sum(values []float64) (total float64) {
	for i, v := range values {
		if m[i] {
			total += v
		}
	}
	return total
}
