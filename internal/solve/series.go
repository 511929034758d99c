package solve

import (
	"context"
	"errors"

	"github.com/apfrm/apfrm/internal/mesh"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/internal/solver"
)

// Series solves problems that differ only in their params, each as quickly as the last ones allow. It serves
// one goroutine.
type Series struct {
	options Options
	kept    mesh.Kept
	// refusals counts the solves in a row that a kept mesh could not do.
	refusals int
}

// NewSeries returns a series with no problem behind it.
func NewSeries(o Options) *Series {
	return &Series{options: o, kept: mesh.Kept{Tolerance: o.Mesh.Tolerance}}
}

// Quick solves on a mesh that is kept from one problem to the next. It returns false if the problem needs
// Options.Solve, which also names any fault of the problem. Its only errors are the context's.
func (s *Series) Quick(ctx context.Context, p *sde.Problem) (_ solution.Solution, ok bool, _ error) {
	const mostRefusals = 3 // each costs a second or so
	if method := s.options.Method; method != Auto && method != "mesh" || s.refusals >= mostRefusals {
		return nil, false, nil
	}
	law, err := s.kept.Solve(ctx, p)
	if err != nil {
		s.refusals += num.Bit(errors.Is(err, solver.ErrUnresolved))
		return nil, false, ctx.Err()
	}
	s.refusals = 0
	return law, true, nil
}

// Held is Quick on the mesh as it is, so that the answers are smooth in the params.
func (s *Series) Held(ctx context.Context, p *sde.Problem) (_ solution.Solution, ok bool, _ error) {
	law, err := s.kept.SolveHeld(ctx, p)
	if err != nil {
		return nil, false, ctx.Err()
	}
	return law, true, nil
}

// Solve returns the law by the quickest way that can. beside says that the problem is a small step from the last,
// whose mesh it then keeps if it can.
func (s *Series) Solve(ctx context.Context, p *sde.Problem, beside bool) (law solution.Solution, err error) {
	ok := false
	if beside {
		law, ok, err = s.Held(ctx, p)
	}
	if !ok && err == nil {
		law, ok, err = s.Quick(ctx, p)
	}
	if !ok && err == nil {
		return s.options.Solve(ctx, p, solver.Hooks{})
	}
	return law, err
}
