package galerkin

import (
	"slices"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/spectral"
)

// The flux over a high barrier is far smaller than the rounding error of a pivot in a well. So the
// equation Ag = 0 is factorised as Grassmann, Taksar and Heyman (1985) do for a Markov chain: mass is
// conserved, so each pivot is the sum of the rest of its column, and no diagonal entry is ever read.

// Balance returns the density that the operator keeps steady, by inverse iteration. unique is false if
// what it arrives at depends on where it starts. leaks says that it arrives slowly, as it does if paths
// leave the box about as fast as they mix in it. fastest bounds the eigenvalues.
func (d *Dissection) Balance(fastest float64) (g []float64, unique, leaks bool) {
	const shift = 1e-130 // of the fastest rate: it keeps the last pivot from being zero
	o := d.o
	sigma := shift * fastest
	d.eachFront(func(f *front, local []float64) {
		if f.children == nil {
			o.elementMatrix(local, f.element, f.own, 0)
		}
		f.assemble(local)
		d.sumColumns(f, sigma)
		f.eliminateConserving()
	})
	apart := func(f, g []float64) bool {
		kernel.AddScaled(f, f, -1, g)
		return !(o.Integral(num.Absolute(f)) < 1e-6)
	}
	var results [2][]float64
	for k := range results {
		g := o.Product(func(a int, ax *spectral.Axis) []float64 { // flat, then tilted
			line := make([]float64, ax.Size())
			kernel.Scale(line, float64(k*(a+2)), ax.Nodes)
			kernel.Exp64(line, line)
			return line
		})
		var before []float64
		for range 3 {
			before = slices.Clone(g)
			d.Solve(g, false)
			o.Normalise(g)
		}
		results[k], leaks = g, apart(before, g)
	}
	unique = !apart(results[1], results[0])
	return results[0], unique, leaks && !unique
}

// sumColumns sets a front's sums from its children's, or from what its element loses.
func (d *Dissection) sumColumns(f *front, sigma float64) {
	o := d.o
	f.sums = make([]float64, len(f.nodes))
	for k, c := range f.children {
		for j, place := range f.places[k] {
			f.sums[place] += c.sums[c.inner+j]
		}
	}
	for q, p := range f.own {
		f.sums[f.places[0][q]] += sigma*o.Weights[p] + o.sink[p]
	}
}

// eliminateConserving is eliminate for a matrix whose columns add up to f.sums.
func (f *front) eliminateConserving() {
	n, m, a := len(f.nodes), f.inner, f.matrix
	remaining := slices.Clone(f.sums[:m]) // of the inner rows that are not yet eliminated
	for i := m; i < n; i++ {
		kernel.AddScaled(remaining, remaining, -1, a[i*n:i*n+m])
	}
	for k := range m {
		a[k*n+k] = remaining[k]
		for i := k + 1; i < m; i++ {
			a[k*n+k] -= a[i*n+k]
		}
		f.pivot(k)
		kernel.AddScaled(remaining[k+1:], remaining[k+1:], -remaining[k], a[k*n+k+1:k*n+m])
	}
	for k := range m {
		kernel.AddScaled(f.sums[m:], f.sums[m:], -f.sums[k], a[k*n+m:(k+1)*n])
	}
	f.complement()
}
