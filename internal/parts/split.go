// Package parts takes a problem apart into simpler ones: the components of a mixture, or
// blocks of coordinates that are independent of each other.
package parts

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/mesh"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// MostComponents is the most laws that a mixture may have.
const MostComponents = 256

// Accepts says why a problem cannot be taken apart, if it has a term that may tie its parts together.
func Accepts(p *sde.Problem) error { return p.Admit("a solution in parts", sde.Drift, sde.Diffusion) }

// Factors returns a part for each set of equal blocks, or nil if the problem is one block.
func Factors(p *sde.Problem) (parts []solution.Part) {
	blocks := p.Blocks()
	if len(blocks) == 1 || Accepts(p) != nil {
		return nil
	}
	for _, alike := range p.Alike(blocks) {
		parts = append(parts, solution.Part{Blocks: alike})
	}
	return parts
}

// Terms returns a part for each component of the start, or nil if the solution is no solution.Sum. If there
// are more components than most, neighbours share a part.
func Terms(p *sde.Problem, most int) []solution.Part {
	if p.Stationary || len(p.Initial.Components) == 1 || len(p.Space.Exits()) > 0 || Accepts(p) != nil {
		return nil
	}
	components := p.Initial.Components
	means, variances := make([][]float64, len(components)), make([][]float64, len(components))
	total := 0.0
	for k, c := range components {
		alone, err := (&sde.Law{Components: []sde.Component{c}}).PrepareOn(p.Space)
		if err != nil { // a light component may lie outside the support
			return nil
		}
		x := sde.NewBatch(p.Dim(), 256)
		alone.Sample(x, sde.Seed(0).Rand())
		for row := range slices.Chunk(x.Data, x.N) {
			mean, variance := stat.MeanVariance(row, nil)
			means[k], variances[k] = append(means[k], mean), append(variances[k], variance)
		}
		total += c.Weight
	}
	owners := cluster(len(components), most, func(j, k int) (distance float64) {
		for i := range p.Dim() {
			gap := means[j][i] - means[k][i]
			distance += gap * gap / (variances[j][i] + variances[k][i])
		}
		return distance
	})
	parts := make([]solution.Part, slices.Max(owners)+1)
	for k, c := range components {
		part := &parts[owners[k]]
		if part.Initial == nil {
			part.Initial = new(sde.Law)
		}
		part.Weight, part.Initial.Components = part.Weight+c.Weight/total, append(part.Initial.Components, c)
	}
	return parts
}

// cluster returns the group of each of n items. Each new group is founded by the item farthest from the
// founders so far (Gonzalez, 1985).
func cluster(n, most int, distance func(j, k int) float64) (owners []int) {
	owners = make([]int, n)
	if n <= most {
		for k := range owners {
			owners[k] = k
		}
		return owners
	}
	nearest := slices.Repeat([]float64{math.Inf(1)}, n)
	for group := range most {
		founder := floats.MaxIdx(nearest)
		for k := range n {
			if d := distance(founder, k); d < nearest[k] {
				owners[k], nearest[k] = group, d
			}
		}
		owners[founder], nearest[founder] = group, -1
	}
	return owners
}

// AtWalls returns the parts of a problem that has walls or angles, or nil if it is best solved whole. A mixture
// is split only if that leaves blocks for meshes, since a tensor train takes a whole mixture at once.
func AtWalls(p *sde.Problem, most int) []solution.Part {
	if factors := Factors(p); factors != nil {
		return factors
	}
	terms := Terms(p, most)
	for _, term := range terms {
		if slices.ContainsFunc(term.Problem(p).Blocks(), func(block []int) bool { return len(block) > mesh.MostDimensions }) {
			return nil
		}
	}
	return terms
}
