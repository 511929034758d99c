package metrics

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/sde"
)

// The tolerances, in nats, of the checks that sum over all coordinates. An error that is small in each of
// them, or in each pair, can be large in all.
const (
	dependenceTolerance = 0.003 // a dimension
	radiusTolerance     = 0.01  // up to 16 dimensions, and in proportion above
)

// Above mostDimForTail the tolerance of the tail's check, which grows with the dimension, could hide a whole mode.
const mostDimForTail, missedTolerance = 8, 0.002

// dependence compares the covariance of all the coordinates together, and the law of the distance from the mean.
func (c *comparison) dependence(model, simulated sample) {
	if model.x.Dim > mostDimForTail {
		c.add(checkMissed, "", missedShare(model.logp, simulated.logp, c.noise))
	}
	a, b, ok := whitened(model.x, simulated.x)
	if !ok { // the other checks name the coordinate at fault
		return
	}
	d := float64(a.Dim)
	widened := func(nats float64) float64 { return math.Pow(math.Sqrt(nats)+c.bias*math.Sqrt(d), 2) }
	c.add(checkDependence, "", covarianceDivergence(a, b, widened(dependenceTolerance*d), c.noise))
	c.add(checkRadius, "", partitionGap(radii(a), radii(b), marginalDepth, widened(radiusTolerance*max(1, d/16)), c.noise))
}

// missedShare returns the excess share of simulated points whose log p̂ is well below that of nearly every draw.
func missedShare(own, simulated []float64, by noise) gap {
	const few = 8
	sorted, n := slices.Sorted(slices.Values(own)), float64(len(own))
	level := sorted[few] - stat.StdDev(own[:min(len(own), cutters)], nil)
	below := func(logp []float64) float64 {
		return float64(floats.Count(func(v float64) bool { return !(v >= level) }, logp))
	}
	return gap{value: max(below(simulated)-below(own), 0) / n, limit: missedTolerance + by.z(1)*math.Sqrt(2*(below(own)+2))/n}
}

// thinnest is the least variance, as a share of a coordinate's, that whitening makes up for. The simulation's bias is known
// in units of each coordinate's spread, so no direction may be magnified far beyond that.
const thinnest = 0.05

// whitened returns two samples in coordinates in which, taken together, they have no mean and about unit covariance.
func whitened(model, simulated sde.Batch) (a, b sde.Batch, ok bool) {
	d, n := model.Dim, model.N
	samples, correlation := [2]sde.Batch{model.Clone(), simulated.Clone()}, make([]float64, d*d)
	for i := range d {
		mean, spread := stat.MeanStdDev(slices.Concat(model.Coord(i), simulated.Coord(i)), nil)
		for _, x := range samples {
			floats.AddConst(-mean, x.Coord(i))
			floats.Scale(1/spread, x.Coord(i))
		}
		correlation[i*d+i] = thinnest
	}
	for _, x := range samples {
		kernel.Gemm64(false, true, d, d, n, 0.5/float64(n), x.Data, n, x.Data, n, 1, correlation, d)
	}
	var factors mat.Cholesky
	if floats.HasNaN(correlation) || !factors.Factorize(mat.NewSymDense(d, correlation)) {
		return a, b, false
	}
	var inverse mat.TriDense
	if inverse.InverseTri(factors.RawU()) != nil {
		return a, b, false
	}
	a, b = sde.NewBatch(d, n), samples[0]
	kernel.Gemm64(true, false, d, n, d, 1, inverse.RawTriangular().Data, d, samples[0].Data, n, 0, a.Data, n)
	kernel.Gemm64(true, false, d, n, d, 1, inverse.RawTriangular().Data, d, samples[1].Data, n, 0, b.Data, n)
	return a, b, true
}

// covarianceDivergence returns ¼‖C_a − C_b‖² for whitened samples, which to second order is the divergence
// between normal laws. The difference is taken in separate groups of points and only products of two groups
// count, so noise adds nothing on average, and their scatter gives the standard error.
func covarianceDivergence(a, b sde.Batch, tolerance float64, by noise) gap {
	const groups = 16
	d, each := a.Dim, a.N/groups
	differences, difference := make([][]float32, groups), make([]float64, d*d)
	var products tally
	for k := range differences {
		x, y := a.Data[k*each:], b.Data[k*each:]
		kernel.Gemm64(false, true, d, d, each, 1/float64(each), x, a.N, x, a.N, 0, difference, d)
		kernel.Gemm64(false, true, d, d, each, -1/float64(each), y, b.N, y, b.N, 1, difference, d)
		differences[k] = make([]float32, d*d)
		kernel.Narrow(differences[k], difference)
		for _, earlier := range differences[:k] {
			products.add(kernel.Dot(earlier, differences[k]) / 4)
		}
	}
	z := by.z(1) // at worst one entry has all the noise, whose square has the law χ² − 1
	return gap{value: max(products.mean, 0), limit: tolerance + (z*z-1)/math.Sqrt2*products.stderr()}
}

// radii returns the squared lengths of the points, as a sample of one coordinate.
func radii(x sde.Batch) [][]float64 {
	squares := make([]float64, x.N)
	for row := range slices.Chunk(x.Data, x.N) {
		for p, v := range row {
			squares[p] += v * v
		}
	}
	return [][]float64{squares}
}
