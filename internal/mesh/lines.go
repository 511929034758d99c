package mesh

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/galerkin"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/linop"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/spectral"
)

// lines solves a problem by the method of lines: on a mesh that stands still, for as long as that holds the
// law, and then on a new one. It looks at the law each time that has changed noticeably.
type lines struct {
	*mesher
	times        sde.TimeGrid
	coefficients *coefficients
	// held says that there is only the first mesh, and that the solve fails if the law outgrows it.
	held   bool
	stages []*stage

	stride   float64 // to the next look
	implicit bool
	work     float64
	// advance is how fast each end of the support moves outward, in z, and margin is that of a layout.
	advance perSide
	margin  perAxis
	// headroom is that of the top pace over the highest that the law meets.
	headroom float64
	// patience is the work, in products with the operator, after which a mesh that is too large is made anew.
	patience float64
}

const (
	// Between two looks the law changes by about this much, in L¹. More could hide a passing failure of the mesh.
	usualChange, mostChange = 0.6, 1.4
	// leastSurvival is the least share of the paths that outlive a stride. Fewer would lose their digits.
	leastSurvival = 1e-3
	// A new mesh is this much better than it need be: less is remade sooner, more costs nodes.
	linesMargin = 4
	// An explicit stride that is longer than this, times the operator's radius, costs more than an implicit one.
	stiffStride = 4000
	// mostLinesWork is some seconds, in the units of galerkin.Cost. Moving meshes may do better from there.
	mostLinesWork = 4e9
)

var errOutgrown = fmt.Errorf("%w on the mesh that it holds", ErrUnresolved)

func newLines(s *transient, m *mesher) (*lines, error) {
	g := s.geometry
	for a := range g.dim {
		if g.Space.At(a).Closes {
			return nil, fmt.Errorf("%w on a still mesh: its walls meet", ErrUnresolved)
		}
	}
	probe := evolution{mesher: &mesher{geometry: g, tolerance: m.tolerance}, times: s.times}
	if probe.planPowers(); len(probe.powers) > 0 {
		return nil, fmt.Errorf("%w on a still mesh: its power at an edge changes", ErrUnresolved)
	}
	l := &lines{mesher: m, times: s.times, coefficients: newCoefficients(g), implicit: g.dim == 1, headroom: leastHeadroom, patience: 200}
	num.Fill(l.margin[:], linesMargin)
	return l, nil
}

// open begins a stage with a law at a time. Its top pace is found from the law, unless one is given.
func (m *lines) open(l law, now snapshot, features boxFeatures, topPace float64) error {
	if l.Size() > mostNodes {
		return errTooLarge
	}
	if n := len(m.stages); n > 0 && len(m.stages[n-1].snapshots) == 1 { // it never got anywhere
		m.stages = m.stages[:n-1]
	}
	now.values = l.values
	s := &stage{Grid: l.Grid, geometry: m.geometry, box: l.box, features: features, tolerance: m.cutOff(l.box), snapshots: []snapshot{now}}
	s.operator = newOperator(l, m.coefficients, m.times.Autonomous)
	if s.moves() && slices.ContainsFunc(features[:], func(f []sde.Feature) bool { return len(f) > 0 }) {
		return fmt.Errorf("%w on a still mesh: its walls move past a kink", ErrUnresolved)
	}
	if topPace > 0 {
		s.operator.restrain(topPace)
	}
	if s.ready(now.t, m.nextStop(now.t)); s.operator.Err() != nil {
		return m.undefinedAt(s.operator)
	}
	if topPace == 0 && !m.implicit {
		s.operator.restrain(m.headroom * s.operator.fastest(l.values, paceFloor*s.tolerance))
		s.operator.at(now.t)
	}
	m.stages = append(m.stages, s)
	return s.choosePropagator(m.implicit)
}

// paceFloor is the density, in tolerances, above which a node must not be slowed down.
const paceFloor = 3

// cutOff returns the mass that a box may leave out, or a step may misplace. Either leaves ripples of that size, which
// must stay well under those by which a mesh is seen to be too coarse.
func (m *mesher) cutOff(b box) float64 { return cutOffShare * m.attainable(b) }

const cutOffShare = 0.03 // of the tolerance

// nextStop returns the first time after t at which a look is due to the coefficients.
func (m *lines) nextStop(t float64) float64 {
	nodes := m.times.Nodes
	stop := nodes[spectral.CellOf(nodes, math.Nextafter(t, math.Inf(1)))+1]
	if k := slices.IndexFunc(m.times.Jumps, func(jump float64) bool { return jump > t }); k >= 0 {
		stop = min(stop, m.times.Jumps[k])
	}
	return stop
}

// firstStride returns the horizon over a power of two, in which the start changes by a fraction of itself.
func (m *lines) firstStride(s *stage) float64 {
	rate := make([]float64, s.Size())
	s.operator.Apply(rate, s.last().values, 0, false)
	_, halvings := math.Frexp(m.Horizon * s.operator.Variation(rate) / (2 * usualChange))
	return math.Ldexp(m.Horizon, -max(halvings, 0))
}

// run carries the law of the first stage to the horizon.
func (m *lines) run(ctx context.Context) error {
	const mostTries, mostStages = 30, 200 // a law that needs more meshes travels far, and is better followed
	m.stride = m.firstStride(m.stages[0])
	for tries := 0; ; tries++ {
		s := m.stages[len(m.stages)-1]
		from := s.last()
		switch {
		case from.t >= m.Horizon:
			return nil
		case tries > mostTries || len(m.stages) > mostStages:
			return fmt.Errorf("%w: no still mesh holds it at t = %.4g", ErrUnresolved, from.t)
		}
		s.operator.mostWork = mostLinesWork - m.work
		next, err := s.advance(ctx, from, min(from.t+m.stride, m.nextStop(from.t)))
		if errors.Is(err, errUndefined) {
			return m.undefinedAt(s.operator)
		} else if errors.Is(err, linop.ErrStalled) {
			return fmt.Errorf("%w: %v at t = %.4g", ErrUnresolved, err, from.t)
		} else if err = cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		if !m.pace(s, from, next) {
			continue
		}
		found := m.inspect(s, from, next)
		if found.holds {
			s.filter(next.values)
			s.snapshots, tries = append(s.snapshots, next), -1
		}
		switch {
		case m.held && !found.holds:
			return errOutgrown
		case m.held || next.t >= m.Horizon && found.holds:
		case !found.holds:
			err = m.regrid(s, [][]float64{next.values})
			m.shorten(next.t - from.t)
		case found.strained || m.wasteful(s, found):
			err = m.regrid(s, nil)
		}
		if err != nil {
			return err
		}
	}
}

// pace sets the next stride, and reports whether the last was short enough.
func (m *lines) pace(s *stage, from, next snapshot) bool {
	difference := make([]float64, s.Size())
	kernel.AddScaled(difference, next.values, -1, from.values)
	change, taken := s.operator.Variation(difference), next.t-from.t
	switch {
	case !(change < mostChange && next.logMass-from.logMass > math.Log(leastSurvival)):
		m.shorten(taken)
		return false
	case change < usualChange && taken > m.stride/2:
		m.stride *= 2
	}
	return true
}

// shorten halves the stride until it is less than one that failed.
func (m *lines) shorten(failed float64) {
	for m.stride >= failed*(1-1e-9) {
		m.stride /= 2
	}
}

// finding says how a mesh suits the law.
type finding struct {
	holds    bool
	strained bool    // it will not hold for long
	filled   float64 // the share of the box that the support spans
	excess   perAxis
}

// inspect looks at the law after a stride, and notes what the next mesh must allow for.
func (m *lines) inspect(s *stage, from, next snapshot) finding {
	const (
		strainedExcess = 0.5
		outrun         = 1.5 // times the top pace, from which the law has run into the part that was slowed down
		mostMargin     = 100
	)
	now := s.lawAt(next)
	span := now.extent(s.tolerance)
	found := finding{holds: true, filled: 1, excess: m.excess(now, now.values)}
	for a, ax := range s.Axes[:m.dim] {
		found.filled *= span[a][1] - span[a][0]
		found.strained = found.strained || found.excess[a] > strainedExcess
		if !(found.excess[a] <= 1) {
			found.holds, m.margin[a] = false, min(2*m.margin[a], mostMargin)
		}
		for side, kind := range ax.Kind {
			found.holds = found.holds && (kind != spectral.Open || math.Abs(span[a][side]-float64(side)) > clearance(ax))
		}
	}
	if !m.held {
		m.noteAdvance(s, s.lawAt(from).extent(s.tolerance), span, next.t-from.t)
	}
	if o := s.operator; !m.implicit && o.fastest(next.values, paceFloor*s.tolerance) > outrun*o.topPace {
		found.holds, m.headroom = false, outrun*m.headroom
	}
	return found
}

// clearance is the share of the box that the support must keep from an open side: more than a Fourier node's cell.
func clearance(ax *spectral.Axis) float64 { return max(guard/2, ax.Nodes[0]*1.01) }

// noteAdvance sets the speeds of the support's ends. One that has reached the side of the box is faster than it seems.
func (m *lines) noteAdvance(s *stage, before, after perSide, elapsed float64) {
	for a, ax := range s.Axes[:m.dim] {
		for side := range 2 {
			speed := max(float64(2*side-1)*(after[a][side]-before[a][side]), 0) * s.box.width(a) / elapsed
			if !(math.Abs(after[a][side]-float64(side)) > clearance(ax)) {
				speed = 1.5 * max(speed, m.advance[a][side])
			}
			m.advance[a][side] = speed
		}
	}
}

// wasteful reports whether a smaller mesh, or implicit steps, would pay for a new stage.
func (m *lines) wasteful(s *stage, found finding) bool {
	const (
		sparse  = 0.6  // of the box
		overdue = 1e-3 // of the tolerance, that an axis misplaces
	)
	o := s.operator
	if m.dim == 2 && !m.implicit && o.Radius()*m.stride > stiffStride {
		m.implicit = true
		return true
	}
	oversized := found.filled < math.Pow(sparse, math.Sqrt(float64(m.dim))) || slices.Min(found.excess[:m.dim]) < overdue
	if m.dim == 1 {
		return oversized && len(s.snapshots) > 4 && s.Size() > mostDense/2
	}
	left := (m.Horizon - s.last().t) * o.Radius()
	if !oversized || min(o.Work/galerkin.Cost(s.Grid), left) < m.patience {
		return false
	}
	m.patience *= 1.5
	return true
}

// regrid begins a stage at the last snapshot of s, on a mesh that resolves the failed densities too.
func (m *lines) regrid(s *stage, failed [][]float64) error {
	const (
		leastRoom = 0.06 // of the support's width, on each side
		strides   = 2    // that the box should last for
	)
	mostRoom := 1.5 / float64(m.dim*m.dim)
	now := s.last()
	l := s.lawAt(now)
	want := layout{span: l.extent(s.tolerance), margin: m.margin, elements: m.implicit}
	lasting := min(strides*m.stride, m.Horizon-now.t)
	for a := range m.dim {
		width := want.span[a][1] - want.span[a][0]
		for side := range 2 {
			ahead := m.advance[a][side] * lasting / l.box.width(a)
			want.span[a][side] += float64(2*side-1) * (leastRoom*width + min(ahead, mostRoom*width))
		}
	}
	next, features, err := m.move(l, failed, want, now.t, min(now.t+lasting, m.Horizon))
	if err != nil {
		return err
	}
	const remeshing = 20 // products with the operator
	m.work += s.operator.Work + remeshing*galerkin.Cost(s.Grid)
	s.release()
	return m.open(next, now, features, 0)
}

// move returns l on a mesh for the span of a layout, cut short at the walls that it meets at the given times.
func (m *mesher) move(l law, others [][]float64, want layout, times ...float64) (law, boxFeatures, error) {
	want.ends = m.enclose(l.box, &want.span, times...)
	b := l.box.crop(want.span)
	m.attach(&b, want.ends, times[0])
	if err := m.representable(b, times[0]); err != nil {
		return law{}, want.features, err
	}
	want.features = m.featuresIn(b)
	next := m.remesh(l, others, want)
	next.box = b
	return next, want.features, nil
}

// follow solves from the start, on meshes of its own.
func (m *lines) follow(ctx context.Context, s *transient) (rough bool, err error) {
	l, mass, rough, err := m.start(s.start, s.draws)
	if err != nil {
		return false, err
	}
	first := &stage{Grid: l.Grid, geometry: m.geometry, box: l.box, tolerance: m.cutOff(l.box), snapshots: []snapshot{{values: l.values}}}
	if m.exits > 0 {
		first.snapshots[0].logMass = math.Log(mass)
	}
	first.operator = newOperator(l, m.coefficients, m.times.Autonomous)
	if first.ready(0, m.nextStop(0)); first.operator.Err() != nil {
		return false, m.undefinedAt(first.operator)
	}
	m.stride = m.firstStride(first)
	for a := range m.dim { // for want of better, the law spreads by a third in a stride
		span := l.Support(l.values, a, first.tolerance)
		num.Fill(m.advance[a][:], (span[1]-span[0])*l.box.width(a)/(6*m.stride))
	}
	if err := m.regrid(first, nil); err != nil {
		return false, err
	}
	return rough, m.run(ctx)
}
