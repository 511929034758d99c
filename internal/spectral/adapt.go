package spectral

import (
	"math"

	"github.com/apfrm/apfrm/internal/num"
)

// MisplacedByElement is Misplaced for each element of axis a. A Fourier axis has one.
func (g Grid) MisplacedByElement(f []float64, a int) []float64 {
	ax := g.Axes[a]
	masses := make([]float64, len(ax.Bases))
	var lines, across, work []float64
	if g.Dim > 1 {
		lines, across = g.Lines(f, a), g.Across(a)
		work = make([]float64, len(across)*len(ax.Bases[0].lastModes)/ax.Order)
	}
	for k, b := range ax.Bases {
		if g.Dim > 1 {
			masses[k] = amplitude(b.lastModes, lines[k*ax.Order*len(across):], across, work)
		}
		for j := 0; g.Dim == 1 && j < len(b.lastModes); j += ax.Order { // a filter asks at every row, and products this thin are slow
			masses[k] += math.Abs(num.Dot(b.lastModes[j:j+ax.Order], f[k*ax.Order:]))
		}
		masses[k] *= ax.massFactor(ax.Breaks[k], ax.Breaks[k+1])
	}
	return masses
}

// CardinalIn returns the weights that interpolate at ξ from the nodes of element k. Within a hair of the element
// they are smooth in ξ.
func (a *Axis) CardinalIn(k int, xi float64) []float64 {
	weights := make([]float64, a.Order)
	if a.Fourier {
		a.cardinal(weights, xi)
	} else {
		a.Bases[k].At(weights, (xi-a.Breaks[k])/a.Width(k))
	}
	return weights
}
