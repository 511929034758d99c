package formula

import (
	"math/bits"

	"gonum.org/v1/gonum/mat"
)

// mostCofactorRows limits the inverse and the determinant of a matrix that varies. They are expanded in cofactors,
// which needs no pivot and so has derivatives everywhere, but doubles in cost with each row.
const mostCofactorRows = 8

// squareMatrix returns the call's argument and its number of rows.
func (c call) squareMatrix() (a *Expr, n int) {
	a = c.arg(0)
	if !a.shape.IsMatrix() || a.shape.Rows != a.shape.Cols {
		failf("%s takes a square matrix, not %v", c.name, a.shape)
	}
	return a, a.shape.Rows
}

func (c call) trace() *Expr {
	a, _ := c.squareMatrix()
	return c.sum(c.diag(a))
}

func (c call) determinant() *Expr {
	a, n := c.squareMatrix()
	if a.op == opConstant {
		return c.number(mat.Det(mat.NewDense(n, n, a.values)))
	}
	m := c.minorsOf(a)
	return m.determinant(m.all, m.all)
}

func (c call) inverse() *Expr {
	a, n := c.squareMatrix()
	if a.op == opConstant {
		c.spend(n * n)
		var inverse mat.Dense
		if err := inverse.Inverse(mat.NewDense(n, n, a.values)); err != nil {
			failf("this matrix is singular, or too nearly so to be inverted; look for a row that is a combination of the others")
		}
		return c.constant(a.shape, inverse.RawMatrix().Data)
	}
	m := c.minorsOf(a)
	var adjugate []*Expr
	for i := range n {
		for j := range n {
			minor := m.determinant(m.all&^(1<<j), m.all&^(1<<i))
			adjugate = append(adjugate, c.scale(float64(1-2*((i+j)%2)), minor))
		}
	}
	return c.div(c.concat(adjugate, a.shape), m.determinant(m.all, m.all))
}

// minors holds the determinants of a matrix's square parts. A set of rows or of columns has a bit for each.
type minors struct {
	*graph
	matrix *Expr
	all    uint
	known  map[[2]uint]*Expr
}

func (c call) minorsOf(a *Expr) minors {
	n := a.shape.Rows
	if n > mostCofactorRows {
		failf("%s takes at most %d rows of a matrix that depends on the state or on t, not %d; take out the factors that vary",
			c.name, mostCofactorRows, n)
	}
	return minors{c.graph, a, 1<<n - 1, map[[2]uint]*Expr{}}
}

// determinant is Laplace's expansion along the first of the rows.
func (m minors) determinant(rows, cols uint) *Expr {
	if rows == 0 {
		return m.number(1)
	}
	if known := m.known[[2]uint{rows, cols}]; known != nil {
		return known
	}
	i := bits.TrailingZeros(rows)
	sum, sign := m.number(0), 1.0
	for left := cols; left != 0; left &= left - 1 {
		j := bits.TrailingZeros(left)
		entry := m.view(m.matrix, i*m.matrix.shape.Cols+j, nil, nil)
		term := m.mul(entry, m.determinant(rows&^(1<<i), cols&^(1<<j)))
		sum = m.add(sum, m.scale(sign, term))
		sign = -sign
	}
	m.known[[2]uint{rows, cols}] = sum
	return sum
}
