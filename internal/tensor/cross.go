package tensor

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apfrm/apfrm/internal/num"
)

// sampler gives the values of some functions on a grid.
type sampler struct {
	sizes []int
	// values returns a row for each function. Point p is at node index[k][p] of axis k.
	values func(index [][]int) matrix
	// pick returns n random points, in the same form, at which the functions matter.
	pick func(n int) [][]int
}

// cross returns a train for each function, or nil for one that is zero. Each is interpolated from the
// fibres through a few random points (Oseledets and Tyrtyshnikov, 2010), and from more until it meets a
// relative tolerance at others. If one never does, failed is its number, and otherwise −1.
func (s sampler) cross(tolerance float64) (trains []Train, failed int) {
	const probes, mostPivots = 256, 96
	tests := s.pick(probes)
	want := s.values(tests)
	trains = make([]Train, want.rows)
	open := make([]int, want.rows)
	for f := range open {
		open[f] = f
	}
	for pivots := 6; pivots <= mostPivots; pivots *= 2 {
		s.interpolate(trains, open, s.pick(pivots))
		open = slices.DeleteFunc(open, func(f int) bool {
			got := make([]float64, probes)
			for p := 0; p < probes && trains[f] != nil; p++ {
				got[p] = trains[f].entry(func(k int) int { return tests[k][p] })
			}
			return floats.Distance(got, want.row(f), 2) <= tolerance*floats.Norm(want.row(f), 2)
		})
		if len(open) == 0 {
			return trains, -1
		}
	}
	return nil, open[0]
}

// interpolate sets the listed trains to Y₀ Z₀⁺ Y₁ Z₁⁺ ⋯. Yₖ(a, j, b) is the function with the first indices
// of pivot a, then j, and the last indices of pivot b. Zₖ(a, b) takes j from pivot a too.
func (s sampler) interpolate(trains []Train, functions []int, pivots [][]int) {
	m, last := len(pivots[0]), len(s.sizes)-1
	carried := make([]matrix, len(trains))
	for _, f := range functions {
		trains[f], carried[f] = Train{}, rowOf([]float64{1})
	}
	for k, size := range s.sizes {
		left, right := 1+(m-1)*min(k, 1), 1+(m-1)*min(last-k, 1)
		values := s.values(fibres(pivots, k, left, size, right))
		for _, f := range functions {
			if trains[f] == nil {
				continue
			}
			y := Core{left, size, right, values.row(f)}
			core := y.before(carried[f])
			if k < last {
				z := newMatrix(m, m)
				for a := range m {
					copy(z.row(a), y.slice(a%left).row(pivots[k][a]))
				}
				var first matrix
				if first, carried[f] = pseudoInverse(z); first.cols == 0 {
					trains[f] = nil
					continue
				}
				core = core.after(first)
			}
			trains[f] = append(trains[f], core)
		}
	}
}

func fibres(pivots [][]int, k, left, size, right int) [][]int {
	index := make([][]int, len(pivots))
	for axis, nodes := range pivots {
		index[axis] = make([]int, left*size*right)
		for p := range index[axis] {
			switch {
			case axis < k:
				index[axis][p] = nodes[p/(size*right)]
			case axis == k:
				index[axis][p] = p / right % size
			default:
				index[axis][p] = nodes[p%right]
			}
		}
	}
	return index
}

// pseudoInverse returns the factors VΣ⁻¹ and Uᵀ, which are empty if z is zero or not finite.
func pseudoInverse(z matrix) (first, second matrix) {
	var svd mat.SVD
	if !num.Finite(floats.Sum(z.data)) || !svd.Factorize(mat.NewDense(z.rows, z.cols, z.data), mat.SVDThin) {
		return first, second
	}
	values, rank := svd.Values(nil), svd.Rank(1e-10)
	var u, v mat.Dense
	svd.UTo(&u)
	svd.VTo(&v)
	first = shaped(fromDense(v.T()).data, rank, z.cols)
	for j := range rank {
		floats.Scale(1/values[j], first.row(j))
	}
	return first.flipped(), shaped(fromDense(u.T()).data, rank, z.rows)
}
