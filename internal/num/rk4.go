package num

import (
	"slices"

	"github.com/apfrm/apfrm/internal/kernel"
)

// RK4 returns the change of y in one step of the classical Runge-Kutta method. rate returns dy/dt at a share of
// the step, in an array that it may use again. first is that at the step's start.
func RK4(y, first []float64, h float64, rate func(y []float64, share float64) []float64) (change []float64) {
	change, slope, trial := slices.Clone(first), first, make([]float64, len(y))
	for _, stage := range [...]struct{ share, weight float64 }{{0.5, 2}, {0.5, 2}, {1, 1}} {
		kernel.AddScaled(trial, y, stage.share*h, slope)
		slope = rate(trial, stage.share)
		kernel.AddScaled(change, change, stage.weight, slope)
	}
	kernel.Scale(change, h/6, change)
	return change
}
