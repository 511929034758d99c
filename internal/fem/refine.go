package fem

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/solver"
	"github.com/apfrm/apfrm/internal/spectral"
)

// trial is a solve on one mesh.
type trial[R any] struct {
	// errors has that of each cell of each axis, and contact has the one that each side of the box causes, by coordinate.
	errors  [][]float64
	contact formula.Box
	result  func() (R, error)
}

// goal is how exact a solve is to be.
type goal struct {
	// first is the tolerance of the first mesh that counts, and step is the ratio of each to the next.
	first, step float64
	// aim is the difference between two results at which it stops. Once the work is heavy it stops at acceptable, and over usable
	// it gives an error.
	aim, acceptable, usable float64
	// narrowest returns the least width of a cell, as a share of the core. It ends the refinement toward a singular point.
	narrowest func(tolerance float64) float64
}

// with returns the goal whose second tolerance is the user's, unless that is zero.
func (g goal) with(o Options) goal {
	if o.Tolerance > 0 {
		g.aim, g.first = g.aim*o.Tolerance*g.step/g.first, o.Tolerance*g.step
	}
	return g
}

// refined is the last two results, and their difference.
type refined[R any] struct {
	fine, coarse R
	difference   float64
}

// errEndless says that the box has grown beyond all bounds.
var errEndless = fmt.Errorf("%w: no box holds the paths", errUnresolved)

// refine fits a mesh to each of some tolerances in turn, until the results of two agree.
func refine[R any](t *task, p plan, g goal, solve func(m *mesh, tolerance float64) (trial[R], error), differ func(fine, coarse R) float64) (refined[R], error) {
	const mostRounds, patience, mostResults, slack, heavy = 60, 6, 6, 4, 2e9
	var out refined[R]
	var last *trial[R] // that was not yet good enough to count
	var cause error
	tolerance, results, grown := g.first, 0, make([][2]int, t.Dim())
	accept := func(found *trial[R]) (err error) {
		out.coarse = out.fine
		if out.fine, err = found.result(); err == nil && results > 0 {
			out.difference = differ(out.fine, out.coarse)
		}
		results++
		return err
	}
	t.progress(0)
	for round, tries := 0, 0; round < mostRounds && results < mostResults; round++ {
		m, err := t.newMesh(p)
		var found trial[R]
		if err == nil {
			err = m.refuseThin(m.edge.slits, 2)
		}
		if err == nil {
			m.landings = t.landingTimes(tolerance)
			found, err = solve(m, tolerance)
		}
		if cause = err; errors.Is(err, errTooLarge) && results > 0 && tries < patience && last == nil {
			p, tries = loosened(p), tries+1
			continue
		} else if errors.Is(err, errTooLarge) || errors.Is(err, errTooLong) {
			break
		} else if err != nil {
			return out, err
		}
		t.progress(1 - math.Pow(0.8, float64(round+1)))
		box, err := m.grow(found.contact, tolerance, grown)
		if err != nil {
			return out, err
		}
		worst := m.worst(found.errors, g.narrowest(tolerance)) / tolerance
		parted := len(m.edge.thin) == 0 && (round > 0 || m.junctions() == nil)
		holds := slices.Equal(box, p.box)
		if tries += num.Bit(holds); !holds || tries <= patience && (worst > slack || !parted) {
			p, last = m.refit(found.errors, tolerance, g.narrowest(tolerance), [2]float64{1.6, 1}[num.Bit(results > 0 || tries > 2)]), &found
			p.box = box
			continue
		}
		if err := m.refuseThin(m.edge.thin, 8); err != nil {
			return out, err
		} else if err := accept(&found); err != nil {
			return out, err
		}
		if last, tries = nil, 0; results > 1 && (out.difference <= g.aim || t.work > heavy && out.difference <= g.acceptable) {
			break
		}
		tolerance /= g.step
		p = m.refit(found.errors, tolerance, g.narrowest(tolerance), 0.85)
	}
	if t.work = 0; last != nil && results > 0 {
		if err := accept(last); err != nil {
			return out, err
		}
	}
	switch {
	case results < 2 && cause != nil:
		return out, cause
	case results < 2:
		return out, fmt.Errorf("%w: no mesh holds it", errUnresolved)
	case !(out.difference <= g.usable):
		return out, fmt.Errorf("%w: its two finest meshes differ by %.2g", errUnresolved, out.difference)
	}
	return out, nil
}

// loosened returns a plan whose cells are a little wider.
func loosened(p plan) plan {
	const factor = 1.12
	p.widths = slices.Clone(p.widths)
	for i, limits := range p.widths {
		p.widths[i] = slices.Clone(limits)
		for k := range limits {
			p.widths[i][k].Width *= factor
		}
	}
	return p
}

// least returns the narrowest that a cell may be, given as a share of the core.
func (m *mesh) least(axis, cell int, share float64) float64 {
	return max(share*m.scale(m.layout.Order[axis]), 1e-9*math.Abs(m.axes[axis].Breaks[cell]))
}

// worst returns the greatest error of a cell that may still be divided.
func (m *mesh) worst(errors [][]float64, narrowest float64) (worst float64) {
	for k := m.first; k < len(m.axes); k++ {
		for j, e := range errors[k] {
			if m.axes[k].Width(j) > 1.5*m.least(k, j, narrowest) {
				worst = max(worst, e)
			}
		}
	}
	return worst
}

// refit returns the plan whose cells should meet a tolerance. None is wider than before by more than the given factor.
func (m *mesh) refit(errors [][]float64, tolerance, narrowest, widening float64) plan {
	const aim, narrowing, closerBy = 0.7, 0.3, 50 // the last is how much better than its cell a junction's place is known
	p, junctions := m.plan, m.junctions()
	p.widths, p.kept = make([][]spectral.WidthLimit, m.Dim()), slices.Clone(p.kept)
	for k := m.first; k < len(m.axes); k++ {
		a, i := m.axes[k], m.layout.Order[k]
		for j, e := range errors[k] {
			factor := num.Clamp(math.Pow(aim*tolerance/e, 1/float64(m.order)), narrowing, widening)
			if math.IsNaN(factor) {
				factor = narrowing
			}
			if factor < 1 && m.dim == 1 && (j == 0 || j == a.Cells()-1) && a.Width(j) < 1e-3*m.scale(i) { // toward a power of the distance
				wanted := aim * tolerance / e
				factor = min(factor, max(wanted*wanted, 1e-4))
			}
			width := max(factor*a.Width(j), m.least(k, j, narrowest))
			p.widths[i] = append(p.widths[i], spectral.WidthLimit{From: a.Breaks[j], To: a.Breaks[j+1], Width: width})
			if factor < narrowing { // only the end itself needs so narrow a cell
				end := a.Breaks[j+num.Bit(j > 0)]
				p.widths[i][len(p.widths[i])-1] = spectral.WidthLimit{From: end, To: end, Width: width}
			}
		}
		for _, j := range junctions {
			p.widths[i] = append(p.widths[i], spectral.WidthLimit{From: j.at[i], To: j.at[i], Width: max(narrowest*m.scale(i), j.depth/closerBy)})
		}
		thin := map[int]bool{}
		for _, x := range m.edge.thin {
			if j, _ := a.Locate(x[i]); !thin[j] && a.Width(j) > thinnest*m.scale(i) {
				p.kept[i] = append(slices.Clip(p.kept[i]), spectral.WidthLimit{From: a.Breaks[j], To: a.Breaks[j+1], Width: a.Width(j) / 2})
				thin[j] = true
			}
		}
	}
	return p
}

// thinnest is the share of the core under which no cell is divided to part the two sides of a wall.
const thinnest = 1.0 / 128

// refuseThin returns an error if more than some cells' worth of points have cells that reach across a part that is not in the region.
// At the tip of a corner a few do.
func (m *mesh) refuseThin(points [][]float64, cells int) error {
	if len(points) <= cells*int(math.Pow(float64(m.order), float64(m.dim))) {
		return nil
	}
	return solver.Blame(fmt.Errorf("near %.4g, a wall or an exit of the region is too thin for the mesh to keep its two sides apart; "+
		"make it at least a hundredth of the region's size, or lay it along an axis", points[0]))
}

// grow returns the box with each open side moved out that matters, and the further the oftener it has been.
func (m *mesh) grow(contact formula.Box, tolerance float64, grown [][2]int) (formula.Box, error) {
	const first, most, endless = 0.25, 15, 1e13 // shares of the width; the last is of the core's
	box := slices.Clone(m.box)
	for _, i := range m.Continuous {
		for side, e := range contact[i] {
			if m.open(i, side) && !(e <= tolerance) {
				box[i][side] += float64(2*side-1) * min(first*math.Pow(2, float64(grown[i][side])), most) * (m.box[i][1] - m.box[i][0])
				grown[i][side]++
			}
		}
		if box[i][1]-box[i][0] > endless*m.scale(i) {
			return nil, errEndless
		}
	}
	if slices.Equal(box, m.box) {
		return box, nil
	}
	return m.confine(box), nil
}
