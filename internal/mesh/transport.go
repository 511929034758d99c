package mesh

import (
	"math"
	"slices"
	"sort"
	"sync"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/spectral"
)

// Cumulative returns the distribution functions F of window k: that of ξ₀, and that of ξ₁ given ξ₀. Each
// table holds the smooth part G of
//
//	log(F/(1 − F)) = G + (1 + α₀) log ξ − (1 + α₁) log(1 − ξ),
//
// where α is the axis's Power. The first has no second axis, and the second is empty in one dimension.
// Beside a side with a Fractional power G is not smooth, so the cell there interpolates its part in log F
// alone, or in log(1 − F).
func (s *Solution) Cumulative(k int) *[2]Table { return s.cumulative[k]() }

// Fractional reports whether a power of the distance from a side is singular there.
func Fractional(power float64) bool { return power != math.Round(power) }

// prepare readies the solution for Transport. A window's distribution functions are worked out when
// they are first needed.
func (s *Solution) prepare() (err error) {
	for k := range s.Windows {
		s.cumulative = append(s.cumulative, sync.OnceValue(s.Windows[k].integrate))
	}
	if s.domain.Stationary {
		dim := s.domain.Dim()
		s.initial = sde.NormalLaw(make([]float64, dim), slices.Repeat([]float64{1}, dim), nil)
		s.start, err = s.initial.Prepare()
	} else {
		s.start, err = s.initial.PrepareOn(s.domain.Space)
		for a := 0; a < len(s.Axes) && err == nil; a++ {
			s.origins[a] = s.origin(a)
		}
	}
	return err
}

func (w *Window) integrate() *[2]Table {
	d, tables := &w.Density, new([2]Table)
	n0, n1 := d.Nodes(0), d.Nodes(1)
	first, second := newIntegrator(d.Breaks[0], w.Power[0]), (*integrator)(nil)
	if tables[0].Breaks[0] = d.Breaks[0]; n1 > 1 {
		tables[1].Breaks, second = d.Breaks, newIntegrator(d.Breaks[1], w.Power[1])
	}
	logs := make([]float64, n0*n1)
	for k := range d.Times {
		kernel.Widen(logs, d.Values[k*n0*n1:])
		marginal := logs
		if second != nil {
			odds := num.Transposed(logs, n0, n1)
			marginal = second.run(odds)
			tables[1].add(num.Transposed(odds, n1, n0))
		}
		first.run(marginal)
		tables[0].add(marginal)
	}
	return tables
}

// integrator sums ξ^α₀(1 − ξ)^α₁ exp(table) between the nodes of one axis.
type integrator struct {
	nodes []float64
	power [2]float64
	// For each interval between nodes, the weights of its Gauss points, and of the cell's nodes at each.
	weights, stencils [][]float64
}

const gaussPoints = 3

func newIntegrator(breaks []float64, power [2]float64) *integrator {
	g := &integrator{nodes: spectral.Subdivide(breaks, CellDegree), power: power}
	for k, r := range spectral.IntervalRules(g.nodes, power, gaussPoints) {
		stencils := make([]float64, gaussPoints*(CellDegree+1))
		for j, x := range r.Nodes {
			cellBasis.At(stencils[j*(CellDegree+1):], (float64(k%CellDegree)+x)/CellDegree)
		}
		g.weights, g.stencils = append(g.weights, r.Weights), append(g.stencils, stencils)
	}
	return g
}

// run takes a matrix of logarithms with a row for each node. It replaces each column by its G, and
// returns the logarithms of the columns' integrals.
func (g *integrator) run(logs []float64) (totals []float64) {
	last := len(g.nodes) - 1
	n := len(logs) / (last + 1)
	row := func(f []float64, k int) []float64 { return f[k*n : (k+1)*n] }
	totals = append(totals, row(logs, 0)...)
	for k := range g.nodes {
		for j, v := range row(logs, k) {
			totals[j] = max(totals[j], v)
		}
	}
	for k := range g.nodes {
		kernel.AddScaled(row(logs, k), row(logs, k), -1, totals)
	}
	below, above, points := make([]float64, len(logs)), make([]float64, len(logs)), make([]float64, gaussPoints*n)
	for k := range last {
		kernel.Gemm64(false, false, gaussPoints, n, CellDegree+1, 1, g.stencils[k], CellDegree+1, logs[(k-k%CellDegree)*n:], n, 0, points, n)
		kernel.Exp64(points, points)
		kernel.Gemm64(false, false, 1, n, gaussPoints, 1, g.weights[k], gaussPoints, points, n, 0, row(above, k), n)
		kernel.AddScaled(row(below, k+1), row(below, k), 1, row(above, k))
	}
	for k := last - 2; k >= 0; k-- {
		kernel.AddScaled(row(above, k), row(above, k), 1, row(above, k+1))
	}
	kernel.Log64(below, below)
	kernel.Log64(above, above)
	kernel.AddScaled(totals, totals, 1, row(above, 0))
	for k, xi := range g.nodes {
		// At an end, the mass over its power of the distance tends to the density's smooth part over that power.
		low, high, values := row(below, k), row(above, k), row(logs, k)
		shift := (1+g.power[1])*math.Log1p(-xi) - (1+g.power[0])*math.Log(xi)
		switch k {
		case 0:
			low, shift = values, -math.Log1p(g.power[0])
		case last:
			high, shift = values, math.Log1p(g.power[1])
		}
		for j := range values {
			values[j] = low[j] - high[j] + shift
		}
	}
	return totals
}

// distribution is the law along one axis at one time, through a given place on the other.
type distribution struct {
	section
	axis   int
	power  [2]float64
	across stencil
	// odds is the part of log(F/(1 − F)) at each break that the table leaves out.
	odds []float64
	// logits is log(ξ/(1 − ξ)) at each break.
	logits []float64
}

func (now *instant) distributions(points int) (laws []distribution) {
	tables := now.Cumulative(now.number)
	for a := range now.Axes {
		d := distribution{section: tables[a].at(&now.weights, 4*points), axis: a, power: now.Power[a], across: nodeStencil(0)}
		for _, xi := range d.Breaks[a] {
			const far = 700 // e to this power is still a float64
			d.odds = append(d.odds, d.edges(xi, 1-xi))
			d.logits = append(d.logits, num.Clamp(math.Log(xi/(1-xi)), -far, far))
		}
		laws = append(laws, d)
	}
	return laws
}

func (d *distribution) edges(low, high float64) float64 {
	return (1+d.power[0])*math.Log(low) - (1+d.power[1])*math.Log(high)
}

// smooth returns the table at one node of the axis.
func (d *distribution) smooth(node int) float64 {
	switch {
	case d.values == nil && d.axis == 0:
		return d.value(new(nodeStencil(node)), &d.across)
	case d.values == nil:
		return d.value(&d.across, new(nodeStencil(node)))
	case d.axis == 0:
		return d.values[node*d.stride]
	}
	sum := 0.0
	for i, w := range &d.across.weight {
		sum += w * d.values[(d.across.first+i)*d.stride+node]
	}
	return sum
}

// cell returns the values to interpolate in cell k. With the edges they give the log-odds if end is 0,
// log F if it is 1, and −log(1 − F) if it is −1.
func (d *distribution) cell(k int) (values [CellDegree + 1]float64, end float64) {
	breaks := d.Breaks[d.axis]
	end = float64(num.Bit(k == 0 && Fractional(d.power[0])) - num.Bit(k == len(breaks)-2 && Fractional(d.power[1])))
	for j := range values {
		if values[j] = d.smooth(k*CellDegree + j); end != 0 {
			share, width := float64(j)/CellDegree, breaks[k+1]-breaks[k]
			values[j] -= otherSide(end, values[j]+d.edges(breaks[k]+width*share, 1-breaks[k+1]+width*(1-share)))
		}
	}
	return values, end
}

// otherSide returns the part of the log-odds that a cell at an end leaves out.
func otherSide(end, odds float64) float64 {
	return end * (max(end*odds, 0) + math.Log1p(math.Exp(-math.Abs(odds))))
}

// MostOdds bounds log(F/(1 − F)) for a draw of Start, which may lie beyond the box.
const MostOdds = 22

// logOdds returns log(F/(1 − F)) at a place.
func (d *distribution) logOdds(at *place) float64 {
	distance := at.distance[d.axis]
	along := stencilAt(d.Breaks[d.axis], distance[0])
	values, end := d.cell(along.first / CellDegree)
	odds := num.Dot(values[:], along.weight[:]) + d.edges(distance[0], distance[1])
	if end != 0 {
		odds -= end * math.Log(-math.Expm1(min(end*odds, 0)))
	}
	return num.Clamp(odds, -MostOdds, MostOdds)
}

// invert returns ξ and 1 − ξ where the log-odds are as given. It finds the cell by bisection, and the
// place in it by Newton's method on y = log(ξ/(1 − ξ)), in which the odds are nearly straight at a side.
func (d *distribution) invert(odds float64) (distance [2]float64) {
	const nearly = 2e-5
	breaks := d.Breaks[d.axis]
	k := sort.Search(len(breaks)-2, func(k int) bool { return d.smooth((k+1)*CellDegree)+d.odds[k+1] >= odds })
	values, end := d.cell(k)
	if end != 0 {
		odds -= otherSide(end, odds)
	}
	from, width, smooth := breaks[k], breaks[k+1]-breaks[k], newQuartic(values)
	low, high := d.logits[k], d.logits[k+1]
	share := (odds - values[0] - d.odds[k]) / (values[CellDegree] + d.odds[k+1] - values[0] - d.odds[k])
	y := low + share*(high-low)
	if !(share > 0 && share < 1) {
		y = math.Log((from + width/2) / (1 - from - width/2))
	}
	for range 80 {
		e := math.Exp(-y)
		distance = [2]float64{1 / (1 + e), e / (1 + e)}
		value, rise := smooth.at((distance[0] - from) / width)
		miss := value + (1+d.power[1])*y - odds
		if d.power[0] != d.power[1] {
			miss += (d.power[0] - d.power[1]) * math.Log(distance[0])
		}
		both := distance[0] * distance[1] // dξ/dy
		step := miss / (rise/width*both + (1+d.power[0])*distance[1] + (1+d.power[1])*distance[0])
		if math.Abs(miss) < 1e-9 {
			break
		} else if math.Abs(miss) < nearly && math.Abs(step) < nearly { // what is left is of its square
			return [2]float64{distance[0] - step*both, distance[1] + step*both}
		} else if miss > 0 {
			high = y
		} else {
			low = y
		}
		if y -= step; !(y > low && y < high) {
			y = (low + high) / 2
		}
	}
	return distance
}

// Transport turns draws x0 of Start into draws of the law at their times, over the survivors if walls
// absorb. Each keeps its rank along the first axis, and along the second given the first (Rosenblatt's
// map). Unless logp is nil it receives log p̂ at the results.
func (s *Solution) Transport(x sde.Batch, logp []float64, x0 sde.Batch, t []float64) {
	odds := s.ranks(x0)
	s.eachTime(t[:x0.N], func(now *instant, points []int) {
		laws := now.distributions(len(points))
		for _, p := range points {
			first := 0.0
			for a, ax := range s.Axes {
				if math.IsNaN(odds.Coord(a)[p]) {
					sde.VoidPoint(x, p)
					break
				}
				if a == 1 {
					laws[1].across = stencilAt(laws[1].Breaks[0], first)
				}
				distance := laws[a].invert(odds.Coord(a)[p])
				z := now.box.edge[a][0] + now.box.width(a)*distance[0]
				if distance[1] < 0.5 {
					z = now.box.edge[a][1] - now.box.width(a)*distance[1]
				}
				v := ax.Chart.Inside(z + float64(a)*now.box.shear*first)
				if bounds := now.bounds[a]; ax.Period() == 0 { // on a wall the density may be zero or infinite
					v = num.Clamp(v, math.Nextafter(bounds[0], bounds[1]), math.Nextafter(bounds[1], bounds[0]))
				}
				x.Coord(ax.Coordinate)[p], first = v, distance[0]
			}
		}
	}, func(p int) { sde.VoidPoint(x, p) })
	if s.domain.Space.Wrap(x); logp != nil {
		s.LogDensity(logp, x, t)
	}
}

// ranks returns the log-odds of each point of the start, by axis, or NaN outside the support. The start
// of a stationary law is standard normal.
func (s *Solution) ranks(x0 sde.Batch) sde.Batch {
	const run = 4096
	odds := sde.NewBatch(x0.Dim, x0.N)
	if s.domain.Stationary {
		for a, ax := range s.Axes {
			for p, y := range x0.Coord(ax.Coordinate) {
				if odds.Coord(a)[p] = math.NaN(); num.Finite(y) {
					odds.Coord(a)[p] = num.Clamp(math.Log(math.Erfc(-y/math.Sqrt2)/math.Erfc(y/math.Sqrt2)), -MostOdds, MostOdds)
				}
			}
		}
		return odds
	}
	kernel.Parallel((x0.N+run-1)/run, func(k int) {
		for a := range s.Axes {
			origin, axis := s.Origin(a)
			now := origin.at(0)
			law := now.distributions(min(run, x0.N))[axis]
			for p := k * run; p < min((k+1)*run, x0.N); p++ {
				at, ok := now.locate(x0, p)
				if axis == 1 {
					law.across = stencilAt(law.Breaks[0], at.distance[0][0])
				}
				if odds.Coord(a)[p] = math.NaN(); ok {
					odds.Coord(a)[p] = law.logOdds(&at)
				}
			}
		}
	})
	return odds
}
