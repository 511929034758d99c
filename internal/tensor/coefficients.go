package tensor

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// Entry names a coefficient of the current Jᵢ = βᵢp − Σ Dᵢⱼ∂ⱼp, where β = f − ∇·D. It is βᵢ if J is
// negative, and otherwise Dᵢⱼ, with I ≤ J. Where the axes have a weight w, p and J are relative to it, and β loses D∇log w.
type Entry struct{ I, J int }

// coefficients are those of the current that are not zero, at the nodes of a window. Their unit of length
// is the radius of each axis. Core 0 is the time's.
type coefficients struct {
	entries []Entry
	trains  []Train
}

// sampleCoefficients approximates the coefficients on the grids, of which the first is the time's.
func sampleCoefficients(p *sde.Problem, grids []*grid, autonomous bool, tolerance float64) (c coefficients, err error) {
	rng, eval := sde.Seed(0).Rand(), p.Equation.NewEvaluator()
	s := sampler{pick: func(n int) [][]int { return latin(grids, n, rng) }}
	for _, g := range grids {
		s.sizes = append(s.sizes, g.Size)
	}
	for i := range p.Dim() {
		c.entries = append(c.entries, Entry{i, -1})
		for j := range i + 1 {
			c.entries = append(c.entries, Entry{j, i})
		}
	}
	s.values = func(index [][]int) matrix {
		values, times := newMatrix(len(c.entries), len(index[0])), grids[0].points()
		x, groups := pointsAt(grids[1:], index[1:], (*grid).points), make([][]int, len(times))
		for point, node := range index[0] {
			if autonomous {
				node = 0
			}
			groups[node] = append(groups[node], point)
		}
		for node, group := range groups {
			for points := range slices.Chunk(group, 1024) {
				own := c.evaluate(eval, x.Select(points), times[node], grids[1:])
				for at, v := range own.data {
					values.row(at / len(points))[points[at%len(points)]] = v
					if !num.Finite(v) && err == nil {
						err = fmt.Errorf("%w: the drift or the noise is not finite at t = %.4g and the state %.4g, which is near the law",
							ErrUnresolved, times[node], x.Point(points[at%len(points)]))
					}
				}
			}
		}
		return values
	}
	// Most of D is usually zero, and is not evaluated again.
	probe, all := s.values(s.pick(512)), c.entries
	if c.entries = nil; err != nil {
		return c, err
	}
	for k, e := range all {
		if e.J < 0 || e.I == e.J || floats.Norm(probe.row(k), 1) > 0 {
			c.entries = append(c.entries, e)
		}
	}
	trains, failed := s.cross(tolerance)
	if failed >= 0 && err == nil {
		err = fmt.Errorf("%w: the drift or the noise of %s is far from any short sum of products of functions of one coordinate",
			ErrUnresolved, p.Names[c.entries[failed].I])
	}
	all, c.entries = c.entries, nil
	for k, t := range trains {
		if t != nil {
			c.entries, c.trains = append(c.entries, all[k]), append(c.trains, t)
		}
	}
	return c, err
}

// evaluate returns a row for each entry.
func (c coefficients) evaluate(eval sde.Evaluator, x sde.Batch, t float64, grids []*grid) matrix {
	values, unit := newMatrix(len(c.entries), x.N), sde.NewBatch(x.Dim, x.N)
	beta, diagonal, column, at := x.Clone(), x.Clone(), x.Clone(), -1
	for i, g := range grids {
		for p, v := range x.Coord(i) {
			_, unit.Coord(i)[p] = g.logWeight(v)
		}
	}
	eval.Velocity(beta, x, unit, t)
	eval.DiffusionDiagonal(diagonal, x, t)
	for k, e := range c.entries {
		from, length := beta, grids[e.I].Radius()
		if e.J >= 0 {
			from, length = diagonal, length*grids[e.J].Radius()
		}
		if e.J > e.I {
			if from = column; at != e.J {
				clear(unit.Data)
				copy(unit.Coord(e.J), constant(1, x.N))
				eval.Diffuse(column, x, unit, t)
				at = e.J
			}
		}
		floats.ScaleTo(values.row(k), 1/length, from.Coord(e.I))
	}
	return values
}

func pointsAt(grids []*grid, index [][]int, nodesOf func(*grid) []float64) sde.Batch {
	x := sde.NewBatch(len(grids), len(index[0]))
	for i, g := range grids {
		nodes := nodesOf(g)
		for p, j := range index[i] {
			x.Coord(i)[p] = nodes[j]
		}
	}
	return x
}

// latin returns n points that are spread evenly over the nodes of each grid.
func latin(grids []*grid, n int, rng *rand.Rand) (index [][]int) {
	for _, g := range grids {
		nodes := rng.Perm(n)
		for p, stratum := range nodes {
			nodes[p] = int((float64(stratum) + rng.Float64()) / float64(n) * float64(g.Size))
		}
		index = append(index, nodes)
	}
	return index
}

// joined returns one train for all the entries, with one more core, whose index is the entry's. Each is
// rounded to a share of its own size.
func (c coefficients) joined(share float64) Train {
	terms, sizes := make([]Train, len(c.trains)), make([]float64, len(c.trains))
	for k, t := range c.trains {
		last := make([]float64, len(terms))
		sizes[k] = math.Max(norm(t.rightOrthogonal()[0].Data), math.SmallestNonzeroFloat32)
		last[k] = 1 / sizes[k]
		terms[k] = append(slices.Clone(t), vectorCore(last))
	}
	all := sum(terms, share)
	for l := range all[len(all)-1].Left {
		floats.Mul(all[len(all)-1].wide().row(l), sizes)
	}
	return all
}
