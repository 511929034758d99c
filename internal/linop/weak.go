package linop

import (
	"slices"

	"github.com/apfrm/apfrm/internal/kernel"
)

// Weak is an equation M dg/dt = F(g, t), whose mass matrix M is never inverted. F need not be linear.
type Weak interface {
	// Mass returns Mg.
	Mass(g []float64) []float64
	// Stage returns the y for which σ(My − known) = F(y, t).
	Stage(known []float64, sigma, t float64) ([]float64, error)
	// Damp replaces v by its product with about the inverse of σM − ∂F/∂g, as of the last stage.
	Damp(v []float64)
}

// WeakStep takes one step of the method of Implicit. rate is F at the start, and end is F at the end. The estimate of the
// error is of order 3.
func WeakStep(eq Weak, g, rate []float64, t, h float64) (next, end, estimate []float64, err error) {
	sigma, start := 1/(h*esdirkGamma), eq.Mass(g)
	rates := [][]float64{rate}
	for i := 1; i < len(esdirkRows); i++ {
		known := slices.Clone(start)
		for j, a := range esdirkRows[i] {
			kernel.AddScaled(known, known, h*a, rates[j])
		}
		if next, err = eq.Stage(known, sigma, t+esdirkTimes[i]*h); err != nil {
			return nil, nil, nil, err
		}
		estimate = eq.Mass(next)
		kernel.AddScaled(known, estimate, -1, known)
		kernel.Scale(known, sigma, known)
		rates = append(rates, known)
	}
	kernel.AddScaled(estimate, estimate, -1, start)
	for j, b := range esdirkEmbedded {
		kernel.AddScaled(estimate, estimate, -h*b, rates[j])
	}
	kernel.Scale(estimate, sigma, estimate)
	eq.Damp(estimate)
	return next, rates[len(rates)-1], estimate, nil
}
