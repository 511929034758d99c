package fem

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/generator"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/internal/tabulated"
)

// Committor is the chance of reaching one of two exits first, with what is needed to find the transitions between them.
type Committor struct {
	*tabulated.Value
	found refined[valued]
	to    int
}

// Committor solves for a value that pays 1 at one of two exits, and has no horizon.
func (o Options) Committor(ctx context.Context, p *sde.Problem, v *generator.Value, progress func(share float64)) (*Committor, error) {
	found, err := o.value(ctx, p, v, progress)
	return &Committor{found.fine.Value, found, num.Bit(v.Exits[1] != nil)}, err
}

// MaySettle reports whether a problem may have a stationary law: it is bounded, or has a well.
func MaySettle(ctx context.Context, p *sde.Problem) bool {
	t, err := newTask(ctx, p, nil)
	if err != nil {
		return false
	}
	_, wells := t.wells(1)
	for i, outer := range t.outer {
		if !num.Finite(outer[1]-outer[0]) && len(wells[i]) == 0 {
			return false
		}
	}
	return true
}

// Transitions follows the theory of transition paths (E and Vanden-Eijnden, 2006), given the stationary law π of the problem without
// its exits. The rate is ∫π∇q·K∇q. The density ρ of the paths that were last in A solves the forward equation, with π on A's edge
// and zero on B's. Their current on the way to B is q(βρ − K∇ρ) + ρK∇q.
func (c *Committor) Transitions(law solution.Solution) (*tabulated.Transitions, error) {
	fine := c.found.fine
	m, from := fine.mesh, 1-c.to
	var rates [2]float64
	for k, v := range []valued{fine, c.found.coarse} {
		own, err := v.mesh.coefficients(v.mesh.volume, 0, nil)
		if err != nil {
			return nil, err
		}
		density, q := densityAt(law, v.mesh.volume.x), v.mesh.volume.sample(v.vector, m.dim)
		for a := range m.dim * m.dim {
			for p, w := range v.mesh.volume.weights {
				rates[k] += w * density[p] * q.Coord(1 + a/m.dim)[p] * own.diffusion[a/m.dim][a%m.dim][p] * q.Coord(1 + a%m.dim)[p]
			}
		}
	}
	currents, err := m.reactiveCurrents(fine, law, from)
	t := &tabulated.Transitions{From: m.Exits[from], To: m.Exits[c.to], Rate: rates[0], Error: math.Abs(rates[0] - rates[1]), Committor: c.Value}
	for _, current := range currents {
		t.Currents = append(t.Currents, m.table(c.Table.Axes[0], [][]float64{current}))
	}
	return t, err
}

func densityAt(law solution.Solution, x sde.Batch) []float64 {
	density := make([]float64, x.N)
	law.LogDensity(density, x, make([]float64, x.N))
	for p, logp := range density {
		density[p] = math.Exp(logp)
	}
	return density
}

func (m *mesh) reactiveCurrents(committor valued, law solution.Solution, from int) ([][]float64, error) {
	onEdge, err := m.coefficients(m.edge.points, 0, nil)
	if err != nil {
		return nil, err
	}
	rows, _ := m.edgeRows(onEdge, -1)
	held, last := densityAt(law, m.edge.x), make([]float64, m.size)
	for p, exit := range m.edge.exits {
		held[p] *= float64(num.Bit(exit == from))
	}
	m.edge.addLoad(last, func(k int) []float64 { return rows[k] }, held)
	if m.steadyFactors == nil {
		if m.steadyFactors, err = m.factorise(committor.system, 0, true); err != nil {
			return nil, err
		}
	}
	if last, err = m.steadyFactors.solve(last, true); err != nil {
		return nil, err
	}
	c, err := m.coefficients(m.volume, 0, nil)
	if err != nil {
		return nil, err
	}
	q, density := m.volume.sample(committor.vector, m.dim), m.volume.sample(last, m.dim)
	currents := m.current(c, density, []float64{1, 1, 1})
	for a, current := range currents {
		floats.Mul(current, q.Coord(0))
		for b := range m.dim {
			for p, slope := range q.Coord(1 + b) {
				current[p] += density.Data[p] * c.diffusion[a][b][p] * slope
			}
		}
		currents[a] = m.volume.load(current)
	}
	return currents, m.project(currents...)
}
