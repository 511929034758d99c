package mesh

import (
	"math"

	"github.com/apfrm/apfrm/internal/galerkin"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/spectral"
)

// jet is a function of z with its gradient and its Hessian.
type jet struct {
	value    float64
	gradient [2]float64
	hessian  [2][2]float64
}

// jet differentiates a table along ξ. Beyond the box the table is constant.
func (s *section) jet(at *place, second bool) (j jet) {
	var value, slope, curve [2]stencil
	value[0], value[1] = at.stencils(s.Table)
	for a := range 2 {
		if at.beyond[a] == 0 {
			slope[a] = value[a].derivative()
			curve[a] = slope[a].derivative()
		}
	}
	j.value = s.value(&value[0], &value[1])
	j.gradient = [2]float64{s.value(&slope[0], &value[1]), s.value(&value[0], &slope[1])}
	if second {
		mixed := s.value(&slope[0], &slope[1])
		j.hessian = [2][2]float64{{s.value(&curve[0], &value[1]), mixed}, {mixed, s.value(&value[0], &curve[1])}}
	}
	return j
}

// inChart turns derivatives along ξ into derivatives along z.
func (b box) inChart(j jet) jet {
	covector := func(v [2]float64) [2]float64 {
		v[1] /= b.width(1)
		return [2]float64{(v[0] - b.shear*v[1]) / b.width(0), v[1]}
	}
	first, second := covector(j.hessian[0]), covector(j.hessian[1])
	return jet{j.value, covector(j.gradient), [2][2]float64{covector([2]float64{first[0], second[0]}), covector([2]float64{first[1], second[1]})}}
}

// logJet returns the gradient of the log-density of z. For the velocity it has the Hessian too, and leaves
// out the powers that the Coefficients include.
func (now *instant) logJet(density *section, at *place, velocity bool) jet {
	j := density.jet(at, velocity)
	for a := range now.Axes {
		if at.beyond[a] != 0 {
			j.gradient[a] -= math.Copysign(TailSlope, at.beyond[a])
			continue
		}
		for side, power := range now.Power[a] {
			if r := at.distance[a][side]; power != 0 && (!velocity || now.Absorbs(a, side)) {
				j.gradient[a] += float64(1-2*side) * power / r
				j.hessian[a][a] -= power / (r * r)
			}
		}
	}
	return now.box.inChart(j)
}

// Score sets s to ∇log p̂, and to NaN outside the support or the times.
func (s *Solution) Score(score, x sde.Batch, t []float64) {
	s.eachTime(t[:x.N], func(now *instant, points []int) {
		density := now.Density.at(&now.weights, len(points))
		for _, p := range points {
			at, ok := now.locate(x, p)
			if !ok {
				sde.VoidPoint(score, p)
				continue
			}
			j := now.logJet(&density, &at, false)
			for a, ax := range s.Axes {
				slope, bend, _ := ax.Chart.Derivatives(at.x[a])
				score.Coord(ax.Coordinate)[p] = slope*j.gradient[a] + bend
			}
		}
	}, func(p int) { sde.VoidPoint(score, p) })
}

// Velocity sets u to the probability flow f − ∇·D − D∇log p̂, and div to its divergence.
func (s *Solution) Velocity(u sde.Batch, div []float64, x sde.Batch, t []float64) {
	invalid := func(p int) {
		sde.VoidPoint(u, p)
		div[p] = math.NaN()
	}
	dim := len(s.Axes)
	s.eachTime(t[:x.N], func(now *instant, points []int) {
		density := now.Density.at(&now.weights, len(points))
		tables, fields := make([]section, len(now.Coefficients)), make([]jet, len(now.Coefficients))
		for k := range tables {
			tables[k] = now.Coefficients[k].at(&now.weights, len(points))
		}
		for _, p := range points {
			at, ok := now.locate(x, p)
			if !ok {
				invalid(p)
				continue
			}
			for k := range tables {
				fields[k] = now.box.inChart(tables[k].jet(&at, false))
			}
			logq := now.logJet(&density, &at, true)
			div[p] = 0
			for a, ax := range s.Axes {
				flow, spread := fields[a].value, fields[a].gradient[a]
				for b := range dim {
					k := fields[diffusionField(dim, a, b)]
					flow -= k.value * logq.gradient[b]
					spread -= k.gradient[a]*logq.gradient[b] + k.value*logq.hessian[a][b]
				}
				slope, bend, _ := ax.Chart.Derivatives(at.x[a])
				u.Coord(ax.Coordinate)[p] = flow / slope
				div[p] += spread - flow/slope*bend
			}
		}
	}, invalid)
}

// diffusionField returns the place of Kₐᵦ among a window's Coefficients.
func diffusionField(dim, a, b int) int { return dim + galerkin.Pair(dim, a, b) }

// tabulateCoefficients sets the window's Coefficients.
func (c *coefficients) tabulate(w *Window, autonomous bool) {
	times := []int{0, 1, 2, 3, 4, 5, 6}
	if autonomous && w.Frame.still() {
		times = times[:1]
	}
	evaluate := func(k int, nodes [2][]float64) [][]float64 {
		b := w.Frame.node(k)
		for a, line := range nodes { // a coefficient may be 0/0 at a wall
			hair := [2]float64{1e-9, 1e-7}[num.Bit(w.Power[a] != [2]float64{})] + 16*b.rounding(a)
			nodes[a] = append([]float64(nil), line...)
			for j, xi := range line {
				nodes[a][j] = num.Clamp(xi, hair, 1-hair)
			}
		}
		c.place(b, nodes[:])
		c.at(sde.Within(w.time(k), w.Start, w.End))
		c.includePowers(w.Power, b, nodes)
		return c.fields()
	}
	table := Table{}
	for a := range c.dim {
		table.Breaks[a] = coefficientBreaks(w, a, func(nodes [2][]float64) [][]float64 { return evaluate(times[len(times)/2], nodes) })
	}
	for _, k := range times {
		fields := evaluate(k, table.places())
		for f, values := range fields {
			if k == 0 {
				w.Coefficients = append(w.Coefficients, table)
			}
			for p, v := range values {
				if !(math.Abs(v) < math.MaxFloat32) { // at a singular point
					values[p] = 0
				}
			}
			w.Coefficients[f].add(values)
		}
	}
}

// includePowers takes K∇log ρ from β, at the product of two sets of ξ.
func (c *coefficients) includePowers(power [2][2]float64, b box, xi [2][]float64) {
	fields, n1 := c.fields(), len(xi[1])
	for a := range c.dim {
		for side, alpha := range power[a] {
			for p := 0; alpha != 0 && c.exit[a][side] < 0 && p < len(fields[0]); p++ {
				slope := alpha / (b.along(a, xi[a][[2]int{p / n1, p % n1}[a]]) - b.edge[a][side])
				for i := range c.dim {
					fields[i][p] -= fields[diffusionField(c.dim, i, a)][p] * slope
				}
			}
		}
	}
}

// narrowestCells returns the middles of the few cells that are narrower than their neighbours and far narrower than
// most. A narrow well lies there.
func narrowestCells(breaks []float64) (middles []float64) {
	const most, narrow = 12, 0.25 // of the mean width
	width := func(k int) float64 { return breaks[k+1] - breaks[k] }
	for k := 1; k+2 < len(breaks) && len(middles) < most; k++ {
		if width(k) < narrow/float64(len(breaks)) && width(k) < width(k-1) && width(k) <= width(k+1) {
			middles = append(middles, breaks[k]+width(k)/2)
		}
	}
	return middles
}

// coefficientBreaks returns the widest cells on axis a in which polynomials follow the coefficients.
func coefficientBreaks(w *Window, a int, evaluate func(nodes [2][]float64) [][]float64) []float64 {
	const accuracy = 1e-5 // of a coefficient's size in a cell
	const mostCells = 8   // of the density's in one, so that its trial points cannot step over a narrow well
	var nodes [2][]float64
	if nodes[1-a] = []float64{0.5}; len(w.Density.Breaks[1]) > 0 {
		nodes[1-a] = append([]float64{0.13, 0.37, 0.5, 0.58, 0.81}, narrowestCells(w.Density.Breaks[1-a])...)
	}
	var fixed []float64
	for _, at := range w.Kinks[a] { // a table is continuous, so a jump becomes a very narrow cell
		fixed = append(fixed, at-4e-8, at+4e-8)
	}
	allowed := 0.0
	if w.Power[a] != [2]float64{} { // the density's cells crowd at the edge, where narrow ones would spoil the slopes
		allowed = 1.0 / 32
	}
	own, lines := w.Density.Breaks[a], len(nodes[1-a])
	return spectral.March(fixed, CellDegree+1, func(from, _ float64) (least, most float64) {
		k := spectral.CellOf(own, math.Nextafter(from, 1))
		return (own[k+1] - own[k]) / float64(1+3*num.Bit(lines == 1)), max(own[min(k+mostCells, len(own)-1)]-from, allowed)
	}, func(from, to float64) (excess float64) {
		const trial = 3 * CellDegree
		nodes[a] = spectral.Subdivide([]float64{from, to}, trial)
		along, across := lines, 1
		if a == 1 {
			along, across = 1, trial+1
		}
		var weights [CellDegree + 1]float64
		for _, values := range evaluate(nodes) {
			size, worst := 0.0, 0.0
			for j := range trial {
				cellBasis.At(weights[:], float64(j)/trial)
				for line := range lines {
					e := -values[j*along+line*across]
					size = max(size, math.Abs(e))
					for k, weight := range weights {
						e += weight * values[3*k*along+line*across]
					}
					worst = max(worst, math.Abs(e))
				}
			}
			if size > 0 {
				excess = max(excess, worst/(accuracy*size))
			}
		}
		return excess
	})
}
