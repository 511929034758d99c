package spectral

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/lapack/gonum"
	"gonum.org/v1/gonum/mathext"
)

// Rule is a quadrature on [0, 1].
type Rule struct{ Nodes, Weights []float64 }

// GaussJacobi returns the Gauss rule of n points for the weight x^α₀(1 − x)^α₁ on [0, 1]. Its nodes are the
// eigenvalues of the Jacobi matrix (Golub and Welsch, 1969). With lobatto, both ends are among them.
func GaussJacobi(n int, power [2]float64, lobatto bool) Rule {
	a, b := recurrence(n, power[0], power[1])
	if lobatto { // choose the last a and b so that pₙ(±1) = 0
		ratio := func(x float64) (r float64) { // pₙ₋₂/pₙ₋₁
			for k := range n - 1 {
				r = 1 / (x - a[k] - b[k]*r)
			}
			return r
		}
		left, right := ratio(-1), ratio(1)
		b[n-1] = 2 / (right - left)
		a[n-1] = 1 - b[n-1]*right
	}
	for k := range b {
		b[k] = math.Sqrt(b[k])
	}
	r := Rule{slices.Clone(a), make([]float64, n)}
	gonum.Implementation{}.Dsterf(n, r.Nodes, slices.Clone(b[1:]))
	if lobatto {
		r.Nodes[0], r.Nodes[n-1] = -1, 1
	}
	total := mathext.Beta(power[0]+1, power[1]+1)
	for j, x := range r.Nodes { // a weight is the inverse of the sum of the squared orthonormal polynomials
		before, p, squares := 0.0, 1.0, 1.0
		for k := range n - 1 {
			before, p = p, ((x-a[k])*p-b[k]*before)/b[k+1]
			squares += p * p
		}
		r.Nodes[j], r.Weights[j] = (x+1)/2, total/squares
	}
	return r
}

// recurrence returns the coefficients in pₖ₊₁ = (x − aₖ)pₖ − bₖpₖ₋₁, for the monic polynomials that are orthogonal
// under (1 + x)^α(1 − x)^β on [−1, 1].
func recurrence(n int, alpha, beta float64) (a, b []float64) {
	a, b = make([]float64, n), make([]float64, n)
	a[0] = (alpha - beta) / (alpha + beta + 2)
	for k := 1; k < n; k++ {
		j := float64(k)
		s := 2*j + alpha + beta
		a[k] = (alpha*alpha - beta*beta) / (s * (s + 2))
		if b[k] = 4 * j * (j + alpha) * (j + beta) / (s * s * (s + 1)); k > 1 { // the first would be 0/0 where α + β = −1
			b[k] *= (j + alpha + beta) / (s - 1)
		}
	}
	return a, b
}

// IntervalRules returns a Gauss rule of n points for ∫ξ^α₀(1 − ξ)^α₁ f dξ between each two breaks. Its
// nodes are shares of the interval.
func IntervalRules(breaks []float64, power [2]float64, n int) []Rule {
	plain, rules := GaussJacobi(n, [2]float64{}, false), make([]Rule, len(breaks)-1)
	for k := range rules {
		r, rest, width := plain, power, breaks[k+1]-breaks[k]
		scale := width
		if k == 0 && power[0] != 0 {
			r, rest[0], scale = GaussJacobi(n, [2]float64{power[0], 0}, false), 0, math.Pow(width, 1+power[0])
		} else if k == len(rules)-1 && power[1] != 0 {
			r, rest[1], scale = GaussJacobi(n, [2]float64{0, power[1]}, false), 0, math.Pow(width, 1+power[1])
		}
		rules[k] = Rule{Nodes: r.Nodes, Weights: make([]float64, n)}
		for j, x := range r.Nodes {
			rules[k].Weights[j] = scale * r.Weights[j] * PowerLaw(rest, breaks[k]+width*x)
		}
	}
	return rules
}

// TopModes returns the two rows that give the last two Legendre coefficients of a polynomial from its
// values on a Gauss-Lobatto rule.
func TopModes(r Rule) []float64 {
	n := len(r.Nodes)
	rows := make([]float64, 2*n)
	for row := range 2 {
		norm := 0.0
		for j, x := range r.Nodes {
			before, p := 0.0, 1.0
			for k := 0.0; k < float64(n-1-row); k++ {
				before, p = p, ((2*k+1)*(2*x-1)*p-k*before)/(k+1)
			}
			rows[row*n+j] = r.Weights[j] * p
			norm += r.Weights[j] * p * p
		}
		for j := range n {
			rows[row*n+j] /= norm
		}
	}
	return rows
}
