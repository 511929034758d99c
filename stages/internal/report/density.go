package report

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/plot"

	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

const curveHeight = 170

// densityFigures draws the solution against the exact law, or else against the simulated paths.
type densityFigures struct {
	*Run
	ctx    context.Context
	domain sde.Domain
	laws   []*sde.Law // at each snapshot; nil if no exact law is known
	capped bool       // whether a density has gone off its scale
	err    error
}

func (r *Run) densityFigures(ctx context.Context) ([]*figure, error) {
	if len(r.Snapshots) == 0 {
		return nil, nil
	}
	d := &densityFigures{Run: r, ctx: ctx, domain: r.Model.Domain()}
	if r.Exact != nil {
		d.laws = apply(r.Snapshots, func(s Snapshot) *sde.Law { return r.Exact.At(s.T) })
	}
	var figures []*figure
	switch dim := d.domain.Dim(); {
	case d.domain.Regimes != nil && len(continuous(d.domain)) == 1:
		figures = []*figure{d.regimes()}
	case dim == 1:
		figures = []*figure{d.evolution(), d.curves()}
	case dim == 2 && d.domain.Stationary:
		figures = []*figure{d.steadyState(), d.planes()}
	case dim == 2:
		figures = []*figure{d.planes()}
	default:
		figures = []*figure{d.marginals(), d.pairs()}
	}
	figures = slices.DeleteFunc(figures, func(f *figure) bool { return f == nil })
	figures[0].Caption += edgeNotes(d.domain)
	if d.capped {
		figures[len(figures)-1].Caption += " The density soars at an edge, where it may be infinite, and is cut off there."
	}
	return figures, d.err
}

// logDensity evaluates the solution a few points at a time, so that an interruption is noticed.
func (d *densityFigures) logDensity(dst []float64, x sde.Batch, t []float64) {
	const chunk = 2048
	var part sde.Batch
	for from := 0; from < x.N && d.err == nil; from += chunk {
		part.Resize(x.Dim, min(chunk, x.N-from))
		for i := range x.Dim {
			copy(part.Coord(i), x.Coord(i)[from:])
		}
		d.Model.LogDensity(dst[from:from+part.N], part, t[from:from+part.N])
		d.err = d.ctx.Err()
	}
}

func (d *densityFigures) model(axes []axis, t float64) field {
	return tabulate(axes, func(dst []float64, x sde.Batch) { d.logDensity(dst, x, slices.Repeat([]float64{t}, x.N)) })
}

func (d *densityFigures) exact(axes []axis, k int) field {
	law, err := marginal(d.laws[k], apply(axes, func(a axis) int { return a.coordinate })).Prepare()
	if err != nil {
		d.err = fmt.Errorf("the exact law at t = %g: %w", d.Snapshots[k].T, err)
		return newField(axes)
	}
	return tabulate(axes, law.LogDensity)
}

// against ends a caption by naming what the model is compared with.
func (d *densityFigures) against(simulated string) string {
	last := d.Snapshots[len(d.Snapshots)-1]
	for _, values := range last.Simulated {
		if d.laws == nil {
			return fmt.Sprintf(" against %s %s simulated paths, whose roughness is sampling noise.", simulated, grouped(len(values)))
		}
	}
	if d.laws == nil {
		return ". There are no simulated paths to compare with."
	}
	return " against the exact law."
}

// counted returns the histogram of points of snapshot k, whose mass is that of the paths still alive.
func (d *densityFigures) counted(axes []axis, k int, points Cloud) field {
	return histogram(axes, points, d.survival(d.Snapshots[k].T))
}

func (d *densityFigures) survival(t float64) float64 {
	mass := 1.0
	if absorbed, ok := d.Model.(solution.Absorbed); ok {
		mass, _ = absorbed.Exits(t)
	}
	return mass
}

// walls returns the walls of a plot's horizontal axis and, if it has a second, of its vertical one.
func (d *densityFigures) walls(axes []axis, t float64) (walls []plot.Plotter) {
	for i, a := range axes {
		for _, w := range wallsOf(d.domain.Space.At(a.coordinate), i == 0, t) {
			walls = append(walls, w)
		}
	}
	return walls
}

// at adds a time to a title, unless the law is stationary.
func (d *densityFigures) at(title, joint string, t float64) string {
	if d.domain.Stationary {
		return title
	}
	return title + joint + timeLabel(t)
}

// heading is the title of the figure that shows the density at each time.
func (d *densityFigures) heading(subject string) string {
	if d.domain.Stationary {
		return subject + " of the stationary law"
	}
	if d.domain.Dim() == 1 {
		return subject + " at the evaluation times"
	}
	return subject + " over time"
}

// side returns the cells along each axis of each of so many heat maps of the solution. It is less for
// a costly one. It depends on counted work, not on a clock, so that the figure does not depend on the
// machine.
func (d *densityFigures) side(maps int) int {
	const budget = 3e9                              // multiplications
	perPoint := 1 + 4*float64(d.Model.Facts().Work) // an RK4 step has four stages
	return int(min(max(math.Sqrt(budget/perPoint/float64(maps)), 48), 80))
}
