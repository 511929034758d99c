package pilot

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// A frame's state is its mean m and its matrix S end to end, both in the layout's axes. They obey
//
//	dm/dt = Fm + c        dS/dt = FS + D̄S⁻ᵀ,
//
// the probability flow of the linear equation from a Gaussian start.

// slope returns the derivative of a state with respect to the clock, and a bound on its stiffness.
func slope(shape layout, clock flow.Clock, state []float64, at coefficients, tau float64) ([]float64, float64) {
	d, t := shape.dim, clock.Time(tau)
	values := at(t)
	c, f, diffusion := values[:d], values[d:d+shape.size()], values[d+shape.size():]
	inverse, _ := invert(state[d:], d)
	mean, pull, push := product(f, state[:d], d), product(f, state[d:], d), product(diffusion, transposed(inverse, d), d)
	stiffness := rowSumNorm(product(inverse, pull, d), d) + rowSumNorm(product(inverse, push, d), d)
	kernel.AddScaled(mean, mean, 1, c)
	kernel.AddScaled(pull, pull, 1, push)
	out := slices.Concat(mean, pull)
	kernel.Scale(out, clock.Pace(t), out)
	return out, stiffness * clock.Pace(t)
}

// integrate returns the state at equally spaced readings of the clock, by RK4. It returns too few
// if ctx ends.
func integrate(ctx context.Context, shape layout, clock flow.Clock, start []float64, at coefficients, samples int) [][]float64 {
	const maxSteps = 20000 // between two samples
	states, state := [][]float64{start}, slices.Clone(start)
	spacing := 1 / float64(samples-1)
	for tau := 0.0; len(states) < samples && ctx.Err() == nil; {
		first, stiffness := slope(shape, clock, state, at, tau)
		left := float64(len(states))*spacing - tau
		steps := math.Ceil(min(2*stiffness, maxSteps/spacing) * left)
		if !(steps > 1) {
			steps = 1
		}
		h := left / steps
		floats.Add(state, num.RK4(state, first, h, func(trial []float64, share float64) []float64 {
			rate, _ := slope(shape, clock, trial, at, tau+share*h)
			return rate
		}))
		if tau += h; steps == 1 {
			states = append(states, slices.Clone(state))
		}
	}
	return states
}

// distance returns the greatest gap between two runs of states, in units of the second's spread.
func distance(shape layout, a, b [][]float64) float64 {
	d, worst := shape.dim, 0.0
	for i, state := range b[:min(len(a), len(b))] {
		inverse, _ := invert(state[d:], d)
		worst = max(worst, relativeGap(inverse, a[i][:d], state[:d], d), relativeGap(inverse, a[i][d:], state[d:], d))
	}
	return worst
}

// The gaps between a frame and its splines that float32 would not show, and that may pass.
const wantedGap, tolerableGap = 2e-6, 1e-3

// buildFrame integrates the frame and stores it as splines, with as many knots as it takes for them
// to agree with it to float32 accuracy, or as memory allows.
func buildFrame(ctx context.Context, shape layout, clock flow.Clock, start []float64, at coefficients) (*flow.Frame, error) {
	const maxIntervals, maxEntries = 1 << 15, 1 << 20
	for intervals := 16; ; intervals *= 2 {
		states := integrate(ctx, shape, clock, start, at, 3*intervals+1)
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		frame, gap := fitFrame(shape, clock, states, intervals+3)
		full := intervals >= maxIntervals || 2*intervals*shape.size() > maxEntries
		if gap < wantedGap || full && gap < tolerableGap {
			return frame, nil
		}
		if full {
			return nil, errors.New("the mean and spread of the paths change too often over the horizon to be " +
				"followed, or the spread collapses; shorten problem.horizon")
		}
	}
}

// fitFrame returns the splines through the states, and their greatest relative error.
func fitFrame(shape layout, clock flow.Clock, states [][]float64, rows int) (*flow.Frame, float64) {
	d, n := shape.dim, len(states)
	means, scales, inverses, logDets := make([][]float64, n), make([][]float64, n), make([][]float64, n), make([][]float64, n)
	for i, state := range states {
		means[i], scales[i], logDets[i] = state[:d], state[d:], make([]float64, 1)
		inverses[i], logDets[i][0] = invert(state[d:], d)
	}
	f := &flow.Frame{Clock: clock, Mean: flow.FitCurve(rows, means), Scale: flow.FitCurve(rows, scales),
		Inverse: flow.FitCurve(rows, inverses), LogDet: flow.FitCurve(rows, logDets)}

	gap, value := 0.0, make([]float64, shape.size())
	for i := range states {
		tau := float64(i) / float64(n-1)
		f.Mean.At(value[:d], tau)
		gap = max(gap, relativeGap(inverses[i], value[:d], means[i], d))
		f.Scale.At(value, tau)
		gap = max(gap, relativeGap(inverses[i], value, scales[i], d))
		f.Inverse.At(value, tau)
		gap = max(gap, relativeGap(transposed(scales[i], d), transposed(value, d), transposed(inverses[i], d), d))
		f.LogDet.At(value[:1], tau)
		gap = max(gap, math.Abs(value[0]-logDets[i][0])/float64(d))
	}

	if a := shape.axes; a != nil {
		f.Axes, f.CoAxes = a.v, a.inverse
		for k := range rows {
			copy(f.Mean.Row(k), product(a.v, f.Mean.Row(k), d))
			f.LogDet.Data[k] += a.logDet
		}
	}
	return f, gap
}

// turned returns the start of a full frame, rotated so that the directions in which the final law
// is least Gaussian are axes of y, where φ can shape them. They are the eigenvectors of E[|y|²yyᵀ].
// A constant rotation of S solves the same equation.
func (c *cloud) turned(shape layout, start []float64, at coefficients) []float64 {
	const samples = 33
	d, y := shape.dim, centre(c.at[len(c.at)-1])
	states := integrate(c.ctx, shape, c.clock, start, at, samples)
	inverse, _ := invert(states[len(states)-1][d:], d)
	y.Data = product(inverse, y.Data, d)
	weighted := sde.NewBatch(d, y.N)
	for p := range y.N {
		point := y.Point(p)
		for i, square := 0, floats.Dot(point, point); i < d; i++ {
			weighted.Coord(i)[p] = square * point[i]
		}
	}
	kurtosis := crossMoment(weighted, y)
	var eigen mat.EigenSym
	if floats.HasNaN(kurtosis) || !eigen.Factorize(mat.NewSymDense(d, kurtosis), true) {
		return start
	}
	var rotation mat.Dense
	eigen.VectorsTo(&rotation)
	return slices.Concat(start[:d], product(start[d:], rotation.RawMatrix().Data, d))
}
