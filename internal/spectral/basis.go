package spectral

import "github.com/apfrm/apfrm/internal/num"

// Integrals returns, for each point, the integral from zero of each polynomial of a Gauss rule's basis.
func (b *Basis) Integrals(points []float64) []float64 {
	n := len(b.Nodes)
	weights, values := make([]float64, len(points)*n), make([]float64, n)
	for p, to := range points {
		for q, x := range b.Nodes {
			b.At(values, to*x)
			for j, v := range values {
				weights[p*n+j] += to * b.Weights[q] * v
			}
		}
	}
	return weights
}

// Basis is the Lagrange polynomials on the nodes of a rule.
type Basis struct {
	Rule
	Barycentric []float64
	// derivative[i·n+j] is the slope of polynomial j at node i.
	Derivative, Transposed []float64
	// lastModes has rows whose products with the values add up, in size, to the mass that the basis misplaces.
	lastModes []float64
}

func NewBasis(r Rule) *Basis {
	n := len(r.Nodes)
	b := &Basis{Rule: r, Barycentric: make([]float64, n), Derivative: make([]float64, n*n)}
	for j, x := range r.Nodes {
		b.Barycentric[j] = 1
		for k, y := range r.Nodes {
			if k != j {
				b.Barycentric[j] /= x - y
			}
		}
	}
	for i, x := range r.Nodes {
		for j, y := range r.Nodes {
			if j != i {
				slope := b.Barycentric[j] / b.Barycentric[i] / (x - y)
				b.Derivative[i*n+j] = slope
				b.Derivative[i*n+i] -= slope
			}
		}
	}
	b.Transposed = num.Transposed(b.Derivative, n, n)
	return b
}

// Equispaced returns the basis of the given degree on equally spaced nodes. It has no weights.
func Equispaced(degree int) *Basis {
	nodes := make([]float64, degree+1)
	for k := range nodes {
		nodes[k] = float64(k) / float64(degree)
	}
	return NewBasis(Rule{Nodes: nodes})
}

// At sets dst to the value of each polynomial at x.
func (b *Basis) At(dst []float64, x float64) {
	product := 1.0
	for j, y := range b.Nodes {
		dst[j] = product * b.Barycentric[j]
		product *= x - y
	}
	product = 1
	for j := len(b.Nodes) - 1; j >= 0; j-- {
		dst[j] *= product
		product *= x - b.Nodes[j]
	}
}

// Differentiate sets dst to the slopes of the polynomials at the point where they have the given values.
func (b *Basis) Differentiate(dst, values []float64) {
	n := len(b.Nodes)
	for j := range n {
		dst[j] = num.Dot(b.Transposed[j*n:(j+1)*n], values)
	}
}
