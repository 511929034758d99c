package pilot

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/ergodic"
	"github.com/apfrm/apfrm/internal/sde"
)

// Linear reports whether the frame alone solves p. It simulates only if the formulas show a linear equation.
func Linear(ctx context.Context, p *sde.Problem, seed uint64) bool {
	if _, err := p.Start(); err != nil || !startsGaussian(p) || bends(p) || !p.Linearity().Gaussian() {
		return false
	}
	const lags = 4 // after which paths show nothing new
	short := *p
	if s := ergodic.Settle(ctx, p, p.Horizon/(4*lags), sde.Seed(seed).For("settle")); s.Lag > 0 {
		short.Horizon = lags * s.Lag
	}
	survey, err := Run(ctx, &short, seed)
	return err == nil && survey.Solved
}

// bends reports whether three points on a line show that the drift is not affine. The formulas could take seconds to multiply out.
func bends(p *sde.Problem) bool {
	const plainly = 1e-3 // of the drift's size, so far above rounding
	if p.Space.HasChart() {
		return false
	}
	x, f := p.TypicalStates(3), sde.NewBatch(p.Dim(), 3)
	for row := range slices.Chunk(x.Data, 3) {
		row[2] = (row[0] + row[1]) / 2
	}
	p.Equation.NewEvaluator().Drift(f, x, p.Horizon/2)
	bend := 0.0
	for row := range slices.Chunk(f.Data, 3) {
		bend = max(bend, math.Abs(row[0]+row[1]-2*row[2]))
	}
	return bend > plainly*floats.Norm(f.Data, math.Inf(1))
}

// startsGaussian reports whether the start is one normal law in the chart of the space.
func startsGaussian(p *sde.Problem) bool {
	normal := p.Initial.Components[0].Normal
	return len(p.Initial.Components) == 1 && normal != nil &&
		(slices.Equal(normal.Log, p.Space.Logarithms(p.Dim())) || !slices.Contains(normal.Log, true) && !p.Space.HasChart())
}
