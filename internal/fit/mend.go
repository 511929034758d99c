package fit

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/fit/jet"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/spectral"
)

const (
	mostMends = 40
	// A law that misplaces hopelessStrain times the tolerance, or hopelessMass, is not worth following further.
	hopelessStrain, hopelessMass = 300, 0.02
	// Only the elements within worstShare of the worst are split, since the others may suffer from its ripples.
	worstShare = 0.02
	// A Fourier axis that leaks gets no more nodes, unless it misplaces seamShare times as much.
	seamShare = 10
	// An open side moves out by growth of the axis's width.
	growth = 0.25
	// finestElement is the least width of an element, as a share of its axis.
	finestElement = 1e-8
)

// watch notes where the laws of a solve strain their mesh.
type watch struct {
	tolerance float64
	misplaced [][]float64  // the mass, by axis and element
	leaking   [][2]float64 // the mass at each open side
}

// tolerance returns the mass that a layout may misplace.
func (l *layout) tolerance() float64 {
	if len(l.axes) == 1 {
		return max(1e-4*math.Pow(0.03, float64(l.level)), 1e-12)
	}
	return 2e-3 * math.Pow(0.1, float64(l.level))
}

// newWatch returns a watch that allows slack times the layout's tolerance.
func (l *layout) newWatch(slack float64) *watch {
	const loosest = 0.01
	w := &watch{tolerance: min(slack*l.tolerance(), loosest), leaking: make([][2]float64, len(l.axes))}
	for _, x := range l.axes {
		w.misplaced = append(w.misplaced, make([]float64, len(x.breaks)-1))
	}
	return w
}

func worse(old, found float64) float64 {
	if !num.Finite(found) {
		return math.MaxFloat32
	}
	return max(old, found)
}

// resolution looks at how well the nodes hold g, against some mass.
func (w *watch) resolution(grid spectral.Grid, g []float64, mass float64) {
	for a := range grid.Dim {
		for k, misplaced := range grid.MisplacedByElement(g, a) {
			w.misplaced[a][k] = worse(w.misplaced[a][k], misplaced/mass)
		}
	}
}

// seamWindow averages the nodes round the seam of a Fourier axis, so that the shortest waves cancel.
var seamWindow = []float64{1. / 20, 6. / 20, 15. / 20, 1, 15. / 20, 6. / 20, 1. / 20}

// sides looks at how much of g has reached the open sides, against some mass.
func (w *watch) sides(grid spectral.Grid, g []float64, mass float64) {
	const edgeShare = 0.1 // of the last element, that the density at its end stands for
	for a, ax := range grid.Axes[:grid.Dim] {
		if !slices.Contains(ax.Kind[:], spectral.Open) {
			continue
		}
		marginal, n := grid.Marginal(g, a), ax.Size()
		var found [2]float64
		if ax.Fourier {
			seam := 0.0
			for k, weight := range seamWindow {
				seam += weight * marginal[(n+k-len(seamWindow)/2)%n]
			}
			outer := [2]float64{math.Abs(floats.Sum(marginal[:n/4])), math.Abs(floats.Sum(marginal[n-n/4:]))}
			for side := range found {
				if outer[side] > outer[1-side]/2 {
					found[side] = edgeShare * math.Abs(seam)
				}
			}
		}
		for side, kind := range ax.Kind {
			if j := side * (n - 1); kind == spectral.Open && !ax.Fourier {
				found[side] = edgeShare * math.Abs(marginal[j]/ax.Weights[j]) * ax.Width(side*(ax.Elements()-1))
			}
			w.leaking[a][side] = worse(w.leaking[a][side], found[side]/mass)
		}
	}
}

// holds reports whether a point is in the frame. If it is beyond an open side, that must move.
func (w *watch) holds(f *frame, xi place) bool {
	const rounding = 1e-12
	inside := true
	for a := range f.Dim {
		if xi[a] < -rounding || xi[a] > 1+rounding {
			if side := num.Bit(xi[a] > 1); !f.axes[a].walled(side) {
				w.leaking[a][side] = math.Inf(1)
			}
			inside = false
		}
	}
	return inside
}

// strain returns the worst that was seen, in tolerances.
func (w *watch) strain() (worst float64) {
	for a, misplaced := range w.misplaced {
		worst = max(worst, slices.Max(misplaced), w.leaking[a][0], w.leaking[a][1])
	}
	return worst / w.tolerance
}

// hopeless reports whether the mesh must be mended whatever else is seen.
func (w *watch) hopeless() bool {
	return w.strain() > min(hopelessStrain, max(hopelessMass/w.tolerance, 2))
}

// adapt solves on a layout, and mends that until the law fits it.
func (l *layout) adapt(e *evaluation, parts jet.Stencil[*part], slack float64, solve func(jet.Stencil[*frame], *watch) error) error {
	for range mostMends {
		frames, err := l.frames(parts)
		if err != nil {
			return err
		}
		w := l.newWatch(slack)
		if err := solve(frames, w); err != nil {
			return err
		} else if w.strain() <= 1 || (l.full || e.frozen) && !w.hopeless() {
			return nil
		}
		mended, err := l.mended(parts.At, w)
		if err != nil {
			return err
		} else if mended.size() > l.size() && mended.size() <= l.mostNodes(e.cheap) {
			*l = *mended
		} else if l.full = true; w.hopeless() {
			return ErrUnresolved
		} else {
			return nil
		}
	}
	return ErrUnresolved
}

// mended returns the layout with more nodes where a watch asks for them.
func (l *layout) mended(p *part, w *watch) (*layout, error) {
	m := *l
	m.axes, m.pace, m.full = slices.Clone(l.axes), 0, false
	for a := range m.axes {
		x, worst := &m.axes[a], slices.Max(w.misplaced[a])
		switch leaking := slices.Max(w.leaking[a][:]); {
		case worst <= w.tolerance:
		case x.fourier > 0 && leaking > max(w.tolerance, worst/seamShare): // what comes round the seam looks unresolved
		case x.fourier > 0:
			const least, most = 1.15, 1.6
			gain := math.Sqrt(math.Log(w.tolerance/2) / math.Log(min(worst, 0.5))) // as for the spectrum of a normal law
			x.fourier = int(float64(x.fourier)*num.Clamp(gain, least, most)) | 1
		default:
			x.split(func(k int) bool { return w.misplaced[a][k] > max(w.tolerance, worstShare*worst) })
		}
		for side, leaking := range w.leaking[a] {
			if leaking > max(w.tolerance, worstShare*worst) {
				if err := m.extend(p, a, side); err != nil {
					return nil, err
				}
			}
		}
	}
	return &m, nil
}

// split halves the marked elements.
func (x *axis) split(marked func(k int) bool) {
	breaks := []float64{x.end(0)}
	for k, to := range x.breaks[1:] {
		if marked(k) && to-x.breaks[k] > finestElement*x.width() {
			breaks = append(breaks, (x.breaks[k]+to)/2)
		}
		breaks = append(breaks, to)
	}
	x.breaks = breaks
}

// extend moves an open side out, as far as a wall if that is near.
func (l *layout) extend(p *part, a, side int) error {
	x, outward := &l.axes[a], float64(2*side-1)
	room, before := math.Inf(1), x.width()
	if wall := p.wall(a, side); wall != nil {
		b := x.box(p, a, l.t)
		place, _ := wall.At(l.t)
		room = outward * (place - b.low - float64(side)*b.width)
	}
	last := side * (len(x.breaks) - 2)
	step := x.breaks[last+1] - x.breaks[last]
	if x.fourier > 0 {
		step = growth * before
	}
	breaks, from, added, reached := slices.Clone(x.breaks), x.end(side), 0.0, false
	for added < growth*before && !reached {
		const widening = 1.25
		if added, step = added+step, widening*step; added > room-step/2 {
			added, reached = room, true
		}
		breaks = slices.Insert(breaks, side*len(breaks), from+outward*added)
	}
	if x.breaks = breaks; x.fourier > 0 {
		x.breaks = []float64{x.end(0), x.end(1)}
		x.fourier = int(math.Ceil(float64(x.fourier)*x.width()/before)) | 1
	}
	if !reached {
		return nil
	} else if x.fourier > 0 { // a wall needs elements
		width := elementSpreads * fourierDensity * x.width() / float64(x.fourier)
		x.breaks, x.fourier = append([]float64{x.end(0)}, march(x.end(0), x.end(1), evenly(width), x.fourier)...), 0
	}
	return l.classify(p, a, side)
}
