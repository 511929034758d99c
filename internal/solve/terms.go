package solve

import (
	"context"

	"github.com/apfrm/apfrm/internal/fem"
	"github.com/apfrm/apfrm/internal/generator"
	"github.com/apfrm/apfrm/internal/paths"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/internal/solver"
)

func (o Options) splines() fem.Options { return fem.Options{Tolerance: o.Mesh.Tolerance} }

// forTerms returns the solver of a problem that has further terms, or says why there is none.
func (o Options) forTerms(p *sde.Problem) (solver.Solver, error) {
	if taken, err := fem.Takes(p, o.Method); taken || err != nil {
		return o.splines(), err
	}
	return alongMeans{o}, alongMeans{o}.Accepts(p)
}

// alongMeans solves a mean field with any solver. It takes the means, as curves in time, from very many paths, and the problem is then
// an ordinary one.
type alongMeans struct{ options Options }

func (s alongMeans) Accepts(p *sde.Problem) error {
	ordinary := *p
	ordinary.Further = nil
	return s.options.Accepts(&ordinary)
}

func (s alongMeans) Solve(ctx context.Context, p *sde.Problem, h solver.Hooks) (solution.Solution, error) {
	h.Progress(0, "the means, from interacting paths")
	g := generator.Of(p)
	curves, err := paths.MeanCurves(ctx, g, sde.Seed(s.options.Seed).For("means"))
	if err != nil {
		return nil, err
	}
	h.Logf("the means come from %d interacting paths, to about %.1g of their spread", curves.Paths, curves.Error)
	ordinary, err := curves.Along(g)
	if err != nil {
		return nil, err
	}
	return s.options.Solve(ctx, ordinary, h)
}
