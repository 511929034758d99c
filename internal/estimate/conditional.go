package estimate

import (
	"cmp"
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/sde"
)

// For one coordinate and for two: the spacing of a lattice in conditional standard deviations, its
// most nodes along an axis, and the evaluations of the density for each draw that a mean would take.
var (
	latticeSpacing = [...]float64{1: 0.7, 2: 1}
	mostNodes      = [...]float64{1: 400, 2: 64}
	evaluations    = [...]int{1: 2, 2: 3}
)

// averageConditionals estimates a marginal density as the mean over draws of the
// conditional density given the draw's other coordinates (Rao-Blackwell). Each conditional is
// normalised on a lattice and interpolated from it. Unlike a histogram or a kernel, this blurs nothing.
// The axes are in the chart, and the slopes turn a density there into the user's. They come in before anything is
// squared, since beside a wall a density in the chart is near the end of float64.
func (l *Law) averageConditionals(kept []int, axes [][]float64, slopes []float64) Marginal {
	nodes, widths, stencils := make([][]float64, len(kept)), make([][]float64, len(kept)), make([][]stencil, len(kept))
	for k, i := range kept {
		nodes[k] = l.lattice(i, axes[k], len(kept))
		widths[k], stencils[k] = cellWidths(nodes[k]), cubicStencils(nodes[k], axes[k])
	}
	lattice, volumes := Product(nodes), Product(widths)
	logVolumes := make([]float64, lattice.N)
	for k, width := range volumes.Data {
		logVolumes[k%lattice.N] += math.Log(width)
	}
	draws, pool := l.stratified(kept, max(evaluations[len(kept)]*l.draws/lattice.N, 64))
	n, size := float64(draws.N), Product(axes).N
	m := Marginal{Density: make([]float64, size), Stderr: make([]float64, size), Sampled: true}
	squares, previous, z := make([]float64, size), make([]float64, size), sde.NewBatch(draws.Dim, lattice.N)
	for p := 0; p < draws.N && l.ctx.Err() == nil; p++ {
		for i, v := range draws.Point(p) {
			if k := slices.Index(kept, i); k >= 0 {
				copy(z.Coord(i), lattice.Coord(k))
			} else {
				copy(z.Coord(i), slices.Repeat([]float64{v}, z.N))
			}
		}
		logp, _ := l.inChart(z)
		total := floats.LogSumExp(floats.AddTo(make([]float64, z.N), logp, logVolumes))
		for k, v := range logp {
			if logp[k] = v - total; !(logp[k] > -2*largestLog) {
				logp[k] = -2 * largestLog
			}
		}
		for k, v := range interpolate(logp, nodes, stencils) {
			v = math.Exp(v + math.Log(slopes[k]))
			m.Density[k], squares[k] = m.Density[k]+v/n, squares[k]+v*v/n
			if p > 0 { // neighbouring strata differ by about the noise within one
				m.Stderr[k] += (v - previous[k]) * (v - previous[k]) / (2 * n * (n - 1))
			}
			previous[k] = v
		}
	}
	for k, v := range m.Density {
		m.Stderr[k] = l.mass * math.Sqrt(m.Stderr[k]+max(squares[k]-v*v, 0)/float64(pool))
		m.Density[k] *= l.mass
	}
	return m
}

// lattice returns nodes along coordinate i: even ones across the mass, and ever sparser ones out to
// the points that are wanted.
func (l *Law) lattice(i int, wanted []float64, kept int) []float64 {
	sorted := slices.Sorted(slices.Values(l.pilot.Coord(i)))
	low, high := sorted[len(sorted)/200], sorted[len(sorted)-1-len(sorted)/200]
	// The curvature of the log-density is the inverse of the conditional variance, if that law is normal.
	z, step := l.pilot.Head(256), (high-low)/200
	curvature := make([]float64, z.N)
	for _, weight := range []float64{1, -2, 1} {
		logp, _ := l.inChart(z)
		floats.AddScaled(curvature, -weight/(step*step), logp)
		floats.AddConst(step, z.Coord(i))
	}
	slices.Sort(curvature)
	count := (high - low) * math.Sqrt(curvature[z.N*4/5]) / latticeSpacing[kept]
	if !(count < mostNodes[kept]) {
		count = mostNodes[kept]
	}
	nodes := floats.Span(make([]float64, int(max(count, 6))+1), low, high)
	least, most := l.charts[i].limits()
	spacing := nodes[1] - nodes[0]
	for gap := spacing; nodes[0] > max(min(floats.Min(wanted), sorted[0]-2*spacing), least); gap *= 1.4 {
		nodes = slices.Insert(nodes, 0, max(nodes[0]-gap, least))
	}
	for gap := spacing; nodes[len(nodes)-1] < min(max(floats.Max(wanted), sorted[len(sorted)-1]+2*spacing), most); gap *= 1.4 {
		nodes = append(nodes, min(nodes[len(nodes)-1]+gap, most))
	}
	return nodes
}

// stratified returns about n draws in the chart, each from one of as many cells of equal mass in the
// kept coordinates, neighbours next to each other. The cells come from a pool of draws, whose size it returns.
func (l *Law) stratified(kept []int, n int) (sde.Batch, int) {
	const perCell = 8
	strips := 1
	if len(kept) == 2 {
		strips = int(math.Sqrt(float64(n)))
	}
	pool := l.charts.enter(finitePoints(l.draw(min(n, 4*chunk)/strips*strips*perCell, l.seed.For("marginal"))))
	order, first, last := make([]int, pool.N), pool.Coord(kept[0]), pool.Coord(kept[len(kept)-1])
	floats.Argsort(slices.Clone(first), order)
	for k := range strips {
		direction := 1 - 2*(k%2)
		slices.SortFunc(order[k*pool.N/strips:(k+1)*pool.N/strips], func(a, b int) int { return direction * cmp.Compare(last[a], last[b]) })
	}
	var chosen []int
	for cell := range slices.Chunk(order, perCell) {
		chosen = append(chosen, slices.Min(cell)) // the first drawn is a random one
	}
	return pool.Select(chosen), pool.N
}

// cellWidths returns the weights of the trapezoidal rule.
func cellWidths(nodes []float64) []float64 {
	widths := make([]float64, len(nodes))
	for k := range nodes {
		widths[k] = (nodes[min(k+1, len(nodes)-1)] - nodes[max(k-1, 0)]) / 2
	}
	return widths
}

// stencil interpolates from four nodes in a row.
type stencil struct {
	first   int
	weights [4]float64
}

func cubicStencils(nodes, points []float64) []stencil {
	stencils := make([]stencil, len(points))
	for p, z := range points {
		s := &stencils[p]
		s.first = min(max(sort.SearchFloat64s(nodes, z)-2, 0), len(nodes)-4)
		for j, own := range nodes[s.first : s.first+4] {
			s.weights[j] = 1
			for k, other := range nodes[s.first : s.first+4] {
				if k != j {
					s.weights[j] *= (z - other) / (own - other)
				}
			}
		}
	}
	return stencils
}

// interpolate takes log-densities from a lattice to a grid, an axis at a time.
func interpolate(values []float64, nodes [][]float64, stencils [][]stencil) []float64 {
	for axis := range slices.Backward(nodes) {
		// Each pass takes the fastest axis and makes it the slowest.
		rows, next := len(values)/len(nodes[axis]), []float64(nil)
		for _, s := range stencils[axis] {
			for row := range rows {
				near := values[row*len(nodes[axis])+s.first:][:4]
				next = append(next, min(floats.Dot(near, s.weights[:]), floats.Max(near)+1)) // a cliff would overshoot
			}
		}
		values = next
	}
	return values
}
