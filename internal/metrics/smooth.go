package metrics

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/sde"
)

// smoothTest is Neyman's for two samples. The coordinates of a group are whitened and squeezed into [−1, 1], and the
// means of polynomials of them are compared. With Δ the difference of those means and C their covariance, ½ΔᵀC⁻¹Δ is,
// to second order, the part of the divergence that the polynomials can see. If the samples have n points each and share
// a law, n times that is chi-squared.
type smoothTest struct {
	white       sde.Batch
	squeezed    []float64
	polynomials [][][]float32 // by coordinate and degree
	features    []float32     // a row for each product of those
}

// gap compares the first half of the whitened points with the second.
func (t *smoothTest) gap(degree int, tolerance float64, by noise) gap {
	// ridge keeps a polynomial that hardly varies, as on a thin law, from magnifying the simulation's bias.
	const ridge = 1e-4
	k, n := t.expand(degree), t.white.N/2
	moments, difference, mean := make([]float32, k*k), mat.NewVecDense(k, nil), make([]float64, k)
	kernel.Gemm(false, true, k, k, 2*n, 0.5/float32(n), t.features, 2*n, t.features, 2*n, 0, moments, k)
	sums := make([]float32, 2*k)
	kernel.SumRows(sums, t.features, 2*k, n)
	covariance := mat.NewSymDense(k, nil)
	for i := range k {
		a, b := float64(sums[2*i])/float64(n), float64(sums[2*i+1])/float64(n)
		difference.SetVec(i, a-b)
		mean[i] = (a + b) / 2
		for j := range i + 1 {
			covariance.SetSym(i, j, float64(moments[i*k+j])-mean[i]*mean[j])
		}
		covariance.SetSym(i, i, covariance.At(i, i)+ridge)
	}
	freedom := float64(k)
	critical := by.inflation() * distuv.ChiSquared{K: freedom}.Quantile(1-by.chance)
	result := gap{value: math.NaN(), limit: tolerance + (critical-freedom)/float64(n)}
	var factors mat.Cholesky
	var solved mat.VecDense
	if factors.Factorize(covariance) && factors.SolveVecTo(&solved, difference) == nil {
		result.value = max(mat.Dot(difference, &solved)/2-freedom/float64(n), 0)
	}
	return result
}

// whiten takes out of each coordinate of the group its regression on the earlier ones.
func (t *smoothTest) whiten(x sde.Batch, group []int) {
	t.white.Resize(len(group), x.N)
	n := float64(x.N)
	for k, i := range group {
		row := t.white.Coord(k)
		copy(row, x.Coord(i))
		for j := range k {
			earlier := t.white.Coord(j)
			kernel.AddScaled(row, row, -kernel.Dot64(row, earlier)/n, earlier)
		}
		kernel.Scale(row, 1/math.Sqrt(max(kernel.Dot64(row, row)/n, thinnest)), row)
	}
}

// expand sets the features to the products of Chebyshev's polynomials up to a total degree, and returns their number.
func (t *smoothTest) expand(degree int) (count int) {
	const squeeze = 0.6 // more looks closer at the bulk, and less at the tails
	size, n := t.white.Dim, t.white.N
	t.squeezed = slices.Grow(t.squeezed[:0], n)[:n]
	for i := range size {
		if i == len(t.polynomials) {
			t.polynomials = append(t.polynomials, [][]float32{slices.Repeat([]float32{1}, n)})
		}
		for len(t.polynomials[i]) <= degree {
			t.polynomials[i] = append(t.polynomials[i], make([]float32, n))
		}
		own := t.polynomials[i]
		kernel.Scale(t.squeezed, squeeze, t.white.Coord(i))
		kernel.Tanh64(t.squeezed, t.squeezed)
		kernel.Narrow(own[1], t.squeezed)
		for k := 2; k <= degree; k++ {
			kernel.Mul(own[k], own[1], own[k-1])
			kernel.Scale(own[k], 2, own[k])
			kernel.AddScaled(own[k], own[k], -1, own[k-2])
		}
	}
	// Each feature in turn, times a polynomial of the next coordinate, gives more.
	t.features = t.features[:0]
	var degrees []int
	grow := func(total int) []float32 {
		degrees, t.features = append(degrees, total), slices.Grow(t.features, n)[:len(t.features)+n]
		return t.features[len(t.features)-n:]
	}
	for _, own := range t.polynomials[:size] {
		for f, before := range degrees {
			for k := 1; before+k <= degree; k++ {
				row := grow(before + k)
				kernel.Mul(row, t.features[f*n:][:n], own[k])
			}
		}
		for k := 1; k <= degree; k++ {
			copy(grow(k), own[k])
		}
	}
	return len(degrees)
}
