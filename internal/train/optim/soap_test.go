package optim

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/apfrm/apfrm/internal/kernel"
)

// The loss |A(W − 1)|²/2 has curvatures from 1 down to 1e-4, along directions that are not the
// coordinates. Adam, which is SOAP without its bases, is left far behind.
func TestSOAPSolvesAnIllConditionedProblem(t *testing.T) {
	const rows, cols, steps = 12, 5, 2500
	rng := rand.New(rand.NewPCG(1, 2))
	var q mat.Dense
	var qr mat.QR
	random := mat.NewDense(rows, rows, nil)
	random.Apply(func(int, int, float64) float64 { return rng.NormFloat64() }, random)
	qr.Factorize(random)
	qr.QTo(&q)
	hessian := make([]float32, rows*rows)
	for entry := range hessian {
		for k := range rows {
			hessian[entry] += float32(math.Pow(1e-4, float64(k)/(rows-1)) * q.At(entry/rows, k) * q.At(entry%rows, k))
		}
	}
	distanceLeft := func(rotate bool) float64 {
		o := NewSOAP([]Block{{Rows: rows, Cols: cols, Stride: cols}}, 0.9, 0.99, 10)
		if !rotate {
			o.Matrices[0].Left, o.Matrices[0].Right = Side{}, Side{}
		}
		gap, g, start := make([]float32, rows*cols), make([]float32, rows*cols), rand.New(rand.NewPCG(3, 4))
		for i := range gap {
			gap[i] = float32(start.NormFloat64())
		}
		for step := range steps {
			kernel.Gemm(false, false, rows, cols, rows, 1, hessian, rows, gap, cols, 0, g, cols)
			o.Direction(g, make([]float32, len(g)), 0.01*(1-float64(step)/steps))
			kernel.AddScaled(gap, gap, -1, g)
		}
		return math.Sqrt(kernel.Dot(gap, gap))
	}
	if soap, adam := distanceLeft(true), distanceLeft(false); !(soap < 0.05 && soap < adam/20) {
		t.Errorf("distance from the minimum: %g with SOAP, %g with Adam", soap, adam)
	}
}

// Adam's first step is the rate times the sign of the gradient.
func TestInterleavedBlocksKeepTheirPlaces(t *testing.T) {
	gradient := []float32{1, -2, -3, 4, 5, 6, 7, -8, 9, -10}
	step := slices.Clone(gradient)
	blocks := []Block{{Rows: 2, Cols: 2, Stride: 5}, {Offset: 2, Rows: 2, Cols: 3, Stride: 5}}
	NewSOAP(blocks, 0.9, 0.99, 10).Direction(step, make([]float32, len(step)), 0.1)
	for i, g := range gradient {
		if want := math.Copysign(0.1, float64(g)); math.Abs(float64(step[i])-want) > 1e-6 {
			t.Errorf("step %d is %g, want %g", i, step[i], want)
		}
	}
}
