package mesh

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/spectral"
)

// mesh returns elements that keep to the limits, and resolve each well and each feature of the coefficients.
func (s *invariant) mesh() *steady {
	span := wholeBox
	sides := s.enclose(s.box, &span, 0)
	s.box = s.box.crop(span)
	s.attach(&s.box, sides, 0)
	found := &steady{law: law{Grid: spectral.NewGrid(s.dim), box: s.box}, barrier: math.Inf(1)}
	features := s.featuresIn(s.box)
	for a := range s.dim {
		inZ := slices.Clone(s.limits[a])
		for _, e := range s.equilibria {
			if e.stable {
				inZ = append(inZ, spectral.WidthLimit{From: e.at[a] - e.width[a], To: e.at[a] + e.width[a], Width: 1.5 * e.width[a]})
			}
		}
		limits, low, width := limitsOf(s.element, features[a]), s.box.edge[a][0], s.box.width(a)
		for _, l := range inZ {
			limits = append(limits, spectral.WidthLimit{From: (l.From - low) / width, To: (l.To - low) / width, Width: max(l.Width/width, s.finest(a))})
		}
		found.kinks[a] = jumps(features[a])
		found.Axes[a] = s.element.Axis(spectral.Grade(limits, found.kinks[a], 0.6, 1.0/7), sides[a])
	}
	return found
}

// finest returns the least width of an element, in ξ.
func (s *invariant) finest(a int) float64 { return max(1e-10, 1e4*s.box.rounding(a)) }

// excess returns each element's error over what is allowed, and the mass that all of them misplace. An
// element must misplace little mass, and hold the density to a share of itself down to the barrier.
func (s *invariant) excess(found *steady) (excess [2][]float64, misplaced float64) {
	tolerance, mass := s.attainable(found.box), found.Integral(num.Absolute(found.values))
	excess[1] = []float64{0}
	for a, ax := range found.Axes[:s.dim] {
		lines, other := found.Lines(found.values, a), found.Axes[1-a]
		v := spectral.NewView(found.Grid, a, [2]float64{0, 1}, ax.Ends, found.values)
		n, modes := other.Size(), make([]float64, 2*other.Size())
		excess[a] = make([]float64, ax.Elements())
		for k := range excess[a] {
			lost := v.ElementError(s.element, ax.Breaks[k], ax.Breaks[k+1]) / mass
			excess[a][k], misplaced = lost/tolerance, misplaced+lost
			if found.logs != nil {
				excess[a][k] = max(excess[a][k], found.errors[a][k]/(0.01*math.Sqrt(tolerance)))
			} else if num.Finite(found.barrier) {
				kernel.Gemm64(false, false, 2, n, ax.Order, 1, s.element.Top, ax.Order, v.At(0, s.element.Within(ax.Breaks[k], ax.Breaks[k+1])), n, 0, modes, n)
				for j := range n {
					level := found.barrier
					for i := range ax.Order {
						level = max(level, math.Abs(lines[(k*ax.Order+i)*n+j]))
					}
					excess[a][k] = max(excess[a][k], (0.1*math.Abs(modes[j])+0.015*math.Abs(modes[n+j]))/level/math.Sqrt(tolerance))
				}
			}
			if ax.Width(k) < 2*s.finest(a) && lost < 1e-6 { // a cusp
				excess[a][k] = min(excess[a][k], 1)
			}
		}
	}
	return excess, misplaced
}

// refit sets the limits for the next mesh. Unless loose, no element grows. If done, the next mesh is
// for a finer tolerance, and must differ from this one everywhere for their agreement to mean something.
func (s *invariant) refit(found *steady, excess [2][]float64, loose, done bool) {
	const aim = 0.15
	for a, ax := range found.Axes[:s.dim] {
		s.limits[a] = s.limits[a][:0]
		for k, e := range excess[a] {
			factor := num.Clamp(math.Pow(aim/e, 1/float64(ax.Order)), 0.55, 1+0.5*float64(num.Bit(loose)))
			if done {
				factor = min(math.Pow(aim/(found.nextStep()*e), 1/float64(ax.Order)), 0.9)
			}
			from, to := found.box.along(a, ax.Breaks[k]), found.box.along(a, ax.Breaks[k+1])
			s.limits[a] = append(s.limits[a], spectral.WidthLimit{From: from, To: to, Width: factor * ax.Width(k) * found.box.width(a)})
		}
	}
}

// moveBox fits the box to a solution, and reports whether the one that it was found in holds it.
func (s *invariant) moveBox(found *steady, misplaced float64) (holds bool, err error) {
	sizes := found.law
	if found.Integral(num.Absolute(found.values)) > 1.01 { // a well has a weight of the wrong sign
		sizes.values = num.Absolute(found.values)
		sizes.Normalise(sizes.values)
	}
	// What lies beyond the box must matter neither as mass nor as a leak beside the flux between wells.
	beyond, settled := min(s.tolerance, 0.003*math.Sqrt(s.tolerance)*found.barrier), true
	if found.logs == nil {
		negative := (sizes.Integral(num.Absolute(sizes.values)) - 1) / 2
		beyond = min(max(beyond, negative*float64(num.Bit(negative > 1e-15))), 1e-3)
	} else {
		beyond = s.tolerance * 1e-5
		settled = slices.Max(slices.Concat(found.errors[:]...)) < 0.01
	}
	holds = true
	core, wells := sizes.extent(0.25), hull(slices.DeleteFunc(slices.Clone(s.equilibria), func(e equilibrium) bool { return !e.stable }), 1)
	span := wholeBox
	for a, ax := range found.Axes[:s.dim] {
		// A heavy tail is cut sooner: float32 must still tell the places in the core apart.
		inner := sizes.Support(sizes.values, a, 0.25)
		reach := sizes.Support(sizes.values, a, max(beyond, min(1e-23*math.Pow(inner[1]-inner[0], -4), 1e-7)))
		if found.logs != nil && s.dim == 1 && settled {
			reach = s.deepReach(found, reach)
		}
		width := max(reach[1]-reach[0], 0.2)
		for side, kind := range ax.Kind {
			outward := float64(2*side - 1)
			switch room := outward * (float64(side) - reach[side]); {
			case kind != spectral.Open:
			case room < guard:
				span[a][side] += outward * min(0.15*math.Pow(2, float64(s.grown[a][side])), 2)
				if s.grown[a][side]++; math.Abs(core[a][side]-float64(side)) < 0.3 {
					span[a][side] = float64(side) + outward*max(math.Abs(span[a][side]-float64(side)), 0.6)
				}
				holds = false
			case room > 2*padding*width && settled && misplaced < rough:
				span[a][side] = reach[side] + outward*padding*width
				if keep := (wells.edge[a][side] - found.box.edge[a][0]) / found.box.width(a); found.logs == nil && outward*keep > outward*span[a][side] {
					span[a][side] = num.Clamp(keep, 0, 1)
				}
			}
		}
	}
	s.box = found.box.crop(span)
	for a, ax := range s.axes[:s.dim] {
		for side, count := range s.grown[a] {
			const mostGrowth = 26
			if count > mostGrowth || !ax.Chart.Identity() && math.Abs(s.box.edge[a][side]) > 2*farthest {
				return false, s.escapes(a, side)
			}
		}
	}
	return holds, nil
}

// deepReach extends the range that holds the mass far into the tails. In one dimension a potential gives them at almost
// no cost, and a mean such as that of exp(x) rests on them.
func (s *invariant) deepReach(found *steady, reach [2]float64) [2]float64 {
	const (
		deepest     = 1e-100 // probability
		mostWidths  = 10     // of the range that holds the mass
		mostInChart = 64     // whose exponential is a float32 with room to spare
	)
	deep, width := found.Support(found.values, 0, deepest), reach[1]-reach[0]
	limits := [2]float64{reach[0] - mostWidths*width, reach[1] + mostWidths*width}
	for side, edge := range [2]*float64{s.axes[0].Chart.Low, s.axes[0].Chart.High} {
		if edge != nil && *edge != 0 { // rounding blurs what is so near an edge
			limits[side] = reach[side]
		}
	}
	for side := 0; side < 2 && !s.axes[0].Chart.Identity(); side++ {
		limit := (float64(2*side-1)*mostInChart - found.box.edge[0][0]) / found.box.width(0)
		limits[side] = [2]float64{max(limits[0], limit), min(limits[1], limit)}[side]
	}
	return [2]float64{min(reach[0], max(deep[0], limits[0])), max(reach[1], min(deep[1], limits[1]))}
}

// pad makes room for the tails that a finer tolerance will ask for.
func (s *invariant) pad(found *steady) {
	span := wholeBox
	for a, ax := range found.Axes[:s.dim] {
		for side, kind := range ax.Kind {
			if kind == spectral.Open {
				span[a][side] += float64(2*side-1) * padding / 2
			}
		}
	}
	s.box = s.box.crop(span)
}
