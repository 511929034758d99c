package field

import (
	"math/rand/v2"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/spline"
)

func newCurve(k, size int) Curve { return spline.NewCurve[float32](k, size) }

// valueAt returns the value of c, in dst's storage unless c is constant. It is nil if c is absent.
func valueAt(dst []float32, c Curve, tau float64) []float32 {
	switch c.K {
	case 0:
		return nil
	case 1:
		return c.Data
	}
	dst = resize(dst, c.Size)
	c.At(dst, tau)
	return dst
}

// addAt adds to a curve's coefficients a derivative with respect to its value at τ.
func addAt(c Curve, derivative []float32, tau float64) {
	b := spline.BasisAt(c.K, tau)
	for j := range b.Count {
		row := c.Row(b.First + j)
		kernel.AddScaled(row, row, float32(b.Value[j]), derivative)
	}
}

// repeatFirstRow makes a spline the constant that its first row gives.
func repeatFirstRow(c Curve) {
	for k := 1; k < c.K; k++ {
		copy(c.Row(k), c.Row(0))
	}
}

// goOnFrom makes a spline the constant at which another ends.
func goOnFrom(c, before Curve) {
	copy(c.Row(0), valueAt(nil, before, 1))
	repeatFirstRow(c)
}

// mapRows returns in float64 the curve f(c), for a linear f whose entry i is entry(row, i).
func mapRows(c Curve, size int, entry func(row []float32, i int) float64) spline.Curve[float64] {
	out := spline.NewCurve[float64](c.K, size)
	for i := range out.Data {
		out.Data[i] = entry(c.Row(i/size), i%size)
	}
	return out
}

func widen(c Curve) spline.Curve[float64] {
	return mapRows(c, c.Size, func(row []float32, i int) float64 { return float64(row[i]) })
}

func widened(a []float32) []float64 { return transposed(a, 1) }

// transposed returns in float64 the transpose of a matrix that has the given number of rows.
func transposed(a []float32, rows int) []float64 {
	t, cols := make([]float64, len(a)), len(a)/rows
	for i, v := range a {
		t[i%cols*rows+i/cols] = float64(v)
	}
	return t
}

// zeroed returns n zeros, in s's storage if that is large enough.
func zeroed(s []float32, n int) []float32 {
	s = resize(s, n)
	clear(s)
	return s
}

func randomise(dst []float32, spread float64, rng *rand.Rand) {
	for i := range dst {
		dst[i] = float32(spread * rng.NormFloat64())
	}
}
