package fem

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
)

// scales returns the size of a function near each spline, which does not vanish where the function only crosses zero.
func (m *mesh) scales(u []float64) []float64 {
	scales := slices.Repeat([]float64{math.Inf(1)}, m.size)
	for k := range m.penalties {
		p := &m.penalties[k]
		middle := p.middle(u)
		for _, n := range p.splines {
			scales[n] = min(scales[n], middle)
		}
	}
	for n, v := range u {
		if scales[n] = max(scales[n], math.Abs(v)); math.IsInf(scales[n], 1) {
			scales[n] = math.Abs(v)
		}
	}
	return scales
}

// occupancy returns the time that paths from the wanted starts spend at each place, where each start counts in inverse proportion to
// its value. Its product with a residual is the mean relative error that this causes.
func (q *valuation) occupancy(m *mesh, s *system, wanted []bool, u []float64) ([]float64, error) {
	const steps = 8 // of Euler's implicit method
	load, volume := m.scales(u), 0.0
	for n, w := range m.weights {
		share := w * float64(num.Bit(wanted[n]))
		load[n], volume = share/(load[n]+q.floor), volume+share
	}
	if floats.Scale(1/volume, load); q.Stationary {
		return m.steadyFactors.solve(load, true)
	}
	sigma, sum := steps/q.Horizon, make([]float64, m.size)
	var f *factors
	for k := range steps {
		var err error
		if !q.events.Autonomous {
			s, err = m.assemble((float64(k)+0.5)/sigma, nil)
		}
		if err == nil && (f == nil || f.system != s) {
			f, err = m.factorise(s, sigma, false)
		}
		if err == nil {
			load, err = f.solve(load, true)
		}
		if err != nil {
			return nil, err
		}
		floats.Add(sum, load)
		load = m.mass.Times(load, false)
		floats.Scale(sigma, load)
	}
	return sum, nil
}

// assess estimates the relative errors of a value. Among the wanted starts that is the root mean square error of the splines. Anywhere, it is the
// product of that with the occupancy's, at the rate at which paths cross a cell (Becker and Rannacher, 2001).
func (q *valuation) assess(m *mesh, s *system, wanted []bool, history []snapshot) (found trial[valued], err error) {
	const shortestWave = 4 * math.Pi * math.Pi // its rate of decay, over that of crossing a cell
	dual, err := q.occupancy(m, s, wanted, history[0].y)
	if err != nil {
		return found, err
	}
	jumps, local := make([]float64, len(m.penalties)), make([]float64, len(m.penalties))
	for _, now := range history {
		for k := 0; k < len(jumps) && now.tau >= q.settled(); k++ {
			p := &m.penalties[k]
			jump := m.misplaced(p.of(now.y))
			if jumps[k] = max(jumps[k], jump); wanted[p.splines[len(p.splines)/2]] {
				local[k] = max(local[k], jump/(p.middle(now.y)+q.floor))
			}
		}
	}
	own := m.byCell(func(k int, p *penalty) float64 { return p.live * local[k] * local[k] }, plus)
	volumes := m.byCell(func(_ int, p *penalty) float64 { return p.live * float64(num.Bit(wanted[p.splines[len(p.splines)/2]])) }, plus)
	for k, slabs := range volumes {
		for j, volume := range slabs {
			own[k][j] = math.Sqrt(own[k][j] / max(volume, math.SmallestNonzeroFloat64))
		}
	}
	spread := m.byCell(func(k int, p *penalty) float64 { return shortestWave * s.paces[k] * jumps[k] * m.misplaced(p.of(dual)) }, plus)
	found.errors = raise(own, spread)
	if found.contact, err = m.valueContact(s, history[0].y, dual); err == nil && !q.Stationary {
		q.dropNoise(found.contact, m.box)
	}
	return found, err
}

// sideRecord is the contact of a side of the box where it last was.
type sideRecord struct {
	place, contact float64
	noise          bool
}

// dropNoise zeroes a faint contact that did not fall as its side moved out. That is the ripple of wide cells, and no path's doing.
func (q *valuation) dropNoise(contact, box formula.Box) {
	const faint, fall = 1e-5, 4
	if q.sides == nil {
		q.sides = make([][2]sideRecord, len(box))
	}
	for i := range box {
		for side, now := range contact[i] {
			last := &q.sides[i][side]
			stayed := last.contact > 0 && box[i][side] != last.place && fall*now > last.contact
			*last = sideRecord{box[i][side], now, now < faint && (last.noise || stayed)}
			if last.noise {
				contact[i][side] = 0
			}
		}
	}
}

// valueContact estimates the relative error that each open side causes: by the paths that it ends, and by those that it turns back.
func (m *mesh) valueContact(s *system, u, dual []float64) (formula.Box, error) {
	const inward = 0.1 // of the box, where the value is read to see how much it changes beside a side
	contact := make(formula.Box, m.Dim())
	if !slices.Contains(m.edge.exits, openSide) {
		return contact, nil
	}
	c, err := m.inMesh(m.edge.points, s.time, nil)
	if err != nil {
		return nil, err
	}
	within := &points{mesh: m, x: m.edge.x.Clone()}
	for p, normal := range m.edge.normals {
		for i, n := range normal {
			within.x.Coord(i)[p] -= n * inward * min(m.box[i][1]-m.box[i][0], math.Abs(m.edge.x.Coord(i)[p]-m.core[i][num.Bit(n < 0)]))
		}
	}
	inner, outer, present := within.at(m.table(timeAxis(0), [][]float64{u}).Section(0)), m.edge.sample(u, 0).Data, m.edge.sample(dual, 0).Data
	rows, _ := m.edgeRows(c, 1)
	ended, turned := make(formula.Box, m.Dim()), make(formula.Box, m.Dim())
	for k, span := range m.edge.spans {
		own := gather(dual, span.splines)
		for p := span.from; p < span.to; p++ {
			if m.edge.exits[p] != openSide {
				continue
			}
			a := slices.IndexFunc(m.Continuous, func(i int) bool { return m.edge.normals[p][i] != 0 })
			i := m.Continuous[a]
			side, depth := num.Bit(m.edge.normals[p][i] > 0), math.Abs(within.x.Coord(i)[p]-m.edge.x.Coord(i)[p])
			ended[i][side] += kernel.Dot64(own, rows[k][(p-span.from)*len(own):]) * max(math.Abs(inner[p])/inward, math.Abs(outer[p]))
			if m.crossingAt(c, p).hold == 0 {
				turned[i][side] += m.edge.weights[p] * present[p] * c.diffusion[a][a][p] * math.Abs(inner[p]-outer[p]) / depth
			}
		}
	}
	for i := range contact {
		for side := range 2 {
			contact[i][side] = math.Abs(ended[i][side]) + math.Abs(turned[i][side])
		}
	}
	return contact, nil
}
