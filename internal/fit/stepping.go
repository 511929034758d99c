package fit

import (
	"fmt"
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/fit/jet"
	"github.com/apfrm/apfrm/internal/galerkin"
	"github.com/apfrm/apfrm/internal/linop"
	"github.com/apfrm/apfrm/internal/sde"
)

// propagator carries a law from one time to a later one or, if it was made to go backward, an expectation to an earlier.
type propagator interface {
	advance(g jet.Jet, from, to float64) (jet.Jet, error)
}

// newPropagator returns the quickest propagator for some frames. span is a typical length of time to cross.
func newPropagator(e *evaluation, arena *jet.Arena, frames jet.Stencil[*frame], span float64, backward bool) (propagator, error) {
	switch f := frames.At; {
	case f.suitsExponential():
		return newExponential(arena, frames, span, backward)
	case f.jumps():
		return nil, errJumpsTooFine
	case f.Dim == 1 && !f.periodic(0):
		return newImplicit(e, frames, backward), nil
	}
	return &explicit{evaluation: e, frames: frames, backward: backward}, nil
}

// stretch gives, for each model, two times between which its coefficients are smooth.
type stretch func(m *Model) (from, to float64)

// piece returns step k of n across a stretch.
func (s stretch) piece(k, n int) stretch {
	return func(m *Model) (float64, float64) {
		from, to := s(m)
		return from + (to-from)*float64(k)/float64(n), from + (to-from)*float64(k+1)/float64(n)
	}
}

// at returns the time at some share of a stretch, kept inside it, and the stretch's length.
func (s stretch) at(m *Model, share float64) (t, length float64) {
	from, to := s(m)
	return sde.Within(from+share*(to-from), min(from, to), max(from, to)), math.Abs(to - from)
}

// jumpsOf returns the times at which the coefficients of a model jump. They may follow the params, but must be as
// many as those of base.
func jumpsOf(m, base *Model) []float64 {
	if own := m.Events().Jumps; len(own) == len(base.Events().Jumps) {
		return own
	}
	return base.Events().Jumps
}

// stretches cuts the time between two times where the coefficients of base jump. It also returns how many cells
// of base's scan each stretch meets.
func stretches(base *Model, from, to float64) (all []stretch, cells []int) {
	ends := []func(*Model) float64{func(*Model) float64 { return from }, func(*Model) float64 { return to }}
	if !base.timed() {
		return []stretch{func(*Model) (float64, float64) { return from, to }}, []int{1}
	}
	for k, t := range base.Events().Jumps {
		if t > min(from, to) && t < max(from, to) {
			place := len(ends) - 1
			if to < from {
				place = 1
			}
			ends = slices.Insert(ends, place, func(m *Model) float64 { return jumpsOf(m, base)[k] })
		}
	}
	for k := range len(ends) - 1 {
		a, b := ends[k](base), ends[k+1](base)
		all = append(all, func(m *Model) (float64, float64) { return ends[k](m), ends[k+1](m) })
		cells = append(cells, 1+len(base.Events().Between(min(a, b), max(a, b))))
	}
	return all, cells
}

var implicitDiagonal, implicitShares, implicitWeights = linop.ImplicitTableau()

// implicit takes steps on elements. Each stage solves (I − γZ)y = r, where Z is the step times the generator, and
// then the same equations for each derivative: (I − γZ)y′ = r′ + γZ′y.
type implicit struct {
	*evaluation
	frames   jet.Stencil[*frame]
	backward bool
	// t and length are the time and the step of the Z that the frames hold, and factored says that the factors are its.
	t, length float64
	factored  bool

	line    line // on one axis, with Z as a band and its factors
	band    jet.Jet
	factors []float64
	several *galerkin.Dissection // on several
}

func newImplicit(e *evaluation, frames jet.Stencil[*frame], backward bool) *implicit {
	s := &implicit{evaluation: e, frames: frames, backward: backward}
	if frames.At.Dim == 1 {
		s.line = newLine(frames.At.Axes[0])
	}
	return s
}

// fill sets the frames, and the band if there is one, to Z at some share of a step, unless they hold that already.
func (s *implicit) fill(step stretch, share float64) error {
	const rounding = 1e-10
	f := s.frames.At
	t, length := step.at(f.Model, share)
	if math.Abs(length-s.length) < rounding*length && (!f.timed() || math.Abs(t-s.t) < rounding*length && len(f.Events().Jumps) == 0) {
		return nil
	}
	s.t, s.length, s.factored = t, length, false
	err := fillAll(s.frames, func(f *frame) (float64, float64) { return step.at(f.Model, share) })
	if err == nil && f.Dim == 1 {
		var spare []float64 // the last value, which the first call replaces
		if s.band != nil {
			spare = s.band[0]
		}
		s.band = s.frames.Seed(func(f *frame) (band []float64) {
			band, spare = s.line.assemble(spare, f, s.backward), nil
			return band
		})
	}
	return err
}

func (s *implicit) factorise() {
	switch {
	case s.factored:
	case s.band != nil:
		s.factors = s.line.factorise(s.factors, s.band[0], implicitDiagonal)
	default:
		if s.several == nil {
			s.several = galerkin.NewDissection(s.frames.At.op)
		}
		s.several.Factorise(1 / implicitDiagonal)
	}
	s.factored = true
}

// product returns γZg.
func (s *implicit) product(g jet.Jet) jet.Jet {
	if s.band == nil {
		return apply(s.frames, g, s.backward).Scale(implicitDiagonal)
	}
	return g.Zeros(g.Len()).Bilinear(s.band, g, func(dst, band, v []float64) { s.line.addProduct(dst, implicitDiagonal, band, v) })
}

// solve returns the y of a stage.
func (s *implicit) solve(r jet.Jet) jet.Jet {
	y := r.Clone()
	if s.several == nil {
		s.line.solve(s.factors, y[0])
		for k := 1; k < len(y); k++ {
			if s.band[k] != nil {
				s.line.addProduct(y.Part(k), implicitDiagonal, s.band[k], y[0])
			}
			if y[k] != nil {
				s.line.solve(s.factors, y[k])
			}
		}
		return y
	}
	y.Scale(1 / implicitDiagonal)
	s.several.Solve(y[0], s.backward)
	if len(y) > 1 {
		change := apply(s.frames, s.constant(y[0]), s.backward)
		clear(change[0])
		for _, part := range y.Add(1, change)[1:] {
			if part != nil {
				s.several.Solve(part, s.backward)
			}
		}
	}
	return y
}

// step takes one step, and leaves the frames filled at its end.
func (s *implicit) step(g jet.Jet, step stretch) (jet.Jet, error) {
	if s.line.n > 0 {
		g = g.Select(s.line.stored)
	}
	var changes []jet.Jet // γZy of each stage
	var y jet.Jet
	for stage, share := range implicitShares {
		if err := s.fill(step, share); err != nil {
			return nil, err
		} else if stage == 0 {
			changes = append(changes, s.product(g))
			continue
		}
		r := g.Clone()
		for j, weight := range implicitWeights[stage] {
			r.Add(weight/implicitDiagonal, changes[j])
		}
		s.factorise()
		y = s.solve(r)
		changes = append(changes, r.Scale(-1).Add(1, y))
	}
	if s.line.n > 0 {
		y = y.Select(s.line.of)
	}
	return y, s.ctx.Err()
}

// advance implements propagator.
func (s *implicit) advance(g jet.Jet, from, to float64) (_ jet.Jet, err error) {
	const leastSteps, perCell = 6, 2 // at the first level
	all, cells := stretches(s.frames.At.Model, from, to)
	for j, whole := range all {
		n := max(leastSteps, perCell*cells[j]) << s.frames.At.level
		for k := 0; k < n && err == nil; k++ {
			g, err = s.step(g, whole.piece(k, n))
		}
	}
	return g, err
}

var rungeKuttaTimes, rungeKuttaWeights = [...]float64{0, 0.5, 0.5, 1}, [...]float64{1. / 6, 1. / 3, 1. / 3, 1. / 6}

// explicit takes steps of the classical Runge-Kutta method.
type explicit struct {
	*evaluation
	frames   jet.Stencil[*frame]
	backward bool
	filled   bool
}

// radius bounds the eigenvalues of the operator, without its scale.
func (f *frame) radius() (top float64) {
	rates := make([]float64, f.Size())
	for a, ax := range f.Axes[:f.Dim] {
		for j, k := range f.Spread(a, ax.Wavenumber) {
			if rates[j] += k * math.Abs(f.op.Velocity[a][j]); f.op.Diffusion[a] != nil {
				rates[j] += k * k * f.op.Diffusion[a][j]
			}
		}
	}
	correlated := 1.0
	if slices.ContainsFunc(f.op.Diffusion[f.Dim:], func(k []float64) bool { return k != nil }) {
		correlated = float64(f.Dim)
	}
	for j, rate := range rates {
		top = max(top, correlated*rate/f.weights[j])
	}
	return top / f.scale
}

// steps returns how many cross a stretch. The layout keeps its pace, so that their number seldom changes with the params.
func (s *explicit) steps(whole stretch, cells int) (int, error) {
	const (
		room                = 1.15
		leastSteps, perCell = 3, 2
		mostWork, cheapWork = 2e10, 1e8 // nodes times steps
	)
	f := s.frames.At
	for _, share := range []float64{0, 0.5, 1} {
		if s.filled && !f.timed() {
			break
		}
		if err := fillAll(s.frames, func(f *frame) (float64, float64) { t, _ := whole.at(f.Model, share); return t, 1 }); err != nil {
			return 0, err
		}
		if needed := f.radius() / linop.ExplicitReach; needed > f.pace {
			f.pace = room * needed
		}
		s.filled = true
	}
	_, length := whole.at(f.Model, 0)
	n := max(math.Ceil(f.pace*length), float64(max(leastSteps, perCell*cells)*(1+f.level)))
	if work := n * float64(f.Size()); !(work < mostWork) || s.cheap && work > cheapWork {
		return 0, fmt.Errorf("%w: it needs %.3g steps", ErrUnresolved, n)
	}
	return int(n), nil
}

// advance implements propagator.
func (s *explicit) advance(g jet.Jet, from, to float64) (jet.Jet, error) {
	base := s.frames.At.Model
	all, cells := stretches(base, from, to)
	for j, whole := range all {
		n, err := s.steps(whole, cells[j])
		for k := 0; k < n && err == nil; k++ {
			g, err = s.step(g, whole.piece(k, n))
		}
		if err != nil {
			return nil, err
		}
	}
	return g, nil
}

func (s *explicit) step(g jet.Jet, step stretch) (jet.Jet, error) {
	shares, weights := rungeKuttaTimes, rungeKuttaWeights
	timed, sum, y := s.frames.At.timed(), g.Clone(), g
	_, length := step.at(s.frames.At.Model, 0)
	for stage, share := range shares {
		if timed && (stage == 0 || share != shares[stage-1]) { // the operator then holds the step, which may follow the params
			if err := fillAll(s.frames, func(f *frame) (float64, float64) { return step.at(f.Model, share) }); err != nil {
				return nil, err
			}
			length = 1
		}
		change := apply(s.frames, y, s.backward)
		if sum.Add(weights[stage]*length, change); stage+1 < len(shares) {
			y = change.Scale(shares[stage+1]*length).Add(1, g)
		}
	}
	return sum, s.ctx.Err()
}
