// Package solve chooses a solver for a problem, takes the problem apart where that helps, and falls back on
// another solver where one cannot resolve the law. It works in memory, and never sees an exact solution.
package solve

import (
	"context"
	"errors"
	"fmt"

	"github.com/apfrm/apfrm/internal/autoregressive"
	"github.com/apfrm/apfrm/internal/findiff"
	"github.com/apfrm/apfrm/internal/liouville"
	"github.com/apfrm/apfrm/internal/mesh"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/internal/solver"
	"github.com/apfrm/apfrm/internal/tensor"
	"github.com/apfrm/apfrm/internal/train/paper"
	"github.com/apfrm/apfrm/internal/train/stationary"
	"github.com/apfrm/apfrm/internal/train/sweep"
)

// Auto leaves the method to Options.Solve.
const Auto = "auto"

// Options holds the settings of every method, of which only the chosen ones' are read. It is a solver.Solver.
type Options struct {
	Method string // as in train.method
	Seed   uint64

	Mesh   mesh.Options
	Tensor tensor.Options
	Energy stationary.Options
	Sweep  sweep.Options
	Paper  paper.Options

	Autoregressive autoregressive.Options
}

// candidate is a solver, with what the user is told of it.
type candidate struct {
	solver.Solver
	instead string // as it takes over from one that failed
	easier  string // if it fails, and is the last
}

// named returns the solver that train.method names.
func (o Options) named(method string, p *sde.Problem) candidate {
	const easier = "a shorter horizon, more noise or a wider start makes an easier law"
	switch method {
	case "mesh":
		own := candidate{o.Mesh, "solving on a mesh instead", easier}
		if p.Dim() > mesh.MostDimensions {
			own.Solver = findiff.Options{Tolerance: o.Mesh.Tolerance, LastResort: o.Mesh.LastResort}
		}
		return own
	case "drift":
		return candidate{liouville.Options{}, "following the drift itself instead", easier}
	case "autoregressive":
		return candidate{o.Autoregressive, "fitting a flow that forgets its start instead (train.method=autoregressive)", easier}
	case "tensor":
		return candidate{o.Tensor, "trying train.method=tensor instead", easierForTensor(p)}
	case "energy":
		return candidate{Solver: o.Energy, instead: "trying train.method=energy instead"}
	case "paper":
		return candidate{Solver: o.Paper}
	}
	return candidate{Solver: o.Sweep, instead: "training a network instead (train.method=sweep)"}
}

func easierForTensor(p *sde.Problem) string {
	if cause := tensor.HardEdge(p); cause != "" {
		return cause + ", which only the mesh follows well: couple at most two coordinates, or keep the noise above zero there"
	}
	return "weaker coupling, more noise, a smoother start or a shorter horizon makes an easier law, " +
		"and so does a state that lists coupled coordinates side by side"
}

// Accepts implements solver.Solver. An automatic method may take the problem apart, so only Solve can tell for sure.
func (o Options) Accepts(p *sde.Problem) error {
	if p.Further != nil {
		_, err := o.forTerms(p)
		return err
	} else if o.Method != Auto {
		return o.named(o.Method, p).Accepts(p)
	}
	var refusals []error
	for _, s := range []solver.Solver{o.Mesh, findiff.Options{}, o.Sweep, o.Autoregressive, liouville.Options{}, o.Tensor, o.Energy, inParts{}} {
		err := s.Accepts(p)
		if err == nil {
			return nil
		}
		refusals = append(refusals, err)
	}
	return errors.Join(refusals...)
}

// Solve implements solver.Solver.
func (o Options) Solve(ctx context.Context, p *sde.Problem, h solver.Hooks) (solution.Solution, error) {
	if p.Further != nil {
		own, err := o.forTerms(p)
		if err != nil {
			return nil, err
		}
		return own.Solve(ctx, p, h)
	}
	list, err := o.candidates(ctx, p, h.Checkpoint)
	if err != nil {
		return nil, err
	}
	for k := 0; ; k++ {
		s, err := list[k].Solve(ctx, p, h)
		switch {
		case !errors.Is(err, solver.ErrUnresolved):
			return s, err
		case k+1 < len(list):
			h.Logf("%v; %s", err, list[k+1].instead)
		case list[k].easier == "":
			return nil, err
		default:
			return nil, fmt.Errorf("%w; %s", err, list[k].easier)
		}
	}
}
