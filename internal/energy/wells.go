package energy

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/sde"
)

// Well is a stable equilibrium. At is in the user's coordinates. Width is in the chart, and may be infinite.
type Well struct{ At, Width []float64 }

// wellCentres lets a line integral start from the nearest well. The line then stays among the points nearest to that
// well, so it crosses no other, and its nodes can crowd where a narrow well is.
type wellCentres struct {
	centres [][]float64 // in the chart
	levels  []float64   // of the potential at each
	units   []float64   // of each coordinate, in a distance
	grading float64
}

// withWells returns the probes, some points in and round each well, and some to which a line from the mean of the
// points z passes through it.
func withWells(probes, z sde.Batch, space sde.Space, wells []Well) sde.Batch {
	const each, around = 32, 16
	all, rng, units := sde.NewBatch(z.Dim, probes.N+each*len(wells)), sde.Seed(0).For("wells").Rand(), spreads(z)
	all.CopyPoints(0, probes, 0, probes.N)
	for k, well := range wells {
		for i, centre := range inChart(space, well.At) {
			mean := stat.Mean(z.Coord(i), nil)
			for p := range each {
				v := centre + min(well.Width[i], units[i])*rng.NormFloat64()*float64(1+p)/4
				if p >= around {
					v = centre + (centre-mean)*float64(1+p-around)/(each-around)
				}
				if space.At(i).Kind == sde.Walled && !space[i].Contains(v, 0) {
					v = centre
				}
				all.Coord(i)[probes.N+k*each+p] = v
			}
		}
	}
	return all
}

func inChart(space sde.Space, x []float64) []float64 {
	z := slices.Clone(x)
	space.ToChart(sde.Batch{Dim: len(z), N: 1, Data: z})
	return z
}

// chooseCentres is ChooseNodes from the one centre, unless integrals from the wells show that its nodes miss something.
func (l *LineIntegral) chooseCentres(p *sde.Problem, z sde.Batch, wells []Well) *formula.Program {
	const tolerance, mostNodes = 1e-7, 96
	plain := l.ChooseNodes(p, z, tolerance, mostNodes)
	if len(wells) == 0 {
		return plain
	}
	graded := *l
	if graded.wells = l.centresOf(p, z, wells); graded.wells == nil {
		return plain
	}
	fromWells := graded.ChooseNodes(p, z, tolerance, mostNodes)
	if fromWells == nil {
		return plain
	}
	if plain != nil {
		gaps := Evaluate(plain, 1, z).Data
		floats.Sub(gaps, Evaluate(fromWells, 1, z).Data)
		if gap := stat.PopStdDev(gaps, nil); max(gap, l.Error) <= 10*max(graded.Error, tolerance) && l.Error <= max(graded.Error, tolerance) {
			return plain
		}
	}
	*l = graded
	return fromWells
}

// centresOf finds the levels of the wells along a minimum spanning tree, the middle of whose every edge is nearest
// to its two ends. It returns nil if the integrals are too large to build.
func (l *LineIntegral) centresOf(p *sde.Problem, z sde.Batch, wells []Well) *wellCentres {
	const nodes, spreadsCovered = 256, 8
	w, narrowest := &wellCentres{units: spreads(z), levels: make([]float64, len(wells))}, 1.0
	for _, well := range wells {
		w.centres = append(w.centres, inChart(p.Space, well.At))
		for i, width := range well.Width {
			narrowest = min(narrowest, width/w.units[i])
		}
	}
	w.grading = math.Log(spreadsCovered / narrowest / 4)
	fine := *l
	fine.Nodes = nodes
	for joined := []int{0}; len(joined) < len(wells); {
		from, to := w.shortestEdge(joined)
		middle := floats.AddTo(make([]float64, z.Dim), w.centres[from], w.centres[to])
		floats.Scale(0.5, middle)
		var rise *formula.Program
		if Build(p, func(c Chart) {
			toMiddle := func(well int) *formula.Expr { return fine.along(c, c.Constant(w.centres[well]...), c.State, w.grading) }
			rise = formula.Compile(c.Sub(toMiddle(from), toMiddle(to)))
		}) != nil {
			return nil
		}
		w.levels[to] = w.levels[from] + Evaluate(rise, 1, sde.Batch{Dim: z.Dim, N: 1, Data: middle}).Data[0]
		joined = append(joined, to)
	}
	return w
}

// shortestEdge returns the nearest pair of a well that is joined and one that is not.
func (w *wellCentres) shortestEdge(joined []int) (from, to int) {
	least := math.Inf(1)
	for _, j := range joined {
		for k, centre := range w.centres {
			square := 0.0
			for i, unit := range w.units {
				gap := (centre[i] - w.centres[j][i]) / unit
				square += gap * gap
			}
			if square < least && !slices.Contains(joined, k) {
				from, to, least = j, k, square
			}
		}
	}
	return from, to
}

// nearest returns the centre that is nearest to z, and its level.
func (w *wellCentres) nearest(c Chart, z *formula.Expr) (centre, level *formula.Expr) {
	var least *formula.Expr
	for k, at := range w.centres {
		away := c.Div(c.Sub(z, c.Constant(at...)), c.Constant(w.units...))
		square := c.Sum(c.Mul(away, away))
		if k == 0 {
			centre, level, least = c.Constant(at...), c.Constant(w.levels[0]), square
			continue
		}
		nearer := c.Call("floor", c.Call("step", c.Sub(least, square)))
		choose := func(before, own *formula.Expr) *formula.Expr {
			return c.Add(c.Mul(c.Sub(c.Constant(1), nearer), before), c.Mul(nearer, own))
		}
		centre, level, least = choose(centre, c.Constant(at...)), choose(level, c.Constant(w.levels[k])), choose(least, square)
	}
	return centre, level
}
