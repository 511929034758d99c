package tensor

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack"
	"gonum.org/v1/gonum/lapack/gonum"
	"gonum.org/v1/gonum/mat"

	"github.com/apfrm/apfrm/internal/num"
)

// preconditioner inverts A₀⊗I⊗I + I⊗A₁⊗I + I⊗I⊗A₂, the mean-field form of one core's operator: each factor is
// the operator averaged over the present solution in the two other indices. One factor is brought to Schur's
// form, and the others are replaced by their symmetric parts and diagonalised.
type preconditioner struct {
	vectors    [3]matrix // orthogonal, by columns
	exact      int
	triangle   matrix
	shifts     []float64 // for each pair of the other two indices
	work, rows []float64
}

func newPreconditioner(left Core, a block, right, u Core, exact int) *preconditioner {
	factors, mean := meanField(left, a, right, u)
	m := &preconditioner{exact: exact, shifts: []float64{-2 * mean}, work: make([]float64, len(u.Data)), rows: make([]float64, len(u.Data))}
	lowest, gap := -2*mean, math.Inf(1)
	for k, f := range factors {
		var values []float64
		if k == exact {
			m.triangle = f
			m.vectors[k], values = schur(f)
		} else {
			m.vectors[k], values = symmetricEigen(f)
			var sums []float64
			for _, shift := range m.shifts {
				for _, v := range values {
					sums = append(sums, shift+v)
				}
			}
			m.shifts = sums
		}
		slices.Sort(values)
		if lowest += values[0]; len(values) > 1 {
			gap = min(gap, values[1]-values[0])
		}
	}
	// The operator has no eigenvalue under about 1, and one far under the rest costs GMRES only one step.
	floats.AddConst(max(math.Abs(lowest), min(gap/4, math.MaxFloat32), 1)-lowest, m.shifts)
	return m
}

func meanField(left Core, a block, right, u Core) (factors [3]matrix, mean float64) {
	n, total := u.Size, floats.Dot(u.Data, u.Data)
	average := func(side Core, density matrix) []float64 {
		means := make([]float64, side.Size)
		for row := range side.Left * side.Size {
			means[row%side.Size] += floats.Dot(side.tall().row(row), density.row(row/side.Size)) / total
		}
		return means
	}
	onLeft, onRight := average(left, u.wide().times(u.wide().t())), average(right, u.tall().t().times(u.tall()))
	density := newMatrix(n, n)
	for l := range u.Left {
		floats.AddScaled(density.data, 1/total, u.slice(l).times(u.slice(l).t()).data)
	}
	toLeft, toRight, middle := make([]float64, a.left), make([]float64, a.right), newMatrix(n, n)
	for row := range a.rows {
		i, r := row/a.right, row%a.right
		for l := range a.left {
			entries := a.row(row)[l*n : (l+1)*n]
			own := floats.Dot(entries, density.row(i))
			toLeft[l], toRight[r] = toLeft[l]+own*onRight[r], toRight[r]+own*onLeft[l]
			floats.AddScaled(middle.row(i), onLeft[l]*onRight[r], entries)
		}
	}
	return [3]matrix{left.summed(toLeft), middle, right.summed(toRight)}, floats.Dot(toLeft, onLeft)
}

func symmetricEigen(a matrix) (vectors matrix, values []float64) {
	both := a.flipped().data
	floats.Add(both, a.data)
	var eigen mat.EigenSym
	var v mat.Dense
	if !num.Finite(floats.Sum(both)) || !eigen.Factorize(mat.NewSymDense(a.rows, scaled(0.5, both)), true) {
		return a, constant(math.NaN(), a.rows)
	}
	eigen.VectorsTo(&v)
	return fromDense(&v), eigen.Values(nil)
}

// schur overwrites a with its real Schur form, and returns the vectors and the real parts of the eigenvalues.
func schur(a matrix) (vectors matrix, values []float64) {
	var impl gonum.Implementation
	n := a.rows
	values = make([]float64, n)
	if n == 1 || !num.Finite(floats.Sum(a.data)) {
		return shaped(constant(1, n*n), n, n), constant(a.data[0], n)
	}
	tau, work := make([]float64, n-1), make([]float64, 64*n+4160)
	impl.Dgehrd(n, 0, n-1, a.data, n, tau, work, len(work))
	vectors = shaped(slices.Clone(a.data), n, n)
	impl.Dorghr(n, 0, n-1, vectors.data, n, tau, work, len(work))
	for i := 2; i < n; i++ {
		clear(a.row(i)[:i-1])
	}
	impl.Dhseqr(lapack.EigenvaluesAndSchur, lapack.SchurOrig, n, 0, n-1, a.data, n, values, make([]float64, n), vectors.data, n, work, len(work))
	return vectors, values
}

// solve overwrites v. Each product changes the basis of the first index and makes it the last.
func (m *preconditioner) solve(v []float64) {
	turn := func(dst, src []float64, by matrix) { shaped(src, by.rows, len(v)/by.rows).t().into(dst, by) }
	turn(m.work, v, m.vectors[0])
	turn(v, m.work, m.vectors[1])
	turn(m.work, v, m.vectors[2])
	n, inner := m.triangle.rows, 1
	for _, later := range m.vectors[m.exact+1:] {
		inner *= later.rows
	}
	rows := shaped(m.rows, n, len(v)/n)
	for outer := range rows.cols / inner {
		for i := range n {
			copy(rows.row(i)[outer*inner:], m.work[(outer*n+i)*inner:][:inner])
		}
	}
	m.substitute(rows)
	for outer := range rows.cols / inner {
		for i := range n {
			copy(m.work[(outer*n+i)*inner:][:inner], rows.row(i)[outer*inner:])
		}
	}
	turn(v, m.work, m.vectors[0].t())
	turn(m.work, v, m.vectors[1].t())
	turn(v, m.work, m.vectors[2].t())
}

// substitute solves (T + shift)x = b in each column. T may have blocks of two on its diagonal.
func (m *preconditioner) substitute(x matrix) {
	t := m.triangle
	for end := t.rows; end > 0; {
		first := end - 1
		if first > 0 && t.row(first)[first-1] != 0 {
			first--
		}
		for i := first; i < end; i++ {
			for j := end; j < t.rows; j++ {
				floats.AddScaled(x.row(i), -t.row(i)[j], x.row(j))
			}
		}
		upper, lower := x.row(first), x.row(end-1)
		a, b, c, d := t.row(first)[first], t.row(first)[end-1], t.row(end - 1)[first], t.row(end - 1)[end-1]
		for p, shift := range m.shifts {
			if first == end-1 {
				upper[p] /= a + shift
				continue
			}
			scale := 1 / ((a+shift)*(d+shift) - b*c)
			upper[p], lower[p] = ((d+shift)*upper[p]-b*lower[p])*scale, ((a+shift)*lower[p]-c*upper[p])*scale
		}
		end = first
	}
}
