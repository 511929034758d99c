package spectral

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

// Rule is a quadrature on [0, 1].
type Rule struct{ Nodes, Weights []float64 }

// GaussJacobi returns the Gauss rule of n points for the weight x^α on [0, 1], from the eigenvectors
// of the Jacobi matrix (Golub and Welsch, 1969). With lobatto, both ends are among the points.
func GaussJacobi(n int, alpha float64, lobatto bool) Rule {
	// The monic orthogonal polynomials on [−1, 1] obey pₖ₊₁ = (x − aₖ)pₖ − bₖpₖ₋₁.
	a, b := make([]float64, n), make([]float64, n)
	a[0] = alpha / (alpha + 2)
	for k := 1; k < n; k++ {
		j := float64(k)
		s := 2*j + alpha
		a[k] = alpha * alpha / (s * (s + 2))
		b[k] = 4 * j * j * (j + alpha) * (j + alpha) / (s * s * (s + 1) * (s - 1))
	}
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
	jacobi := mat.NewSymDense(n, nil)
	for k := range n {
		if jacobi.SetSym(k, k, a[k]); k > 0 {
			jacobi.SetSym(k-1, k, math.Sqrt(b[k]))
		}
	}
	var eigen mat.EigenSym
	var vectors mat.Dense
	eigen.Factorize(jacobi, true)
	eigen.VectorsTo(&vectors)
	r := Rule{eigen.Values(nil), make([]float64, n)}
	for k, x := range r.Nodes {
		r.Nodes[k], r.Weights[k] = (x+1)/2, vectors.At(0, k)*vectors.At(0, k)/(alpha+1)
	}
	if lobatto {
		r.Nodes[0], r.Nodes[n-1] = 0, 1
	}
	return r
}

// mirrored returns the rule for the weight reflected about ½.
func (r Rule) mirrored() Rule {
	n := len(r.Nodes)
	m := Rule{make([]float64, n), make([]float64, n)}
	for k := range n {
		m.Nodes[k], m.Weights[k] = 1-r.Nodes[n-1-k], r.Weights[n-1-k]
	}
	return m
}

// IntervalRules returns a Gauss rule of n points for ∫ξ^α₀(1 − ξ)^α₁ f dξ between each two breaks. Its
// nodes are shares of the interval.
func IntervalRules(breaks []float64, power [2]float64, n int) []Rule {
	plain, rules := GaussJacobi(n, 0, false), make([]Rule, len(breaks)-1)
	for k := range rules {
		r, rest, width := plain, power, breaks[k+1]-breaks[k]
		scale := width
		if k == 0 && power[0] != 0 {
			r, rest[0], scale = GaussJacobi(n, power[0], false), 0, math.Pow(width, 1+power[0])
		} else if k == len(rules)-1 && power[1] != 0 {
			r, rest[1], scale = GaussJacobi(n, power[1], false).mirrored(), 0, math.Pow(width, 1+power[1])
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
