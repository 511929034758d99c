package galerkin

import "math"

// Along elements without noise a sawtooth neither decays nor leaves, so a corner or a wall fills the box
// with it. A spectral vanishing viscosity on each element's last mode removes it, and conserves mass.

// setDamping sets a rate for each line through each element, on the axes that have no noise or with DampAll on
// every axis. A line's rate is stored at its first node.
func (o *Operator) setDamping() {
	const strength = 2 // times the speed of the drift; more stiffens the equation, less lets the sawtooth live
	for a, ax := range o.Axes[:o.Dim] {
		if ax.Fourier || ax.Power != [2]float64{} || o.Diffusion[a] != nil && !o.DampAll {
			o.damping[a] = nil
			continue
		}
		if o.damping[a] == nil {
			o.damping[a] = make([]float64, o.Size())
		}
		o.eachLine(a, func(element, first, stride int) {
			speed := 0.0
			for j := range ax.Order {
				speed += math.Abs(o.Velocity[a][first+j*stride])
			}
			o.damping[a][first] = strength * speed / ax.Width(element)
		})
	}
}

// eachLine visits the lines of nodes through the elements of axis a.
func (o *Operator) eachLine(a int, visit func(element, first, stride int)) {
	ax := o.Axes[a]
	outer, _, inner := o.Shape(a)
	for k := range outer * ax.Elements() {
		for j := range inner {
			visit(k%ax.Elements(), k*ax.Order*inner+j, inner)
		}
	}
}

// damp adds the viscosity's part to a residual. It is its own transpose.
func (o *Operator) damp(r, g []float64) {
	for a, ax := range o.Axes[:o.Dim] {
		if o.damping[a] == nil {
			continue
		}
		o.eachLine(a, func(_, first, stride int) {
			mode := 0.0
			for j, w := range ax.Top {
				mode += w * g[first+j*stride]
			}
			for j, w := range ax.Top {
				r[first+j*stride] -= o.damping[a][first] * mode * w
			}
		})
	}
}
