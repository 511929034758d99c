package spectral

// MisplacedByElement is Misplaced for each element of axis a. A Fourier axis has one.
func (g Grid) MisplacedByElement(f []float64, a int) []float64 {
	ax, lines, across := g.Axes[a], f, []float64{1}
	if g.Dim > 1 {
		lines, across = g.Lines(f, a), g.Across(a)
	}
	work := make([]float64, len(across)*len(ax.Bases[0].lastModes)/ax.Order)
	masses := make([]float64, len(ax.Bases))
	for k, b := range ax.Bases {
		masses[k] = ax.massFactor(ax.Breaks[k], ax.Breaks[k+1]) * amplitude(b.lastModes, lines[k*ax.Order*len(across):], across, work)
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
