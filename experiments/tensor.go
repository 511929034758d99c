package experiments

import (
	"cmp"
	"slices"

	"github.com/apfrm/apfrm/internal/mesh"
	"github.com/apfrm/apfrm/internal/parts"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/tensor"
)

// refuseTensor refuses a problem of which some part needs a tensor train, and cannot have one.
func refuseTensor(x *Experiment, problem *entry) {
	for _, p := range x.tensorProblems(x.Problem) {
		if p.Dim() > tensor.MostDimensions {
			drift := cmp.Or(problem.get("drift"), problem.get("potential"))
			drift.failf("%d coordinates are coupled, and a tensor train, which walls and angles need, takes at most %d; couple fewer",
				p.Dim(), tensor.MostDimensions)
		}
		edges := p.Space.Edges()
		if k := slices.IndexFunc(edges, func(e sde.Edge) bool { return e.Moves }); k >= 0 {
			problem.get("support").failf("the wall %s moves, which only the mesh can follow, where at most two coordinates are coupled; "+
				"measure %s from the wall, so that the wall stands still and its speed enters the drift", edges[k].Name(p.Names), p.Names[edges[k].Coordinate])
		}
	}
}

// tensorProblems returns the parts of p that are left to tensor trains.
func (e *Experiment) tensorProblems(p *sde.Problem) (list []*sde.Problem) {
	if e.Train.Method == "tensor" {
		return []*sde.Problem{p}
	}
	if p.Dim() <= mesh.MostDimensions || !e.Part(p).Walled() {
		return nil
	}
	split := parts.AtWalls(p, MostComponents)
	if split == nil {
		return []*sde.Problem{p}
	}
	for _, part := range split {
		list = append(list, e.tensorProblems(part.Problem(p))...)
	}
	return list
}

func (r *reader) readTensorTolerance(x *Experiment, e *entry) {
	if x.Train.TensorTolerance = r.positive(e); x.Train.TensorTolerance < 1e-7 || x.Train.TensorTolerance > 1e-3 {
		e.failf("%g is out of range; give the share of the density's norm that a train may drop, from 1e-7 to 1e-3", x.Train.TensorTolerance)
	}
}
