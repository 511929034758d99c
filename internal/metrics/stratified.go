package metrics

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// Half the noise in a comparison is that of the model's own draws. A mesh carries neighbouring starts to neighbouring
// points, so starts that are spread evenly take most of that half away, and fewer paths see as much.

// stratifiedPaths is, by dimension, the number that then sees what strictPaths do.
var stratifiedPaths = [...]int{1: strictPaths / 2, 2: strictPaths * 3 / 4}

// pool is the number of draws from which each start is picked.
const pool = 6

// sparedNoise is, by dimension, the share of the draws' variance that is gone. The pool keeps a sixth, and in a plane
// the cells that the checks count cut through the strata.
var sparedNoise = [...]float64{1: 0.8, 2: 0.7}

// stratifies reports whether the model's draws come from stratified starts.
func (e Evaluation) stratifies() bool {
	_, split := e.Model.(solution.Composite)
	return e.Paths == 0 && !split && e.Model.Facts().Method == solution.Mesh && e.Problem.Dim() <= strictDim
}

// mostPaths returns the number of paths that the checks take up to middleDim, if they are cheap.
func (e Evaluation) mostPaths() int {
	if e.stratifies() {
		return stratifiedPaths[e.Problem.Dim()]
	}
	if e.Problem.Dim() > strictDim {
		return middlePaths
	}
	return strictPaths
}

// stratify returns n draws of a law in one or two dimensions, each from a stratum of its own, in random order.
func stratify(law *sde.Density, n int, seed sde.Seed) sde.Batch {
	x := sde.NewBatch(law.Dim(), pool*n)
	seed.Draw(x, law.Sample)
	order := num.UpTo(x.N)
	num.SortBy(order, x.Coord(0))
	if x.Dim == 2 {
		for strip := range slices.Chunk(order, pool*int(math.Sqrt(float64(n)))) {
			num.SortBy(strip, x.Coord(1))
		}
	}
	rng, picked := seed.For("strata").Rand(), make([]int, n)
	for stratum, place := range rng.Perm(n) {
		picked[place] = order[pool*stratum+rng.IntN(pool)]
	}
	return x.Select(picked)
}
