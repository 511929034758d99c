package onnx

import "math/bits"

// LastWhere returns the greatest k from 0 to last at which holds is true, or else 0, by bisection. most
// bounds last.
func LastWhere(g *Graph, last Value, most int, holds func(k Value) Value) Value {
	k := g.Ints([]int{0}, 1, 1)
	for step := 1 << bits.Len(uint(most)) >> 1; step > 0; step /= 2 {
		next := g.Op("Min", g.Add(k, g.Ints([]int{step})), last)
		k = g.Op("Where", holds(next), next, k)
	}
	return k
}

// GatherAlong returns the slices of v at the given places along an axis.
func (g *Graph) GatherAlong(v, places Value, axis int) Value {
	return g.add("Gather", []Value{v, places}, attribute{"axis", axis})
}

// Pick returns the entries of a list at the given places.
func Pick(g *Graph, list []float64, places Value) Value {
	return g.Op("Gather", g.Floats(list, len(list)), places)
}

// Counting returns the column 0, …, n−1.
func Counting(g *Graph, n int) Value {
	values := make([]int, n)
	for k := range values {
		values[k] = k
	}
	return g.Ints(values, n, 1)
}

func Clip(g *Graph, v Value, low, high float64) Value {
	return g.Op("Clip", v, g.Scalar(low), g.Scalar(high))
}

// Transposed returns the transpose of a matrix that has the given number of rows.
func Transposed(a []float64, rows int) []float64 {
	t, cols := make([]float64, len(a)), len(a)/rows
	for i, v := range a {
		t[i%cols*rows+i/cols] = v
	}
	return t
}

func TakeRows(g *Graph, v Value, first, count, stride int) Value {
	rows := make([]int, count)
	for j := range rows {
		rows[j] = first + j*stride
	}
	return g.Op("Gather", v, g.Ints(rows, count))
}

func Ones(g *Graph, like Value) Value {
	return g.Add(g.Mul(like, g.Scalar(0)), g.Scalar(1))
}
