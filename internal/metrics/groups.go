package metrics

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/sde"
)

// groupTolerance is the error, in nats, that any one group of neighbours may have. It does not grow with the dimension.
// With FewestPaths, noise adds about 0.01 to the limit of a smooth error, and 0.02 for a million groups.
const groupTolerance = 0.01

// groupDegrees has those of the polynomials by which groups of each size are compared. Higher ones see a finer error, and
// add to the noise.
var groupDegrees = map[int][]int{2: {6, 12}, 3: {4}, 4: {3}}

// groups compares the joint law of every small group of neighbours.
func (c *comparison) groups(model, simulated sde.Batch) {
	const mostPoints = 4 * FewestPaths // of each sample: more would take the noise little further below the tolerance
	both := standardised(model.Head(mostPoints), simulated.Head(mostPoints))
	groups := neighbourGroups(c.problem.Couplings(), both)
	if len(groups) == 0 {
		return
	}
	const shares = 8
	gaps, by := make([]gap, shares), c.noise
	by.chance /= float64(2 * len(groups))
	kernel.Parallel(shares, func(share int) {
		var test smoothTest
		for k := share; k < len(groups); k += shares {
			test.whiten(both, groups[k])
			for _, degree := range groupDegrees[len(groups[k])] {
				g := test.gap(degree, c.widened(groupTolerance), by)
				g.i = k
				gaps[share] = worse(gaps[share], g)
			}
		}
	})
	worst := gaps[0]
	for _, g := range gaps[1:min(shares, len(groups))] {
		worst = worse(worst, g)
	}
	var names []string
	for _, i := range groups[worst.i] {
		names = append(names, c.subject(gap{i: i, j: i}))
	}
	c.add(checkGroup, strings.Join(names[:len(names)-1], ", ")+" and "+names[len(names)-1], worst)
}

// standardised returns the points of two samples, one after the other, with no mean and unit variances.
func standardised(a, b sde.Batch) sde.Batch {
	both := sde.NewBatch(a.Dim, a.N+b.N)
	both.CopyPoints(0, a, 0, a.N)
	both.CopyPoints(a.N, b, 0, b.N)
	for row := range slices.Chunk(both.Data, both.N) {
		mean, spread := stat.MeanStdDev(row, nil)
		floats.AddConst(-mean, row)
		if spread > 0 {
			floats.Scale(1/spread, row)
		}
	}
	return both
}

// neighbourGroups returns each coordinate with any one of its neighbours, with any two of its closest four, and with its
// closest three. Closeness is correlation at the points x. If the couplings are dense, only the closest two count.
func neighbourGroups(couplings [][]int, x sde.Batch) (groups [][]int) {
	const closeInSparse, closeInDense, points = 4, 2, 2048
	neighbours, edges := sde.Undirected(couplings)
	dense := edges > sde.SparseDegree*x.Dim
	middle := func(i int) []float64 { return x.Coord(i)[max(x.N-points, 0)/2:][:min(points, x.N)] } // of both samples alike
	add := func(group ...int) { groups = append(groups, slices.Sorted(slices.Values(group))) }
	closeness := make([]float64, x.Dim)
	for i, others := range neighbours {
		for _, j := range others {
			closeness[j] = math.Abs(kernel.Dot64(middle(i), middle(j)))
		}
		slices.SortStableFunc(others, func(a, b int) int { return cmp.Compare(closeness[b], closeness[a]) })
		if dense {
			others = others[:min(len(others), closeInDense)]
		}
		for k, j := range others {
			add(i, j)
			for l := 0; l < k && k < closeInSparse; l++ {
				add(i, j, others[l])
			}
		}
		if len(others) >= 3 {
			add(i, others[0], others[1], others[2])
		}
	}
	slices.SortFunc(groups, slices.Compare)
	return slices.CompactFunc(groups, slices.Equal)
}
