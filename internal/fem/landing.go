package fem

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apfrm/apfrm/internal/bspline"
	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/generator"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/region"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/spectral"
)

// arrivals are the places that paths from some points get to, with their chances and their fates: see generator.Fates.
type arrivals struct {
	from    []int
	y       sde.Batch
	chances []float64
	fates   []int
	jump    *generator.Jump
	// leaving says that all go through an exit, and that a fate of zero is an open side.
	leaving bool
}

// then returns where a return takes the listed arrivals. x has the points that they came from, with the means.
func (a arrivals) then(list []int, x sde.Batch, back *draws, now float64) arrivals {
	var sources []int
	for _, n := range list {
		sources = append(sources, a.from[n])
	}
	at := x.Select(sources)
	copy(at.Data, a.y.Select(list).Data[:back.Dim()*at.N])
	next := back.land(at, now)
	for n, k := range next.from {
		if next.from[n], next.chances[n] = sources[k], next.chances[n]*a.chances[list[k]]; next.fates[n] > 0 {
			next.fates[n] = generator.Forbidden
		}
	}
	return next
}

// panel is a range of one draw, with a quadrature for its law.
type panel struct {
	low, high      float64
	nodes, weights []float64
	halves         []*panel
}

// draws integrates over those of a jump. The last is followed cell by cell, and any others have a fixed rule.
type draws struct {
	*mesh
	jump   *generator.Jump
	rule   spectral.Rule
	panels []*panel // of the last
	others [][]float64
	shares []float64 // of each of the others
}

func (m *mesh) newDraws(j *generator.Jump) *draws {
	d := &draws{mesh: m, jump: j, others: [][]float64{nil}, shares: []float64{1}}
	d.rule = spectral.GaussJacobi([...]int{1: 5, 2: 4, 3: 3}[m.dim], [2]float64{}, false)
	for k, law := range j.Draws {
		if d.panels = d.divide(law); k == len(j.Draws)-1 {
			break
		}
		var others [][]float64
		var shares []float64
		for n, earlier := range d.others {
			for _, p := range d.panels {
				for q, node := range p.nodes {
					others, shares = append(others, append(slices.Clone(earlier), node)), append(shares, d.shares[n]*p.weights[q])
				}
			}
		}
		d.others, d.shares = others, shares
	}
	return d
}

// divide returns panels that are evenly spaced in the normal scale.
func (d *draws) divide(law *sde.Density) (panels []*panel) {
	reach := [...]float64{1: 7, 2: 6, 3: 5}[d.dim] // standard deviations
	var ends []float64
	for _, level := range floats.Span(make([]float64, [...]int{1: 15, 2: 9, 3: 6}[d.dim]), -reach, reach) {
		ends = append(ends, num.Bisect(func(x float64) bool { return law.MassBelow(0, x) >= distuv.UnitNormal.CDF(level) }))
	}
	for k, low := range ends[:len(ends)-1] {
		panels = append(panels, d.newPanel(law, low, ends[k+1]))
	}
	return panels
}

func (d *draws) newPanel(law *sde.Density, low, high float64) *panel {
	p := &panel{low: low, high: high, weights: make([]float64, len(d.rule.Nodes))}
	for _, node := range d.rule.Nodes {
		p.nodes = append(p.nodes, low+node*(high-low))
	}
	law.LogDensity(p.weights, sde.Batch{Dim: 1, N: len(p.nodes), Data: p.nodes})
	top := max(floats.Max(p.weights), -math.MaxFloat64)
	for q, logp := range p.weights {
		p.weights[q] = d.rule.Weights[q] * math.Exp(max(logp-top, -700))
	}
	floats.Scale((law.MassBelow(0, high)-law.MassBelow(0, low))/floats.Sum(p.weights), p.weights)
	return p
}

// flight is the paths from one point, with one choice of the other draws, whose last draw is in a panel.
type flight struct {
	from, other int
	*panel
}

// at returns where some flights land, for the listed values of the last draw in each.
func (d *draws) at(x sde.Batch, flights []flight, now float64, values func(f flight) []float64) (a arrivals) {
	var drawn [][]float64
	for _, f := range flights {
		for _, v := range values(f) {
			a.from, drawn = append(a.from, f.from), append(drawn, append(slices.Clip(d.others[f.other]), v))
		}
	}
	wide := generator.Stack(x.Select(a.from), len(d.jump.Draws))
	copy(wide.Data[x.Dim*wide.N:], batchOf(max(len(d.jump.Draws), 1), drawn).Data)
	a.y, a.jump = d.jump.To.At(wide, now), d.jump
	a.fates = d.Fates(a.y, now)
	return a
}

// land returns the arrivals from the points x, which come with the means. The chances from each add up to one.
func (d *draws) land(x sde.Batch, now float64) arrivals {
	const mostHalvings, mostAtExit = 14, 24
	var pending, done []flight
	for p := range x.N {
		if d.panels == nil {
			done = append(done, flight{p, 0, &panel{nodes: []float64{0}, weights: []float64{1}}})
		}
		for other := range d.others {
			for _, own := range d.panels {
				pending = append(pending, flight{p, other, own})
			}
		}
	}
	for depth := 0; len(pending) > 0; depth++ {
		ends, flights := d.at(x, pending, now, func(f flight) []float64 { return []float64{f.low, f.high} }), pending
		pending = nil
		for n, f := range flights {
			parted := ends.fates[2*n] != ends.fates[2*n+1] && depth < mostAtExit
			if !parted && (depth >= mostHalvings || ends.fates[2*n] != 0 || d.cellsBetween(ends.y, 2*n, now) <= 1+float64(d.dim)/2) {
				done = append(done, f)
				continue
			}
			if law, middle := d.jump.Draws[len(d.jump.Draws)-1], (f.low+f.high)/2; f.halves == nil {
				f.halves = []*panel{d.newPanel(law, f.low, middle), d.newPanel(law, middle, f.high)}
			}
			pending = append(pending, flight{f.from, f.other, f.halves[0]}, flight{f.from, f.other, f.halves[1]})
		}
	}
	a, totals := d.at(x, done, now, func(f flight) []float64 { return f.nodes }), make([]float64, x.N)
	for _, f := range done {
		for _, w := range f.weights {
			a.chances, totals[f.from] = append(a.chances, w*d.shares[f.other]), totals[f.from]+w*d.shares[f.other]
		}
	}
	for n, p := range a.from {
		a.chances[n] /= totals[p]
	}
	return a
}

// cellsBetween returns the most cells, along any axis, between point n of y and the next.
func (m *mesh) cellsBetween(y sde.Batch, n int, now float64) (most float64) {
	for k, a := range m.axes {
		i := m.layout.Order[k]
		if y.Coord(i)[n] == y.Coord(i)[n+1] {
			continue
		}
		var places [2]float64
		for side := range places {
			cell, xi := a.Locate(m.toMesh(i, y.Coord(i)[n+side], now))
			places[side] = float64(cell) + (xi-a.Breaks[cell])/a.Width(cell)
		}
		apart := math.Abs(places[1] - places[0])
		if a.Periodic {
			apart = min(apart, float64(a.Cells())-apart)
		}
		most = max(most, apart)
	}
	return most
}

// sources returns the points that a jump leaves from. With no draw to spread them, the points of a wide cell would land far apart
// among narrow ones, so such a cell is divided.
func (m *mesh) sources(j *generator.Jump) *points {
	if len(j.Draws) > 0 {
		return m.volume
	}
	most := [...]float64{1: 64, 2: 8, 3: 2}[m.dim]
	q, all, cutter := &points{mesh: m}, quadrature{}, region.NewCutter(m.Dim(), m.order, m.surfaces)
	for _, own := range m.volume.spans {
		box, parts, from := m.boxOf(own.index), slices.Repeat([]int{1}, m.Dim()), len(all.x)
		for _, i := range m.Continuous {
			ends := m.volume.x.Select([]int{own.from, own.from})
			copy(ends.Coord(i), box[i][:])
			y := j.To.At(generator.Stack(m.physical(ends, 0), m.Inputs()), 0)
			if apart := m.cellsBetween(y, 0, 0); apart > 1+hair || apart > 0 && y.Coord(i)[0] != box[i][0] && m.dim == 1 {
				parts[i] = int(min(math.Ceil(apart)+1, most))
			}
		}
		eachIndex(parts, func(_ int, index []int) {
			part := make(formula.Box, len(box))
			for i, side := range box {
				width := (side[1] - side[0]) / float64(parts[i])
				part[i] = [2]float64{side[0] + width*float64(index[i]), side[0] + width*float64(index[i]+1)}
			}
			var found quadrature
			cutter.Integrate(part, num.UpTo(len(m.surfaces)), region.Visitor{Volume: found.add})
			for p, label := range m.Region.Labels(batchOf(m.Dim(), found.x)) {
				if label == region.Alive {
					all.add(found.x[p], found.weights[p])
				}
			}
		})
		if len(all.x) > from {
			q.spans = append(q.spans, span{cell: own.cell, from: from, to: len(all.x)})
		}
	}
	q.x, q.weights = batchOf(m.Dim(), all.x), all.weights
	return q
}

// depositor sets arrivals down on the splines.
type depositor struct {
	*channel
	reader *bspline.Reader
	column []int // of each spline in the block at hand, counted from one
}

func (m *mesh) newDepositor(way *channel) *depositor {
	return &depositor{way, bspline.NewReader(m.axes), make([]int, m.size)}
}

// deposit adds the arrivals that live on from span k, whose points are x, to the route of a wait. One that lands beyond the box stops
// at its side. One that may not land where it does stays where it was, and is noted unless its chance is negligible.
func (d *depositor) deposit(k int, wait float64, x sde.Batch, a arrivals, now float64) {
	const negligible = 1e-7
	at := slices.IndexFunc(d.routes, func(r *route) bool { return r.wait == wait })
	if at < 0 {
		at, d.routes = len(d.routes), append(d.routes, &route{wait, make([][]int32, len(d.spans)), make([][]float64, len(d.spans))})
	}
	r, point := d.routes[at], make([]float64, d.Dim())
	byColumn := num.Transposed(r.shares[k], x.N, len(r.columns[k]))
	for j, number := range r.columns[k] {
		d.column[number] = j + 1
	}
	terms := func(y sde.Batch, n int) ([]int, []float64) {
		for axis, i := range d.layout.Order {
			if point[axis] = y.Coord(i)[n]; d.moves {
				point[axis] = d.toMesh(i, point[axis], now)
			}
		}
		d.reader.Move(point)
		return d.reader.Terms()
	}
	for n, fate := range a.fates {
		if fate > 0 {
			continue
		}
		p := a.from[n]
		if fate == generator.Forbidden && a.chances[n] > negligible && d.strays[d.spans[k].from+p] == nil {
			d.strays[d.spans[k].from+p] = d.Astray(a.jump, x.Point(p), a.y.Point(n), now)
		}
		var places []int
		var weights []float64
		if fate == 0 {
			places, weights = terms(a.y, n)
		}
		if fate != 0 || d.Region != nil && slices.ContainsFunc(places, func(place int) bool { return d.number[place] < 0 }) {
			places, weights = terms(x, p)
		}
		for j, place := range places {
			number := d.number[place]
			if weights[j] == 0 || number < 0 {
				continue
			} else if d.column[number] == 0 {
				r.columns[k], byColumn = append(r.columns[k], number), append(byColumn, make([]float64, x.N)...)
				d.column[number] = len(r.columns[k])
			}
			byColumn[(d.column[number]-1)*x.N+p] += a.chances[n] * weights[j]
		}
	}
	r.shares[k] = num.Transposed(byColumn, len(r.columns[k]), x.N)
	for _, number := range r.columns[k] {
		d.column[number] = 0
	}
}
