package sweep

import "github.com/apfrm/apfrm/internal/field"

// stepSeconds is a model of the time that one step takes on two cores of about 100 GFLOP/s each.
// The length of training is counted in these seconds and not in real ones, so that a seed gives the
// same result on a busy or a faster machine.
func stepSeconds(f field.Design, paths, odeSteps int, quick bool) float64 {
	d, frame := float64(f.Dim), 0.0
	if !f.Plain && f.LinearRows > 0 {
		frame = d * d
	}
	evaluation, optimiser := fieldSeconds(f)
	evaluations := 4.6 // at a node, with the gradient
	if quick {
		evaluations = 2.8
	}
	node := evaluations*evaluation + 16*frame/45e9 + 20e-9*d + 100e-9
	return float64(paths*odeSteps)*node/2 + optimiser + 50e-6
}

// fieldSeconds returns the time of one core to evaluate a field at a point, and that of the optimiser's step.
func fieldSeconds(f field.Design) (evaluation, optimiser float64) {
	d, h, k, units := float64(f.Dim), float64(f.Width), float64(f.Knots+3), float64(f.Units)
	linear := d * d
	if f.Plain {
		linear, k, units = 0, 1, 0
	} else if f.LinearRows == 0 {
		linear = 0
	}
	evaluation = (8*d*h+8*h*h+4*linear)/85e9 + (2*h+d*units)*0.6e-9
	optimiser = (12*(h+k)*(h+k)*h+12*(d+k)*h*(d+k+h))/130e9 + float64(f.LinearRows)*linear*4e-9 + d*k*units*units*1e-9
	add := func(inner field.Design, copies, coordinates int) {
		each, update := fieldSeconds(inner)
		evaluation, optimiser = evaluation+float64(copies)*each+float64(coordinates)*1e-9, optimiser+update
	}
	for _, family := range f.Families {
		add(family.Field, family.Count(), len(family.Members))
	}
	if nb := f.Neighbourhoods; nb != nil {
		each, update := fieldSeconds(field.Design{Dim: nb.Size, Width: nb.Width, Knots: f.Knots})
		const overhead = 1.4 // of products so small
		count := overhead * float64(nb.Count())
		evaluation, optimiser = evaluation+count*each+float64(len(nb.Members))*1e-9, optimiser+count*update
	}
	if m := f.Messages; m != nil {
		count, size := m.Particles.Count(), m.Particles.Size
		each, update := fieldSeconds(field.Design{Dim: size + m.Bumps, Width: m.Width, Knots: f.Knots})
		const perCoordinate = 0.6 // of a pass through the network, for the divergence
		evaluation, optimiser = evaluation+float64(count*(count-1))*each*(1+perCoordinate*float64(size)), optimiser+update
	}
	if f.Radial != nil {
		add(f.Radial.Field, 1, f.Dim)
	}
	if f.Drift != nil {
		evaluation += float64(f.Drift.Operations)*0.4e-9 + 5e-9*d
	}
	return evaluation, optimiser
}
