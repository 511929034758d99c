package fem

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/linop"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/tabulated"
)

// system is the generator at one time, as the matrix −local + Σ gains of the equation M du/dτ = Au for a value.
// Its transpose moves a density.
type system struct {
	time    float64
	moments []float64
	local   *linop.Sparse
	gains   []gain
	// lost has the sums of the rows of −A, leaving out the gains that come after a wait. It is found without subtraction.
	lost  []float64
	leaks []leak
	// paces has, for each penalty, its volume times the rate at which paths cross a cell there.
	paces  []float64
	fluxes [][]float64 // see flux
}

// gain is the matrix of the paths that are set down elsewhere, at once or after a wait.
type gain struct {
	wait float64
	*linop.Sparse
}

// coefficients are β = f − ∇·D and K = D at some points, for the continuous axes.
type coefficients struct {
	drift     [MostDimensions][]float64
	diffusion [MostDimensions][MostDimensions][]float64
}

// inputs returns the points at a time, with the means.
func (m *mesh) inputs(q *points, now float64, moments []float64) sde.Batch {
	x := m.physical(q.x, now)
	if m.field == nil {
		return x
	}
	return m.field.extend(q, x, moments)
}

// coefficients returns those of x.
func (m *mesh) coefficients(q *points, now float64, moments []float64) (c coefficients, err error) {
	x, eq := m.physical(q.x, now), m.Equation
	if m.field != nil {
		wide := m.inputs(q, now, moments)
		eq = m.Field.Wide.With(func(sde.Batch, float64) sde.Batch { return wide })
	}
	eval, unit, drift := eq.NewEvaluator(), sde.NewBatch(x.Dim, x.N), sde.NewBatch(x.Dim, x.N)
	eval.Velocity(drift, x, unit, now)
	for a, i := range m.Continuous {
		column := sde.NewBatch(x.Dim, x.N)
		num.Fill(unit.Coord(i), 1)
		eval.Diffuse(column, x, unit, now)
		clear(unit.Coord(i))
		for b, j := range m.Continuous {
			c.diffusion[b][a] = column.Coord(j)
		}
		c.drift[a] = drift.Coord(i)
		for p, v := range c.drift[a] {
			if k := column.Coord(i)[p]; !num.Finite(v+k) || k < 0 {
				return c, &sde.PathError{Time: now, Names: m.Names, State: x.Point(p), Cause: "the drift or the noise is NaN, infinite or negative " +
					"where paths reach; look for a root or logarithm of a negative number or a division by zero, and set `support` if the state cannot go there"}
			}
		}
	}
	if m.field != nil && m.Field.KernelInNoise {
		m.subtractKernelSlopes(c, q, now, moments)
	}
	return c, nil
}

// subtractKernelSlopes takes from the drift the part of ∇·D that comes through the kernels, by central differences.
func (m *mesh) subtractKernelSlopes(c coefficients, q *points, now float64, moments []float64) {
	const share = 1e-5 // of the core
	for _, j := range m.Continuous {
		for _, sign := range []float64{-1, 1} {
			step := sign * share * m.scale(j)
			wide := m.field.extend(m.field.shifted(q, j, step), q.x, moments)
			unit, column := sde.NewBatch(q.x.Dim, q.x.N), sde.NewBatch(q.x.Dim, q.x.N)
			num.Fill(unit.Coord(j), 1)
			m.Field.Wide.With(func(sde.Batch, float64) sde.Batch { return wide }).NewEvaluator().Diffuse(column, q.x, unit, now)
			for a, i := range m.Continuous {
				kernel.AddScaled(c.drift[a], c.drift[a], -1/(2*step), column.Coord(i))
			}
		}
	}
}

// inMesh is coefficients for ξ.
func (m *mesh) inMesh(q *points, now float64, moments []float64) (coefficients, error) {
	c, err := m.coefficients(q, now, moments)
	for a := 0; a < m.dim && m.moves && err == nil; a++ {
		f := tabulated.FrameAt(m.Space.At(m.Continuous[a]), now)
		for p, xi := range q.x.Coord(m.Continuous[a]) {
			c.drift[a][p] = (c.drift[a][p] - f.Speed - f.Growth*xi) / f.Scale
		}
		for b := range m.dim {
			kernel.Scale(c.diffusion[a][b], 1/f.Scale, c.diffusion[a][b])
			kernel.Scale(c.diffusion[b][a], 1/f.Scale, c.diffusion[b][a])
		}
	}
	return c, err
}

// assemble returns the generator at a time. The moments are those of the mesh's field, if it has one.
func (m *mesh) assemble(now float64, moments []float64) (*system, error) {
	if m.fixed == nil {
		fixed := &system{time: now, local: m.mass.Zero(), lost: make([]float64, m.size)}
		if err := m.addRates(fixed, false); err != nil {
			return nil, err
		}
		m.fixed = fixed
	}
	s := &system{time: now, moments: slices.Clone(moments), local: m.mass.Zero(), lost: slices.Clone(m.fixed.lost)}
	s.gains, s.leaks = slices.Clip(m.fixed.gains), slices.Clip(m.fixed.leaks)
	copy(s.local.Values, m.fixed.local.Values)
	c, err := m.inMesh(m.volume, now, moments)
	if err != nil {
		return nil, err
	}
	m.addMotion(s, c)
	m.addPenalties(s, c)
	if err := m.addEdges(s); err != nil {
		return nil, err
	} else if err := m.addRates(s, true); err != nil {
		return nil, err
	}
	const perEntry = 10 // work
	return s, m.spend(perEntry*float64(len(s.local.Values)) + m.edge.cost())
}

// addDiffusion adds ∫∇φᵢ·K∇φⱼ − φᵢβ·∇φⱼ.
func (m *mesh) addDiffusion(matrix *linop.Sparse, c coefficients) {
	var right, block []float64
	for k, span := range m.volume.spans {
		table, n, count := m.volume.basis(k), len(span.splines), span.count()
		right, block = slices.Grow(right[:0], len(table))[:len(table)], slices.Grow(block[:0], n*n)[:n*n]
		clear(right)
		for part := range 1 + m.dim {
			for b := range m.dim {
				factors, sign := c.drift[b], -1.0
				if part > 0 {
					factors, sign = c.diffusion[part-1][b], 1
				}
				for p, factor := range factors[span.from:span.to] {
					if row := right[(part*count+p)*n:][:n]; factor != 0 {
						kernel.AddScaled(row, row, sign*factor*m.volume.weights[span.from+p], table[((1+b)*count+p)*n:][:n])
					}
				}
			}
		}
		kernel.Gemm64(true, false, n, n, (1+m.dim)*count, 1, table, n, right, n, 0, block, n)
		matrix.Add(linop.Block{Rows: span.splines, Columns: span.splines, Values: block})
	}
	m.work += m.volume.cost()
}

func (m *mesh) addPenalties(s *system, c coefficients) {
	s.paces = make([]float64, len(m.penalties))
	strengths := make([]float64, len(m.penalties))
	for _, span := range m.volume.spans {
		for a, own := range span.penalties {
			if len(own) == 0 {
				continue
			}
			width, spreading, carrying := m.axes[m.first+a].Width(span.index[m.first+a]), 0.0, 0.0
			for p := span.from; p < span.to; p++ {
				share := m.volume.weights[p] / span.live / width
				spreading, carrying = spreading+share*c.diffusion[a][a][p]/width, carrying+share*math.Abs(c.drift[a][p])
			}
			strength := upwinding * max(carrying-mildPeclet*spreading, 0)
			if span.cut || m.next(span.cell, m.first+a).cut {
				strength += ghostStiffness * (spreading + carrying/mildPeclet)
			}
			for _, k := range own {
				strengths[k] += strength * span.whole / float64(len(own))
				s.paces[k] += (spreading + carrying/math.Pi) * span.live / float64(len(own))
			}
		}
	}
	for k := range m.penalties {
		m.penalties[k].addTo(s.local, strengths[k])
	}
}

// crossing is how paths meet an edge at one point.
type crossing struct {
	outward  float64 // β·n
	conormal [MostDimensions]float64
	// hold is the strength with which the function is held to its value beyond. It is zero where only the drift carries paths out.
	hold float64
}

func (m *mesh) crossingAt(c coefficients, p int) (x crossing) {
	const (
		nitsche = 2 // times the square of the order: less is unstable
		// confining is the power of the distance by which a law must fall at an open side, for that to reflect with no horizon.
		confining = 3
	)
	normal, across, reach := m.edge.normals[p], 0.0, 0.0
	for a, i := range m.Continuous {
		x.outward += c.drift[a][p] * normal[i]
		reach += normal[i] * (m.edge.x.Coord(i)[p] - (m.core[i][0]+m.core[i][1])/2)
		for b, j := range m.Continuous {
			x.conormal[a] += c.diffusion[a][b][p] * normal[j]
		}
		across += x.conormal[a] * normal[i]
	}
	if m.edge.exits[p] == openSide && (m.value == nil || !m.Stationary || -x.outward*reach > confining*across) {
		return crossing{outward: x.outward}
	}
	x.hold = nitsche * float64(m.order*m.order) * across / m.edge.depths[p]
	return x
}

// edgeRows returns the functionals (hold + max(sign·β·n, 0))φ − Kn·∇φ, and the second of those terms alone.
func (m *mesh) edgeRows(c coefficients, sign float64) (whole, slopes [][]float64) {
	for k, span := range m.edge.spans {
		table, n, count := m.edge.basis(k), len(span.splines), span.count()
		rows, own := make([]float64, count*n), make([]float64, count*n)
		for p := range count {
			x, w, slope := m.crossingAt(c, span.from+p), m.edge.weights[span.from+p], own[p*n:][:n]
			for a := range m.dim {
				kernel.AddScaled(slope, slope, -w*x.conormal[a], table[((1+a)*count+p)*n:][:n])
			}
			kernel.AddScaled(rows[p*n:][:n], slope, w*(x.hold+max(sign*x.outward, 0)), table[p*n:][:n])
		}
		whole, slopes = append(whole, rows), append(slopes, own)
	}
	return whole, slopes
}

// addEdges adds Nitsche's terms.
func (m *mesh) addEdges(s *system) error {
	if m.edge.x.N == 0 {
		return nil
	}
	c, err := m.inMesh(m.edge.points, s.time, s.moments)
	if err != nil {
		return err
	}
	rows, slopes := m.edgeRows(c, 1)
	for k, span := range m.edge.spans {
		n := len(span.splines)
		block := make([]float64, n*n)
		kernel.Gemm64(true, false, n, n, span.count(), 1, m.edge.basis(k), n, slopes[k], n, 0, block, n)
		s.local.Add(linop.Block{Rows: span.splines, Columns: span.splines, Values: block})
	}
	way, err := m.exitChannel(s, m.edge, m.edge.points, func(p int) int { return m.edge.exits[p] })
	if err != nil {
		return err
	}
	return m.addChannel(s, way, func(k int) []float64 { return rows[k] }, nil)
}

// addProduct adds Av to dst, or the transpose's product, without the gains that come after a wait.
func (s *system) addProduct(dst, v []float64, transpose bool) {
	s.local.AddProduct(dst, -1, v, transpose)
	for _, g := range s.gains {
		if g.wait == 0 {
			g.AddProduct(dst, 1, v, transpose)
		}
	}
}
