package fit

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/fit/jet"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// linear is an equation dz = Fz dt + noise of covariance Q dt, in the chart. The last entry of z is the constant 1,
// so that F holds the drift's offset too.
type linear struct {
	*evaluation
	parts jet.Stencil[*part]
	n     int // entries of z
	// powers and spreads hold the Taylor coefficients of a transition's two matrices, a row for each degree.
	powers, spreads jet.Jet
	unit            float64 // the longest time for which those serve
	known           map[float64]transition
	// pace and level set the steps where the coefficients change in time.
	pace  *float64
	level int
}

// transition says that z becomes Φz plus a normal noise of covariance Σ.
type transition struct{ phi, sigma jet.Jet }

// affine returns the matrix of an affine map of the state, with its offset as a last column, from its values at
// the origin and at the unit vectors.
func affine(dim, size int, apply func(out, x sde.Batch)) []float64 {
	x, out := sde.NewBatch(dim, dim+1), sde.NewBatch(size, dim+1)
	for i := range dim {
		x.Coord(i)[i] = 1
	}
	apply(out, x)
	for i := range size {
		floats.AddConst(-out.Coord(i)[dim], out.Coord(i)[:dim])
	}
	return out.Data
}

// coefficients returns F and Q, each times the scale that when gives with the time.
func (l *linear) coefficients(when func(m *Model) (t, scale float64)) (f, q jet.Jet) {
	n, dim := l.n, l.n-1
	both := l.parts.Seed(func(p *part) []float64 {
		t, scale := when(p.Model)
		all := make([]float64, 2*n*n)
		copy(all, affine(dim, dim, func(out, x sde.Batch) { p.eval.Drift(out, x, t) }))
		copy(all[n*n:], affine(dim, dim, func(out, s sde.Batch) { p.eval.Diffuse(out, sde.NewBatch(dim, n), s, t) }))
		floats.Scale(scale, all[:n*n])
		floats.Scale(2*scale, all[n*n:])
		return all
	})
	return both.Slice(0, n*n), both.Slice(n*n, 2*n*n)
}

// rate bounds the eigenvalues of F.
func (l *linear) rate(f []float64) (largest float64) {
	for row := range slices.Chunk(f, l.n) {
		largest = max(largest, floats.Norm(row[:l.n-1], 1))
	}
	return largest
}

func (l *linear) identity() jet.Jet {
	matrix := make([]float64, l.n*l.n)
	for i := range l.n {
		matrix[i*l.n+i] = 1
	}
	return l.constant(matrix)
}

// lyapunov returns FX + XFᵀ for a symmetric X.
func (l *linear) lyapunov(f, x jet.Jet) jet.Jet {
	return jet.Product(f, x, l.n).Add(1, jet.Inner(x, f, l.n))
}

// linearTerms hold a transition to rounding error over a time in which the rate is a quarter.
const linearTerms = 14

// expand finds the Taylor coefficients, in the time over the unit.
func (l *linear) expand() error {
	f, q := l.coefficients(func(*Model) (float64, float64) { return 0, 1 })
	if !num.AllFinite(f[0]) || !num.AllFinite(q[0]) {
		return invalidError{errors.New("the drift or the noise is not finite")}
	}
	l.unit = min(0.25/l.rate(f[0]), l.horizon)
	size := l.n * l.n
	l.powers, l.spreads, l.known = f.Zeros(linearTerms*size), f.Zeros(linearTerms*size), map[float64]transition{}
	power, spread := l.identity(), q.Clone().Scale(l.unit)
	for k := range linearTerms {
		l.powers.Put(k*size, power)
		l.spreads.Put(k*size, spread)
		power, spread = jet.Product(f, power, l.n).Scale(l.unit/float64(k+1)), l.lyapunov(f, spread).Scale(l.unit/float64(k+2))
	}
	return nil
}

// across returns the transition between two times.
func (l *linear) across(from, to float64) (transition, error) {
	const mostKnown = 1024
	if l.parts.At.timed() {
		return l.integrate(from, to)
	} else if l.known == nil {
		if err := l.expand(); err != nil {
			return transition{}, err
		}
	}
	span := math.Float64frombits((math.Float64bits(to-from) + 1<<11) &^ (1<<12 - 1)) // equal steps differ by rounding
	if known, ok := l.known[span]; ok {
		return known, nil
	}
	_, doublings := math.Frexp(span / l.unit)
	doublings = max(doublings, 0)
	share, terms := math.Ldexp(span/l.unit, -doublings), []float64{1}
	for len(terms) < linearTerms {
		terms = append(terms, share*terms[len(terms)-1])
	}
	s := transition{jet.Product(l.constant(terms), l.powers, linearTerms), jet.Product(l.constant(terms), l.spreads, linearTerms).Scale(share)}
	for range doublings {
		s = transition{jet.Product(s.phi, s.phi, l.n), s.covariance(s.sigma, l.n)}
	}
	if len(l.known) < mostKnown/l.n {
		l.known[span] = s
	}
	return s, nil
}

// covariance returns what a covariance becomes.
func (s transition) covariance(p jet.Jet, n int) jet.Jet {
	return jet.Inner(jet.Product(s.phi, p, n), s.phi, n).Add(1, s.sigma)
}

// integrate takes Runge-Kutta steps of Φ′ = FΦ and Σ′ = FΣ + ΣFᵀ + Q.
func (l *linear) integrate(from, to float64) (transition, error) {
	const room, perRate, perCell, mostSteps = 1.25, 3, 2, 1 << 20
	s := transition{l.identity(), l.times.Zeros(l.n * l.n)}
	all, cells := stretches(l.parts.At.Model, from, to)
	for j, whole := range all {
		t, length := whole.at(l.parts.At.Model, 0.5)
		drift := affine(l.n-1, l.n-1, func(out, x sde.Batch) { l.parts.At.eval.Drift(out, x, t) })
		if needed := perRate * l.rate(drift); needed > *l.pace {
			*l.pace = room * needed
		}
		steps := max(math.Ceil(*l.pace*length), float64(perCell*cells[j])) * float64(int(1)<<l.level)
		if !(steps < mostSteps) {
			return s, fmt.Errorf("%w: it needs %.3g steps", ErrUnresolved, steps)
		}
		for k := range int(steps) {
			s = l.step(s, whole.piece(k, int(steps)))
		}
	}
	return s, l.ctx.Err()
}

func (l *linear) step(s transition, step stretch) transition {
	sum, y := transition{s.phi.Clone(), s.sigma.Clone()}, s
	var f, q jet.Jet
	for stage, share := range rungeKuttaTimes {
		if stage == 0 || share != rungeKuttaTimes[stage-1] {
			f, q = l.coefficients(func(m *Model) (float64, float64) { return step.at(m, share) })
		}
		phi, sigma := jet.Product(f, y.phi, l.n), l.lyapunov(f, y.sigma).Add(1, q)
		sum.phi.Add(rungeKuttaWeights[stage], phi)
		if sum.sigma.Add(rungeKuttaWeights[stage], sigma); stage+1 < len(rungeKuttaTimes) {
			next := rungeKuttaTimes[stage+1]
			y = transition{phi.Scale(next).Add(1, s.phi), sigma.Scale(next).Add(1, s.sigma)}
		}
	}
	return sum
}
