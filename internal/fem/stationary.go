package fem

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/equilibria"
	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/paths"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solver"
	"github.com/apfrm/apfrm/internal/spectral"
	"github.com/apfrm/apfrm/internal/tabulated"
)

// emptyBox returns a box that any union replaces.
func (t *task) emptyBox() formula.Box {
	return slices.Repeat(formula.Box{{math.Inf(1), math.Inf(-1)}}, t.Dim())
}

// wells returns the hull of the drift's equilibria that are in the outer box, each with some of its widths, and the widths of the
// stable ones by coordinate.
func (t *task) wells(widths float64) (hull formula.Box, limits [][]spectral.WidthLimit) {
	const most = 64
	hull, limits = t.emptyBox(), make([][]spectral.WidthLimit, t.Dim())
	if t.Discrete != nil || !t.events.Autonomous {
		return hull, limits
	}
	for _, e := range equilibria.Search(t.ctx, t.Problem).Joint(t.Dim(), most) {
		own := make(formula.Box, t.Dim())
		for i, at := range e.At {
			width := e.Width[i] * [2]float64{1, at}[num.Bit(t.Space.Charted(i))]
			if own[i] = [2]float64{at - widths*width, at + widths*width}; !(at >= t.outer[i][0] && at <= t.outer[i][1] && num.Finite(width)) {
				own = nil
				break
			}
		}
		for i := 0; i < len(own) && e.Stable; i++ {
			limits[i] = append(limits[i], spectral.WidthLimit{From: own[i][0], To: own[i][1], Width: (own[i][1] - own[i][0]) / widths})
		}
		if own != nil {
			hull = union(hull, own)
		}
	}
	return hull, limits
}

// steadyPlan returns a first mesh that holds the wells, and wherever some paths go.
func (t *task) steadyPlan() (plan, error) {
	wells, limits := t.wells(2)
	starts, _ := paths.Start(t.Generator, pilotPaths, 0)
	if t.Initial == nil {
		starts = t.scatter(t.likelyBox(wells), pilotPaths)
	}
	reach, err := t.reach(starts)
	if fault := (*sde.PathError)(nil); errors.As(err, &fault) && fault.Escapes() {
		err = errNoLaw
	}
	if err != nil {
		return plan{}, err
	}
	core := padded(union(reach, wells), 0.01)
	if t.Region != nil && num.AllFinite(slices.Concat(boxEnds(t.outer)...)) {
		core = t.outer
	}
	p := t.newPlan(padded(core, 0.3), core)
	for i := range limits {
		p.kept[i] = append(p.kept[i], limits[i]...)
	}
	return p, nil
}

func boxEnds(box formula.Box) (ends [][]float64) {
	for _, side := range box {
		ends = append(ends, []float64{side[0], side[1]})
	}
	return ends
}

// likelyBox returns where paths may be started if nothing says: between the walls, round the wells, or else beside a wall or zero.
func (t *task) likelyBox(wells formula.Box) formula.Box {
	box := slices.Clone(t.outer)
	for i, outer := range t.outer {
		switch own := &box[i]; {
		case num.Finite(outer[1] - outer[0]):
		case wells[i][0] < wells[i][1]:
			*own = [2]float64{max(outer[0], wells[i][0]), min(outer[1], wells[i][1])}
		case num.Finite(outer[0]):
			own[1] = outer[0] + max(1, math.Abs(outer[0])/2)
		case num.Finite(outer[1]):
			own[0] = outer[1] - max(1, math.Abs(outer[1])/2)
		default:
			*own = [2]float64{-1, 1}
		}
	}
	return box
}

var (
	errNoLaw = solver.Blame(errors.New("there is no stationary law: paths spread beyond any box; " +
		"give them walls or a drift that holds them, or give a start and a horizon"))
	errManyLaws = solver.Blame(errors.New("there is no single stationary law: no path leads from one part of the state space to another, " +
		"so where paths end depends on where they start; give a start and a horizon, or confine the state to one part"))
)

// steady is a stationary law on one mesh.
type steady struct {
	*mesh
	system  *system
	density []float64 // of unit mass
	present float64   // the share of the paths that do not wait
}

// settle returns the stationary law at some moments.
func (m *mesh) settle(moments []float64) (s steady, err error) {
	s = steady{mesh: m, present: 1}
	if s.system, err = m.assemble(0, moments); err != nil {
		return s, err
	}
	if s.density, err = m.balance(s.system, slices.Repeat([]float64{1}, m.size)); err != nil {
		return s, err
	}
	flux := m.flux(s.system, s.density)
	for _, j := range m.Returns {
		s.present += j.Wait * max(flux[j.Exit], 0)
	}
	s.present = 1 / s.present
	return s, nil
}

func (s steady) snapshot() snapshot {
	y := floats.ScaleTo(make([]float64, s.size), s.present, s.density)
	return snapshot{y: y, moments: s.system.moments, flux: s.flux(s.system, y)}
}

// requireUnique solves again from a tilted guess.
func (s steady) requireUnique() error {
	const different = 1e-3
	guess := make([]float64, s.size)
	for k := range s.axes {
		ends := s.axes[k].Ends()
		for n, centre := range s.centres(k) {
			guess[n] += float64(k+1) * (centre - ends[0]) / (ends[1] - ends[0])
		}
	}
	other, err := s.balance(s.system, guess)
	if err == nil && s.distance(other, s.density) > different {
		return errManyLaws
	}
	return err
}

// distance returns about the integral of the size of a difference.
func (m *mesh) distance(a, b []float64) float64 {
	return m.total(num.Absolute(floats.SubTo(make([]float64, m.size), a, b)))
}

// steadyTrial measures the errors of a stationary law. Where it has several peaks, the passes between them decide their weights, so
// down to those the density must be right to a share of itself.
func steadyTrial[R any](s steady, tolerance float64, result func() (R, error)) trial[R] {
	const significant, deep = 1e-7, 1e-2 // shares of the peak
	found := trial[R]{s.misplacedMass(s.density), s.addContact(nil, s.density), result}
	profiles := s.byCell(func(_ int, p *penalty) float64 { return p.largest(s.density) * p.live / p.whole }, math.Max)
	pass, peak := math.Inf(1), 0.0
	for _, profile := range profiles[s.first:] {
		top := floats.Max(profile)
		for j, height := range profile {
			if lower := min(floats.Max(profile[:j+1]), floats.Max(profile[j:])); height < deep*lower && lower > max(significant, 30*tolerance)*top {
				pass = min(pass, height)
			}
		}
		peak = max(peak, top)
	}
	if pass < peak && pass > 0 {
		found.errors = raise(found.errors, s.byCell(func(_ int, p *penalty) float64 {
			return math.Sqrt(tolerance*p.live/p.whole) * s.misplaced(p.of(s.density)) / (p.middle(s.density) + pass)
		}, math.Max))
	}
	return found
}

func (t *task) stationary(g goal) (refined[course], error) {
	p, err := t.steadyPlan()
	if err != nil {
		return refined[course]{}, err
	}
	search := &equilibration{}
	found, err := refine(t, p, g, func(m *mesh, tolerance float64) (trial[course], error) {
		s, err := search.solve(m, tolerance)
		if err != nil {
			return trial[course]{}, err
		}
		return steadyTrial(s, tolerance, func() (course, error) {
			c := m.newCourse([]snapshot{s.snapshot()}, tolerance)
			if err := s.requireUnique(); err != nil || m.field == nil {
				return c, err
			}
			return c, search.examine(s, &c.LawOrigin)
		}), nil
	}, divergence)
	if errors.Is(err, errEndless) {
		err = errNoLaw
	}
	return found, err
}

// steadyExitError returns the gaps between the exits of two stationary laws.
func steadyExitError(fine, coarse *tabulated.Law) *sde.ExitError {
	present, rates := fine.Exits(0)
	otherPresent, others := coarse.Exits(0)
	if rates == nil {
		return nil
	}
	return &sde.ExitError{Ends: []float64{0}, Survival: []float64{math.Abs(present - otherPresent)},
		Rates: [][]float64{num.Absolute(floats.SubTo(others, others, rates))}}
}
