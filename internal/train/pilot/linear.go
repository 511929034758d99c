package pilot

import (
	"context"
	"slices"

	"github.com/apfrm/apfrm/internal/ergodic"
	"github.com/apfrm/apfrm/internal/sde"
)

// Linear reports whether the frame alone solves p. It simulates only if the formulas show a linear equation.
func Linear(ctx context.Context, p *sde.Problem, seed uint64) bool {
	if _, err := p.Start(); err != nil || !startsGaussian(p) || !p.Linearity().Gaussian() {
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

// startsGaussian reports whether the start is one normal law in the chart of the space.
func startsGaussian(p *sde.Problem) bool {
	normal := p.Initial.Components[0].Normal
	return len(p.Initial.Components) == 1 && normal != nil &&
		(slices.Equal(normal.Log, p.Space.Logarithms(p.Dim())) || !slices.Contains(normal.Log, true) && !p.Space.HasChart())
}
