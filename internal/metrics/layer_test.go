package metrics

import (
	"math"
	"slices"
	"testing"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/mesh"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// besideWall is a solution with an error within depth of the floor of its first coordinate.
type besideWall struct {
	solution.Solution
	depth float64
	lift  bool    // draws there are moved out of the layer
	dent  float64 // log p̂ falls by this much towards the wall
}

func (besideWall) Discrepancy() float64 { return 0 }

func (b besideWall) LogDensity(dst []float64, x sde.Batch, t []float64) {
	b.Solution.LogDensity(dst, x, t)
	for p, v := range x.Coord(0) {
		dst[p] -= b.dent * math.Pow(max(1-v/b.depth, 0), 2)
	}
}

func (b besideWall) Transport(x sde.Batch, logp []float64, x0 sde.Batch, t []float64) {
	b.Solution.Transport(x, nil, x0, t)
	for p, v := range x.Coord(0) {
		if b.lift && v < b.depth {
			x.Coord(0)[p] += b.depth
		}
	}
	if logp != nil {
		b.LogDensity(logp, x, t)
	}
}

func TestAnErrorBesideOneWallFails(t *testing.T) {
	p := must(experiments.Parse("problem: {dim: 4, support: {low: 0}, drift: -1, noise: 1, initial: {normal: {mean: 1, std: 0.2}}, horizon: 1}", nil)).Problem
	floor := must(mesh.Solve(t.Context(), p.Restrict([]int{0}), mesh.Options{Tolerance: 1e-8}))
	right := solution.Compose(p.Names, []solution.Part{{Solution: floor, Blocks: slices.Collect(slices.Chunk([]int{0, 1, 2, 3}, 1))}})
	for check, s := range map[string]solution.Solution{
		"":             right,
		checkLayer:     besideWall{Solution: right, depth: 0.01, lift: true},
		checkCondition: besideWall{Solution: right, depth: 0.01, dent: 0.02},
	} {
		v := must(Evaluate(t.Context(), Evaluation{Problem: p, Model: s, Engine: Native{s}, Seed: 1})).Verdict
		if v.Passed != (check == "") || check != "" && !failed(v.Checks)[check] {
			t.Errorf("want %q to fail, got %q", check, v.Failures)
		}
	}
}
