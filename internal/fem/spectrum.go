package fem

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/bspline"
	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/generator"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/linop"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solver"
	"github.com/apfrm/apfrm/internal/tabulated"
)

// Mode is an eigenfunction of the generator, whose eigenvalue is −Rate + i·Frequency.
type Mode struct {
	Rate, Frequency float64
	// Error is the distance from the eigenvalue of a coarser mesh.
	Error float64
	// Parts are the real and the imaginary one. Together they have a mean square of 1 under the law.
	Parts [2]*tabulated.Value
}

// AcceptsSpectrum says why a stationary problem has no spectrum that can be found, or returns nil.
func (o Options) AcceptsSpectrum(p *sde.Problem) error {
	if err := p.Admit("a spectrum", slices.DeleteFunc(generator.Every(), generator.IsMean)...); err != nil {
		return solver.Blame(fmt.Errorf("%w: its equation is not linear; write the stationary means as params", err))
	}
	if slices.ContainsFunc(generator.Of(p).Returns, func(j *generator.Jump) bool { return j.Wait > 0 }) {
		return solver.Blame(errors.New("a spectrum cannot take a problem whose `jumps` have `after`: a path that waits remembers for how long; " +
			"remove the wait, or make it a regime that ends at a rate"))
	}
	return o.Accepts(p)
}

// relax refines a stationary law until the answers that it gives on two meshes agree.
func relax[R any](ctx context.Context, o Options, p *sde.Problem, answer func(s steady) (R, error), differ func(fine, coarse R) float64) (refined[R], error) {
	if err := o.AcceptsSpectrum(p); err != nil {
		return refined[R]{}, err
	}
	t, err := newTask(ctx, p, nil)
	if err != nil {
		return refined[R]{}, err
	}
	first, err := t.steadyPlan()
	if err != nil {
		return refined[R]{}, err
	}
	g := t.lawGoal()
	g.first, g.step = [...]float64{1: 1e-11, 2: 1e-6, 3: 1e-3}[t.dim], [...]float64{1: 100, 2: 20, 3: 6}[t.dim]
	g.aim, g.acceptable, g.usable = [...]float64{1: 1e-7, 2: 1e-3, 3: 1e-2}[t.dim], 0.03, math.Inf(1)
	return refine(t, first, g.with(o), func(m *mesh, tolerance float64) (trial[R], error) {
		s, err := m.settle(nil)
		if err != nil {
			return trial[R]{}, err
		}
		return steadyTrial(s, tolerance, func() (R, error) { return answer(s) }), nil
	}, differ)
}

// Spectrum returns the slowest modes of a stationary problem, without the constant, and with one of each conjugate pair.
func (o Options) Spectrum(ctx context.Context, p *sde.Problem, count int) ([]Mode, error) {
	differ := func(fine, coarse []Mode) (worst float64) {
		for k, mode := range fine {
			fine[k].Error = math.Inf(1)
			for _, other := range coarse {
				fine[k].Error = min(fine[k].Error, math.Hypot(mode.Rate-other.Rate, mode.Frequency-other.Frequency))
			}
			worst = max(worst, fine[k].Error/math.Hypot(mode.Rate, mode.Frequency))
		}
		return worst
	}
	found, err := relax(ctx, o, p, func(s steady) ([]Mode, error) { return s.modes(count) }, differ)
	return found.fine, err
}

// resolvent is the Krylov space of σ(σ − L)⁻¹, under the inner product of the stationary law.
type resolvent struct {
	*linop.Arnoldi
	sigma float64
	pairs []linop.Ritz
}

// decay returns minus the eigenvalue of L that a Ritz value stands for.
func (r *resolvent) decay(pair linop.Ritz) complex128 {
	return complex(r.sigma, 0) * (1/pair.Value - 1)
}

// masses returns the stationary mass of each spline.
func (s steady) masses() []float64 { return s.mass.Times(s.density, false) }

// newResolvent takes so many steps from some vectors. With centred it keeps to the functions whose mean is zero.
func (s steady) newResolvent(sigma float64, steps int, centred bool, starts ...[]float64) (*resolvent, error) {
	const least = 1e-20 // of the greatest weight
	f, err := s.factorise(s.system, sigma, true)
	if err != nil {
		return nil, err
	}
	masses := s.masses()
	weights := num.Absolute(masses)
	floats.AddConst(least*floats.Max(weights), weights)
	r := &resolvent{sigma: sigma, Arnoldi: linop.NewArnoldi(func(v []float64) []float64 {
		v = s.mass.Times(v, false)
		floats.Scale(sigma, v)
		if err == nil {
			var solved []float64
			solved, err = f.solve(v, false)
			copy(v, solved)
		}
		floats.AddConst(-kernel.Dot64(masses, v)*float64(num.Bit(centred)), v)
		return v
	}, weights, starts...)}
	for k := 0; k < steps && err == nil && r.Extend(); k++ {
		s.work += 2 * float64(k*s.size)
	}
	if err == nil {
		r.pairs, err = r.Ritz()
	}
	return r, err
}

// randomStarts returns as many vectors as an eigenvalue is allowed to be repeated.
func (s steady) randomStarts() [][]float64 {
	starts, rng := make([][]float64, s.dim+2), sde.Seed(0).For("spectrum").Rand()
	for k := range starts {
		for range s.size {
			starts[k] = append(starts[k], rng.NormFloat64())
		}
	}
	return starts
}

// shiftFor returns about half the size of the eigenvalue of a given rank, but no less than a small share of the quick ones.
func (s steady) shiftFor(rank int) (float64, error) {
	const steps, leastShare = 40, 1e-3
	r, err := s.newResolvent(1/s.unit, steps+2*rank, true, s.randomStarts()...)
	if err != nil {
		return 0, err
	}
	var sizes []float64
	for _, pair := range r.pairs {
		sizes = append(sizes, cmplx.Abs(r.decay(pair)))
	}
	slices.Sort(sizes)
	return max(sizes[min(rank, len(sizes)-1)]/2, leastShare/s.unit), nil
}

// modes finds those near one shift, and then any far slower ones with ever smaller shifts, so that each keeps its digits.
func (s steady) modes(count int) ([]Mode, error) {
	const descent, levels, converged = 1e-3, 30, 1e-6
	sigma, err := s.shiftFor(count)
	if err != nil {
		return nil, err
	}
	var modes []Mode
	steps, ceiling := min(30*(s.dim+1)+14*count, 500), math.Inf(1)
	for level, slower := 0, 2; slower > 1 && level < levels; level++ {
		r, err := s.newResolvent(sigma, steps, false, s.randomStarts()...)
		if err != nil {
			return nil, err
		}
		slower = 0
		for _, pair := range r.pairs {
			switch decay := r.decay(pair); {
			case cmplx.Abs(decay) < descent*sigma:
				slower++
			case cmplx.Abs(decay) < ceiling && imag(decay) <= 0 && pair.Residual < converged*cmplx.Abs(pair.Value):
				modes = append(modes, s.newMode(r, pair))
			}
		}
		slices.SortFunc(modes, func(a, b Mode) int { return cmp.Or(cmp.Compare(a.Rate, b.Rate), cmp.Compare(a.Frequency, b.Frequency)) })
		if slower == 0 && len(modes) > 0 { // the constant decays, as slowly as paths leave the box
			modes = modes[1:]
		}
		sigma, ceiling, steps = descent*sigma, descent*sigma, 30+6*count
	}
	if len(modes) < count {
		return nil, fmt.Errorf("%w: it finds only %d modes; ask for fewer", errUnresolved, len(modes))
	}
	return modes[:count], nil
}

func (s steady) newMode(r *resolvent, pair linop.Ritz) Mode {
	parts := [2][]float64{make([]float64, s.size), make([]float64, s.size)}
	for k, c := range pair.Vector {
		floats.AddScaled(parts[0], real(c), r.Basis[k])
		floats.AddScaled(parts[1], imag(c), r.Basis[k])
	}
	mode := Mode{Rate: real(r.decay(pair)), Frequency: math.Abs(imag(r.decay(pair)))}
	masses, square := s.volume.sample(s.density, 0).Data, 0.0
	floats.Mul(masses, s.volume.weights)
	for _, part := range parts {
		values := s.volume.sample(part, 0).Data
		floats.Mul(values, values)
		square += kernel.Dot64(values, masses)
	}
	rise := kernel.Dot64(floats.MulTo(make([]float64, s.size), s.centres(s.first), parts[0]), s.masses())
	for k, part := range parts {
		floats.Scale(math.Copysign(1/math.Sqrt(math.Abs(square)), rise), part)
		table := s.table(timeAxis(0), [][]float64{part})
		mode.Parts[k] = &tabulated.Value{Table: table, Coarser: table, Known: s.bulk()}
	}
	return mode
}

// bulk returns the box outside of which the law has too little mass for its modes to be known.
func (s steady) bulk() formula.Box {
	const negligible = 1e-6
	box, masses := slices.Clone(s.box), s.masses()
	for k := s.first; k < len(s.axes); k++ {
		i, centres, inner := s.layout.Order[k], s.axes[k].Centres(), bspline.Size(s.axes[k+1:])
		below := make([]float64, len(centres))
		for n, place := range s.places {
			below[place/inner%len(centres)] += masses[n]
		}
		floats.CumSum(below, below)
		for side, share := range [2]float64{negligible, 1 - negligible} {
			if j := slices.IndexFunc(below, func(mass float64) bool { return mass >= share }); j >= 0 && s.open(i, side) {
				box[i][side] = centres[j]
			}
		}
	}
	return box
}
