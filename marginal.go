package apfrm

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/internal/estimate"
	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/stages"
)

// The points along a default axis, for one coordinate and for two: the fewest, and the most that a
// narrow peak may ask for.
var axisPoints = [...][2]int{1: {201, 2001}, 2: {81, 201}}

const mostMarginalRows = 50_000_000

// Axis is a coordinate, and the points at which its density is wanted. With no points, they are
// chosen to cover the law at all the times.
type Axis struct {
	Name   string
	Points []float64
}

// Marginal answers [Solution.Marginal].
type Marginal struct {
	Times []float64
	Axes  []Axis
	// Density has the grid's values for each time, the last axis varying fastest. Stderr is their error
	// as integrals of the solution, and leaves out the solution's own.
	Density, Stderr [][]float64
	Warnings        []string

	empty *Table
}

// Table returns the columns t, the names, density and, if asked, stderr.
func (m *Marginal) Table(stderr bool) *Table {
	grid, table := estimate.Product(m.points()), &Table{Metadata: m.empty.Metadata}
	add := func(name string, values []float64) {
		for table.Floats(name) != nil { // a coordinate may be called density
			name += "_"
		}
		table.Columns = append(table.Columns, datasets.Column{Name: name, Values: values})
	}
	add("t", estimate.Product([][]float64{m.Times, m.Density[0]}).Coord(0))
	for k, axis := range m.Axes {
		add(axis.Name, slices.Repeat(grid.Coord(k), len(m.Times)))
	}
	if add("density", slices.Concat(m.Density...)); stderr {
		add("stderr", slices.Concat(m.Stderr...))
	}
	return table
}

func (m *Marginal) points() (axes [][]float64) {
	for _, axis := range m.Axes {
		axes = append(axes, axis.Points)
	}
	return axes
}

// Marginal returns the density of one or two coordinates at each time. Where walls absorb, its mass
// is the probability of survival.
func (s *Solution) Marginal(ctx context.Context, q Query, axes ...Axis) (*Marginal, error) {
	q, err := s.resolve(q, estimate.DefaultDraws, fewestDraws)
	if err != nil {
		return nil, err
	}
	kept, err := s.findAxes(axes)
	if err != nil {
		return nil, err
	}
	m := &Marginal{Times: q.Times, Axes: slices.Clone(axes), Warnings: s.warnings(), empty: s.table(q)}
	if err := s.coverAxes(ctx, q, kept, m); err != nil {
		return nil, err
	}
	if n := slices.IndexFunc(q.Times, s.run().FewSurvive); n >= 0 {
		m.Warnings = append(m.Warnings, fmt.Sprintf("the marginal%s: %s", s.run().When(q.Times[n]), stages.ScarceDoubt))
	}
	worst := 0.0
	for n, t := range q.Times {
		q.Observer.Progress("marginal", float64(n)/float64(len(q.Times)), "")
		part, err := s.at(ctx, q, t).Marginal(kept, m.points())
		if err != nil {
			return nil, err
		}
		m.Density, m.Stderr = append(m.Density, part.Density), append(m.Stderr, part.Stderr)
		if peak := floats.Max(part.Density); part.Sampled && peak > 0 {
			worst = max(worst, floats.Max(part.Stderr)/peak)
		}
	}
	if worst > 1e-6 {
		q.Observer.Logf("marginal: estimated from draws, with a standard error of up to %.2g%% of the peak; more draws lower it", 100*worst)
	}
	return m, nil
}

// findAxes returns the numbers of the axes' coordinates.
func (s *Solution) findAxes(axes []Axis) (kept []int, err error) {
	names := s.domain.Names
	if len(axes) < 1 || len(axes) > 2 {
		return nil, badInput("a marginal is of one or two coordinates, not %d; name one such as %s", len(axes), names[0])
	}
	for _, axis := range axes {
		i := slices.Index(names, axis.Name)
		var index int
		if _, err := fmt.Sscanf(axis.Name, "x[%d]", &index); i < 0 && err == nil {
			i = slices.Index(names, fmt.Sprint("x", index))
		}
		switch {
		case i < 0:
			return nil, badInput("unknown coordinate %q; %s", axis.Name, formula.Suggest(axis.Name, names))
		case slices.Contains(kept, i):
			return nil, badInput("%s is named twice; name it once, or name two different coordinates", axis.Name)
		case slices.ContainsFunc(axis.Points, func(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) }):
			return nil, badInput("a point of %s is not finite; give numbers", axis.Name)
		}
		kept = append(kept, i)
	}
	return kept, nil
}

// coverAxes gives points to the axes that have none, and warns of one that lies wholly in a tail.
func (s *Solution) coverAxes(ctx context.Context, q Query, kept []int, m *Marginal) error {
	const mostTimes = 40 // that are looked at
	extents := make([][]estimate.Extent, len(kept))
	times := slices.Sorted(slices.Values(q.Times))
	for n, count := 0, min(len(times), mostTimes); n < count; n++ {
		law := s.at(ctx, q, times[n*(len(times)-1)/max(count-1, 1)])
		for k, i := range kept {
			e, err := law.Extent(i)
			if err != nil {
				return err
			}
			extents[k] = append(extents[k], e)
		}
	}
	rows := float64(len(times))
	for k := range m.Axes {
		axis, cover := &m.Axes[k], estimate.Cover(extents[k], axisPoints[len(kept)][0], axisPoints[len(kept)][1])
		if values := s.domain.Regime(kept[k]); values != nil {
			cover = slices.Clone(values)
		}
		if len(axis.Points) == 0 {
			axis.Points = cover
		}
		low, high := cover[0], cover[len(cover)-1]
		outside := floats.Min(axis.Points) > high || floats.Max(axis.Points) < low
		if outside && s.domain.Space.At(kept[k]).Kind != sde.Periodic && !s.run().Exact() {
			m.Warnings = append(m.Warnings, fmt.Sprintf(
				"the points of %s lie beyond what the verdict checked: nearly all the mass is between %.3g and %.3g", axis.Name, low, high))
		}
		rows *= float64(len(axis.Points))
	}
	if rows > mostMarginalRows {
		return badInput("%.3g rows are more than the limit of %.0e; ask for fewer points or fewer times", rows, float64(mostMarginalRows))
	}
	return nil
}
