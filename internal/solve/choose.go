package solve

import (
	"context"
	"slices"
	"sync"

	"github.com/apfrm/apfrm/internal/findiff"
	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/liouville"
	"github.com/apfrm/apfrm/internal/mesh"
	"github.com/apfrm/apfrm/internal/parts"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/internal/tensor"
	"github.com/apfrm/apfrm/internal/train/pilot"
	"github.com/apfrm/apfrm/internal/train/stationary"
)

// The sizes at which the choice changes.
const (
	mostTrainedTerms = 8   // of a mixture, when each needs a network: more cost time, fewer leave peaks to merge
	mostFactors      = 128 // unequal blocks on meshes, where one network could also take the problem
	mostBalanced     = 6   // dimensions, above which a stationary law's potential is quicker than a tensor train
)

// candidates returns the solvers to try in turn, at least one.
func (o Options) candidates(ctx context.Context, p *sde.Problem, checkpoint []byte) ([]candidate, error) {
	if err := o.Accepts(p); err != nil {
		return nil, err
	}
	if wroteParts(checkpoint) {
		return []candidate{{Solver: inParts{options: o}}}, nil
	}
	if len(checkpoint) > 0 { // only a flow's trainers write one
		return []candidate{o.named(o.Method, p)}, nil
	}
	if o.Method == Auto {
		if list := o.split(ctx, p); list != nil {
			return []candidate{{Solver: inParts{o, list}}}, nil
		}
	}
	if err := refuseClosedClasses(ctx, p, o.Seed); err != nil {
		return nil, err
	}
	if o.Method == Auto {
		return o.automatic(ctx, p), nil
	}
	if o.Method == "sweep" {
		return o.flows(p), nil
	}
	o.Mesh.LastResort = true
	return []candidate{o.named(o.Method, p)}, nil
}

// automatic returns the solvers of a problem that is solved whole.
func (o Options) automatic(ctx context.Context, p *sde.Problem) []candidate {
	switch {
	case o.linear(ctx, p):
		return []candidate{o.named("sweep", p)}
	case p.Dim() <= mesh.MostDimensions:
		return o.planar(p)
	case p.Stationary:
		return o.stationary(p)
	case walled(p) && gridded(p):
		o.Tensor.Yields, o.Mesh.LastResort = tensor.HardEdge(p) == "", true
		return []candidate{o.named("tensor", p), o.named("mesh", p)}
	case walled(p):
		return []candidate{o.named("tensor", p)}
	case !gridded(p) || noiseless(p):
		return o.flows(p)
	case flow.Accepts(p) != nil && o.Autoregressive.Accepts(p) != nil:
		o.Mesh.LastResort = true
		return []candidate{o.named("mesh", p)}
	}
	return append([]candidate{o.named("mesh", p)}, o.apart(p)...)
}

// planar returns the solvers of one and two dimensions.
func (o Options) planar(p *sde.Problem) []candidate {
	if flow.Accepts(p) != nil && parts.Terms(p, mostTrainedTerms) == nil && !noiseless(p) {
		o.Mesh.LastResort = true
		return []candidate{o.named("mesh", p)}
	}
	return append([]candidate{o.named("mesh", p)}, o.apart(p)...)
}

// apart returns what takes over from a mesh: a solution from each part of a mixed start, or else the flows.
func (o Options) apart(p *sde.Problem) []candidate {
	if terms := parts.Terms(p, mostTrainedTerms); terms != nil && !noiseless(p) {
		return []candidate{{Solver: inParts{o, terms}, instead: "solving from each part of the start instead"}}
	}
	return o.flows(p)
}

// flows returns those that can take a problem, from the most exact to the most robust.
func (o Options) flows(p *sde.Problem) (list []candidate) {
	if !o.Sweep.Open() {
		return []candidate{o.named("sweep", p)}
	}
	if noiseless(p) {
		list = append(list, o.named("drift", p))
	}
	o.Sweep.Yields = p.Dim() > mesh.MostDimensions && o.Autoregressive.Accepts(p) == nil
	if flow.Accepts(p) == nil || list == nil && !o.Sweep.Yields {
		list = append(list, o.named("sweep", p))
	}
	if o.Sweep.Yields {
		list = append(list, o.named("autoregressive", p))
	}
	return list
}

// stationary returns the solvers of a stationary law above two dimensions.
func (o Options) stationary(p *sde.Problem) (list []candidate) {
	balanced := sync.OnceValue(func() bool { return stationary.HasPotential(p) })
	if walled(p) && (p.Dim() <= mostBalanced || p.Dim() <= tensor.MostDimensions && !balanced()) {
		list = append(list, o.named("tensor", p))
	}
	if gridded(p) && !balanced() {
		list = append(list, o.named("mesh", p))
	}
	return append(list, o.named("energy", p))
}

func gridded(p *sde.Problem) bool { return findiff.Options{}.Accepts(p) == nil }

func noiseless(p *sde.Problem) bool { return liouville.Options{}.Accepts(p) == nil }

func walled(p *sde.Problem) bool { return p.Space.Has(sde.Walled, sde.Periodic) }

// linear reports whether a frame alone solves the problem.
func (o Options) linear(ctx context.Context, p *sde.Problem) bool {
	return flow.Accepts(p) == nil && pilot.Linear(ctx, p, o.Seed)
}

// split takes a problem apart where that makes it exact, or lets meshes solve it, or spares a network
// peaks that merge. Otherwise it returns nil.
func (o Options) split(ctx context.Context, p *sde.Problem) []solution.Part {
	terms := parts.Terms(p, parts.MostComponents)
	nonlinear := func(term solution.Part) bool { return !o.linear(ctx, term.Problem(p)) }
	if terms != nil && !slices.ContainsFunc(terms, nonlinear) {
		return terms
	}
	if p.Dim() <= mesh.MostDimensions {
		return nil
	}
	if walled(p) && !p.Stationary {
		return parts.AtWalls(p, parts.MostComponents)
	}
	flows := flow.Accepts(p) == nil
	if factors := parts.Factors(p); factors != nil && (fitMeshes(factors) && !o.linear(ctx, p) || !p.Stationary && !flows) {
		return factors
	}
	if blocks := o.rotatedBlocks(ctx, p); blocks != nil && !o.linear(ctx, p) {
		return blocks
	}
	if gridded(p) || noiseless(p) { // either takes a mixture whole
		return nil
	} else if terms == nil || !flows {
		return terms
	}
	return parts.Terms(p, mostTrainedTerms)
}

// rotatedBlocks returns the problem in other axes, if there it falls into blocks that meshes can solve.
func (o Options) rotatedBlocks(ctx context.Context, p *sde.Problem) []solution.Part {
	if flow.Accepts(p) != nil || parts.Accepts(p) != nil || p.Dim() > mostFactors*mesh.MostDimensions || sparse(p) {
		return nil
	}
	whole := solution.Part{Weight: 1, Initial: p.Initial, Rotation: pilot.Blocks(ctx, p, o.Seed)}
	if whole.Rotation == nil {
		return nil
	}
	if factors := parts.Factors(whole.Problem(p)); factors == nil || !fitMeshes(factors) {
		return nil
	}
	return []solution.Part{whole}
}

// sparse reports whether many coordinates each have few neighbours, and are all tied together. A rotation seldom leaves that, so it is
// not worth a simulation to look for one.
func sparse(p *sde.Problem) bool {
	const fewest, share = 16, 0.25
	edges := len(slices.Concat(p.Couplings()...))
	return p.Dim() > fewest && float64(edges) < share*float64(p.Dim()*p.Dim()) && len(p.Blocks()) == 1
}

func fitMeshes(factors []solution.Part) bool {
	tooWide := func(f solution.Part) bool { return len(f.Blocks[0]) > mesh.MostDimensions }
	return len(factors) <= mostFactors && !slices.ContainsFunc(factors, tooWide)
}
