package mesh

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"

	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/spectral"
)

// Kept solves problems that differ only in their params, on a mesh that it keeps from one to the next. It
// finds a new one when a law outgrows that. It serves one goroutine.
type Kept struct {
	// Tolerance is the mass that a mesh may misplace. Zero chooses by dimension.
	Tolerance float64

	element   *spectral.Element
	geometry  *geometry // of the last solve that found its own meshes
	witnesses []law     // that the kept mesh must hold, in boxes that are measured from the walls
	rough     bool      // the start has to be blurred
	implicit  bool
	held      *held
	// followWork is what finding the meshes cost. A kept mesh that costs far more is given up.
	followWork float64
	unsuited   bool
}

// held is a mesh for the whole horizon.
type held struct {
	spectral.Grid
	box      box // anchored
	features boxFeatures
	implicit bool
	topPace  float64 // zero until the first solve
	laws     [][]float64
}

// Solve returns the law of a problem that has a start. An error that wraps ErrUnresolved says that it needs the
// moving meshes of the function Solve.
func (k *Kept) Solve(ctx context.Context, p *sde.Problem) (*Nodal, error) {
	if err := (Options{}).Accepts(p); err != nil {
		return nil, err
	} else if p.Stationary {
		return nil, fmt.Errorf("%w by the method of lines: it is stationary", ErrUnresolved)
	}
	if k.geometry != nil && !k.unsuited {
		if n, err := k.SolveHeld(ctx, p); !errors.Is(err, ErrUnresolved) {
			return n, err
		}
	}
	s, err := newTransient(sharpened(p))
	if err != nil {
		return nil, err
	}
	m, err := k.lines(s)
	if err != nil {
		return nil, err
	}
	if k.rough, err = m.follow(ctx, s); err != nil {
		return nil, err
	}
	k.remember(m)
	return newNodal(m, s.start, sharpens(p)), nil
}

// sharpening divides the variance of the normal law that stands in for a point, where the first passages of one
// coordinate are asked for. Their error falls in proportion, and the mesh gains an element for each factor of 4.
const sharpening = 64

// sharpens reports whether a problem's start is made narrower.
func sharpens(p *sde.Problem) bool {
	return p.Dim() == 1 && p.Point != nil && len(p.Space.Exits()) > 0 && p.Initial.Components[0].Normal != nil
}

func sharpened(p *sde.Problem) *sde.Problem {
	if !sharpens(p) {
		return p
	}
	narrow, law := *p, p.Initial.Components[0].Normal
	narrow.Initial = sde.NormalLaw(law.Mean, []float64{law.Cov[0] / sharpening}, law.Log)
	return &narrow
}

func (k *Kept) lines(s *transient) (*lines, error) {
	s.still = true
	if k.element == nil {
		k.element = spectral.NewElement(elementOrder(s.dim))
	}
	tolerance := cmp.Or(k.Tolerance, [...]float64{1: 1e-8, 2: 1e-6}[s.dim])
	return newLines(s, &mesher{s.geometry, k.element, tolerance, narrowest(s.dim, tolerance)})
}

// SolveHeld is Solve on the kept mesh alone, on which the answers are smooth in the params. It needs an earlier Solve.
func (k *Kept) SolveHeld(ctx context.Context, p *sde.Problem) (*Nodal, error) {
	s, err := k.transient(sharpened(p))
	if err != nil {
		return nil, err
	}
	m, err := k.lines(s)
	if err != nil {
		return nil, err
	}
	if k.held == nil {
		if k.held, err = m.hold(k.witnesses, k.implicit); err != nil {
			k.unsuited = true
			return nil, err
		}
	}
	if err := k.begin(m, s); err != nil {
		return nil, err
	}
	const dearer, anyway = 4, 1e8 // times the work of finding meshes, and the work that is always allowed
	m.work = mostLinesWork - max(dearer*k.followWork, anyway)
	if err := m.run(ctx); err != nil {
		k.unsuited = errors.Is(err, errTooLong)
		return nil, err
	}
	return newNodal(m, s.start, sharpens(p)), nil
}

// transient prepares a problem in the charts of the kept mesh, if its edges are of the same kinds.
func (k *Kept) transient(p *sde.Problem) (s *transient, err error) {
	if k.geometry == nil {
		return nil, errOutgrown
	}
	s = &transient{times: p.TimeGrid()}
	if s.start, err = p.Start(); err != nil {
		return nil, err
	}
	typical := k.geometry.typical
	if k.rough || p.Space.Has(sde.Walled) {
		if s.draws, err = startDraws(p.Initial, p.Space); err != nil {
			return nil, err
		}
		typical = medians(s.draws[0])
	}
	if s.geometry, err = newGeometry(p, typical); err != nil {
		return nil, err
	}
	for a, before := range k.geometry.axes[:s.dim] {
		if before.Chart.Scale != 0 {
			s.axes[a].Chart = before.Chart
		}
	}
	if s.times.Incomplete || !s.resembles(k.geometry) {
		return nil, errOutgrown
	}
	return s, nil
}

// resembles reports whether two geometries have the same kinds of side, and the same charts.
func (g *geometry) resembles(other *geometry) bool {
	for a, ax := range g.axes[:g.dim] {
		if g.walls[a].Kind != other.walls[a].Kind || !reflect.DeepEqual(ax, other.axes[a]) {
			return false
		}
	}
	return true
}

// begin opens the only stage of a solve on the kept mesh.
func (k *Kept) begin(m *lines, s *transient) error {
	h := k.held
	m.held, m.implicit = true, h.implicit
	l := law{Grid: h.Grid, box: m.unanchored(h.box, 0)}
	for a, ax := range l.Axes[:m.dim] {
		sides := ax.Ends
		for side, kind := range sides.Kind {
			if kind != spectral.Open {
				sides.Power[side] = m.walls[a].Power[side]
			}
		}
		if sides != ax.Ends {
			l.Axes[a] = m.element.Axis(ax.Breaks, sides)
		}
	}
	features := m.featuresIn(l.box)
	for a := range m.dim {
		if !slices.EqualFunc(features[a], h.features[a], alike) {
			return errOutgrown
		}
	}
	logMass := 0.0
	if k.rough {
		blurred, mass, _, err := m.start(s.start, s.draws)
		if err != nil {
			return err
		}
		l.values, logMass = transfer(blurred, l.Grid, blurred.box.spanOf(l.box)), math.Log(mass)*float64(min(m.exits, 1))
	} else {
		l.values = m.evaluate(l, s.start)
	}
	const missed = 1000 // tolerances, of the start's mass
	if excess := m.excess(l, l.values); !(math.Abs(l.Normalise(l.values)-1) < missed*m.attainable(l.box) && slices.Max(excess[:]) <= 1) {
		return errOutgrown
	}
	if h.topPace == 0 {
		h.topPace = m.topPace(l, h.laws)
	}
	return m.open(l, snapshot{logMass: logMass}, features, h.topPace)
}

// topPace returns the highest pace that some laws meet on a mesh, with room for other params.
func (m *lines) topPace(l law, laws [][]float64) (top float64) {
	if m.implicit || !m.times.Autonomous {
		return math.Inf(1)
	}
	o := newOperator(l, m.coefficients, true)
	o.during(0, m.Horizon, l.box, nil)
	o.at(0)
	for _, values := range laws {
		top = max(top, o.fastest(values, paceFloor*m.cutOff(l.box)))
	}
	return top
}

// remember adds the laws of a solve to the witnesses. The mesh for them is made when it is first needed.
func (k *Kept) remember(m *lines) {
	const most, perSolve = 96, 24
	if k.geometry == nil || !m.resembles(k.geometry) {
		k.witnesses = nil
	}
	var all []law
	for _, s := range m.stages {
		for _, now := range s.snapshots {
			l := s.lawAt(now)
			l.box = m.anchored(l.box, now.t)
			all = append(all, l)
		}
	}
	for j := range min(len(all), perSolve) {
		k.witnesses = append(k.witnesses, all[j*(len(all)-1)/(min(len(all), perSolve)-1)])
	}
	k.witnesses = k.witnesses[max(len(k.witnesses)-most, 0):]
	k.geometry, k.implicit, k.held = m.geometry, m.implicit, nil
	k.followWork = m.work + m.stages[len(m.stages)-1].operator.Work
}

// alike reports whether elements that were made for one feature suit another.
func alike(f, g sde.Feature) bool {
	const rounding = 1e-12
	return math.Abs(f.At-g.At) <= rounding+g.Width && f.Width >= g.Width/2
}
