package estimate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/solution"
)

// factor returns the law of the fewest independent blocks that hold some coordinates, and the
// coordinates that it has. It returns nil unless that is less than the whole.
func (l *Law) factor(wanted []int) (*Law, []int) {
	product, ok := l.solution.(*solution.Product)
	if !ok || len(wanted) == 0 {
		return nil, nil
	}
	var parts []solution.Part
	var has []int
	var names []string
	for _, part := range product.Parts() {
		for _, block := range part.Blocks {
			if !slices.ContainsFunc(block, func(i int) bool { return slices.Contains(wanted, i) }) {
				continue
			}
			var places []int
			for _, i := range block {
				places, has, names = append(places, len(has)), append(has, i), append(names, product.Domain().Names[i])
			}
			parts = append(parts, solution.Part{Solution: part.Solution, Blocks: [][]int{places}})
		}
	}
	switch {
	case len(has) == len(l.charts):
		return nil, nil
	case len(parts) == 1:
		return l.of(parts[0].Solution), has
	}
	return l.of(solution.Compose(names, parts)), has
}

// terms returns the laws that l is a weighted sum of, if quadrature cannot take it whole.
func (l *Law) terms() (laws []*Law, weights []float64) {
	sum, ok := l.solution.(*solution.Sum)
	if !ok || len(l.charts) <= 2 {
		return nil, nil
	}
	for k, part := range sum.Parts() {
		draws := max(int(part.Weight*float64(l.draws)), min(l.draws, chunk))
		laws, weights = append(laws, At(l.ctx, part.Solution, l.Accuracy, l.t, draws, l.seed.For("term").At(uint64(k)))), append(weights, part.Weight)
	}
	return laws, weights
}

func (l *Law) of(s solution.Solution) *Law { return At(l.ctx, s, l.Accuracy, l.t, l.draws, l.seed) }

// placesIn returns where each of some coordinates stands among those that a factor has.
func placesIn(has, some []int) []int {
	places := make([]int, len(some))
	for k, i := range some {
		places[k] = slices.Index(has, i)
	}
	return places
}

// meanOfFactor returns the mean of f under a factor that has all the coordinates that f reads.
func (l *Law) meanOfFactor(factor *Law, has []int, f Function) (Mean, error) {
	means, err := factor.Means([]Function{f.restricted(has, l.charts.leave(l.pilot.Head(1)).Data)})
	if err != nil {
		return Mean{}, err
	}
	return means[0], nil
}

// marginalOfFactor is like meanOfFactor. Paths that the other blocks have ended are missing from it too.
func (l *Law) marginalOfFactor(factor *Law, has, kept []int, axes [][]float64) (Marginal, error) {
	m, err := factor.Marginal(placesIn(has, kept), axes)
	if factor.mass > 0 {
		floats.Scale(l.mass/factor.mass, m.Density)
		floats.Scale(l.mass/factor.mass, m.Stderr)
	}
	return m, err
}

func meansOfSum(laws []*Law, weights []float64, functionsOf func(*Law) []Function) ([]Mean, error) {
	functions := functionsOf(laws[0])
	total, roughSize := make([]Mean, len(functions)), make([]float64, len(functions))
	sizes := make([]float64, len(functions))
	for j, law := range laws {
		means, err := law.Means(functionsOf(law))
		if err != nil {
			return nil, err
		}
		for k, m := range means {
			w, to := weights[j], &total[k]
			if m.Rarity == 0 && len(functions[k].Margins) > 0 { // a search for the event found it out of this term's reach
				m.Stderr = 0
			}
			to.Value, to.Stderr = to.Value+w*m.Value, math.Hypot(to.Stderr, w*m.Stderr)
			to.Rarity, to.Undefined = to.Rarity+w*m.Rarity, to.Undefined+w*m.Undefined
			to.Deep, to.Unbounded = to.Deep+w*math.Abs(m.Value)*m.Deep, to.Unbounded || m.Unbounded
			if sizes[k] += w * math.Abs(m.Value); m.Rough {
				roughSize[k] += w * math.Abs(m.Value)
			}
		}
	}
	for k := range total {
		total[k].Deep /= max(sizes[k], math.SmallestNonzeroFloat64)
		total[k].Rough = sizes[k] == 0 && total[k].Rarity == 0 || roughSize[k] > 0.01*sizes[k]
	}
	return total, nil
}

func marginalOfSum(laws []*Law, weights []float64, kept []int, axes [][]float64) (total Marginal, _ error) {
	for j, law := range laws {
		m, err := law.Marginal(kept, axes)
		if err != nil {
			return Marginal{}, err
		}
		if j == 0 {
			total.Density, total.Stderr = make([]float64, len(m.Density)), make([]float64, len(m.Density))
		}
		floats.AddScaled(total.Density, weights[j], m.Density)
		for p, stderr := range m.Stderr {
			total.Stderr[p] = math.Hypot(total.Stderr[p], weights[j]*stderr)
		}
		total.Sampled = total.Sampled || m.Sampled
	}
	return total, nil
}
