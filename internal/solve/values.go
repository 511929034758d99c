package solve

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/apfrm/apfrm/internal/fem"
	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/generator"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solver"
	"github.com/apfrm/apfrm/internal/tabulated"
)

// Values solves for each value. The result lists none if the problem is beyond the mesh.
func (o Options) Values(ctx context.Context, p *sde.Problem, list []*generator.Value, h solver.Hooks) (*tabulated.Values, error) {
	g := generator.Of(p)
	all := &tabulated.Values{Layout: tabulated.NewLayout(ValueDomain(p), g.Region)}
	if err := fem.AdmitValues(p); err != nil {
		return nil, err
	} else if len(g.Continuous) > fem.MostDimensions {
		h.Logf("the state is beyond the mesh, so `apfrm value` will answer from simulated paths, with a standard error")
		return all, nil
	}
	var committor *fem.Committor
	for k, v := range list {
		progress := func(share float64) { h.Progress((float64(k)+share)/float64(len(list)), "the value "+v.Name) }
		var found *tabulated.Value
		var err error
		if v.Committor && transits(g) && committor == nil {
			committor, err = o.splines().Committor(ctx, p, v, progress)
			found = committor.Value
		} else {
			found, err = o.splines().Value(ctx, p, v, progress)
		}
		if errors.Is(err, solver.ErrUnresolved) {
			return nil, fmt.Errorf("the value %s: %w; a narrower range under `over`, more noise or a rounder region makes it easier", v.Name, err)
		} else if err != nil {
			return nil, err
		}
		all.List = append(all.List, found)
	}
	if transits(g) {
		var err error
		if all.Transitions, err = o.transitions(ctx, g, committor, list[0].Over); err != nil && ctx.Err() == nil {
			h.Logf("there is no rate of transitions between the two exits: %v", err)
		}
	}
	return all, ctx.Err()
}

// ValueDomain returns where a problem's values are defined. They need no stand-in for a point, so they start at time zero.
func ValueDomain(p *sde.Problem) sde.Domain {
	d := p.Domain()
	d.Earliest = 0
	return d
}

// transits reports whether a problem is a diffusion between two exits, with no horizon.
func transits(g *generator.Generator) bool {
	return g.Stationary && len(g.Exits) == 2 && g.Admit("", sde.Drift, sde.Diffusion, generator.InsideTerm, generator.ExitsTerm) == nil
}

// transitions finds the committor too, unless it is given.
func (o Options) transitions(ctx context.Context, g *generator.Generator, committor *fem.Committor, over formula.Box) (*tabulated.Transitions, error) {
	if !fem.MaySettle(ctx, g.WithoutExits()) {
		return nil, errors.New("without them the paths have no well to settle in")
	}
	o.Method = Auto
	law, err := o.Solve(ctx, g.WithoutExits(), solver.Hooks{})
	if err == nil && committor == nil {
		committor, err = o.splines().Committor(ctx, g.Problem, generator.Committor(g.Dim(), slices.Clone(over)), func(float64) {})
	}
	if err != nil {
		return nil, err
	}
	return committor.Transitions(law)
}

// ValuesLike solves for the values of a problem that differs a little from one whose values are known, on the same cells.
func (o Options) ValuesLike(ctx context.Context, p *sde.Problem, list []*generator.Value, like *tabulated.Values) (*tabulated.Values, error) {
	all := &tabulated.Values{Layout: tabulated.NewLayout(ValueDomain(p), generator.Of(p).Region)}
	for k, v := range list {
		found, err := o.splines().Nearby(ctx, p, v, like.List[k])
		if err != nil {
			return nil, err
		}
		all.List = append(all.List, found)
	}
	return all, nil
}
