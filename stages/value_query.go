package stages

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/fem"
	"github.com/apfrm/apfrm/internal/generator"
	"github.com/apfrm/apfrm/internal/paths"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/tabulated"
	"github.com/apfrm/apfrm/pipeline"
)

// ValueOptions say what to give beside a run's values.
type ValueOptions struct {
	// By names coordinates and params. Each adds the derivative of every value by it, in a column such as du_dx.
	By []string
	// Paths is the number that are simulated from each point, where the problem is beyond the mesh. Zero stands for 10,000.
	Paths int
}

// ValueReader gives a run's values at one batch of points after another. It serves one goroutine.
type ValueReader struct {
	// Columns names what Read returns.
	Columns []string
	run     *Run
	options ValueOptions
	values  *tabulated.Values
	nearby  map[string]neighbours // by param
	doubts  map[string]*tally     // by their text
	order   []string
	rows    int
}

// neighbours are the values either side of a param's own.
type neighbours struct {
	sides [2]*tabulated.Values
	step  float64
}

// tally counts the rows that something holds for.
type tally struct{ count, first int }

// ReadValues returns a reader. It solves again on either side of each param that a derivative is asked for.
func (r *Run) ReadValues(ctx context.Context, o ValueOptions) (*ValueReader, error) {
	values, err := r.SolvedValues(ctx)
	if err != nil {
		return nil, err
	}
	v := &ValueReader{run: r, options: o, values: values, nearby: map[string]neighbours{}, doubts: map[string]*tally{}}
	if v.simulates() && len(o.By) > 0 {
		return nil, &pipeline.InputError{Err: errors.New("this problem is beyond the mesh, and simulated paths give no derivative; " +
			"take a difference of two answers, with a step that is large beside their standard errors")}
	}
	for _, name := range o.By {
		if !slices.Contains(r.Experiment.Problem.Names, name) {
			if v.nearby[name], err = r.solveNearby(ctx, values, name); err != nil {
				return nil, err
			}
		}
	}
	for _, own := range r.Experiment.Values {
		if v.Columns = append(v.Columns, own.Name); v.simulates() {
			v.Columns = append(v.Columns, own.Name+"_stderr")
		}
		for _, name := range o.By {
			v.Columns = append(v.Columns, "d"+own.Name+"_d"+name)
		}
	}
	return v, nil
}

func (v *ValueReader) simulates() bool { return len(v.values.List) == 0 }

// Domain returns where and when the values are defined.
func (v *ValueReader) Domain() sde.Domain { return v.values.Domain() }

// Time is Run.Time for a value.
func (v *ValueReader) Time(t float64) (float64, error) { return solvedTime(v.Domain(), t) }

func (r *Run) solveNearby(ctx context.Context, values *tabulated.Values, param string) (n neighbours, err error) {
	share := 1e-3 // of the param: its square is the error of the difference, and the mesh's noise is divided by it
	if values.Domain().Dim() == 1 {
		share = 1e-4
	}
	varied := r.Experiment.Vary()
	own, err := varied.Number(nil, param)
	if err != nil {
		return n, &pipeline.InputError{Err: fmt.Errorf("a derivative is by a coordinate or a param: %w", err)}
	}
	n.step = share * cmp.Or(math.Abs(own), 1)
	for side := range n.sides {
		e, err := varied.At(map[string]any{param: own + float64(2*side-1)*n.step})
		if err != nil {
			return n, &pipeline.InputError{Err: err}
		}
		if n.sides[side], err = solverOptions(e).ValuesLike(ctx, e.Problem, e.Values, values); err != nil {
			return n, blameProblem(err)
		}
	}
	return n, nil
}

// Read returns the columns at points whose times are in the domain.
func (v *ValueReader) Read(ctx context.Context, x sde.Batch, t []float64) (columns [][]float64, err error) {
	const doubtful = 0.01 // of a value
	defer func() { v.rows += x.N }()
	if v.simulates() {
		return v.simulate(ctx, x, t)
	}
	for k, own := range v.values.List {
		reading := v.values.Read(own, x, t, true)
		for p, value := range reading.Value {
			if math.IsNaN(value) {
				v.note(p, own.Name+" is NaN in %d of %d rows, from row %d on: they are outside the region, or outside the starts that were solved; "+
					"a range under its `over` adds starts")
			} else if reading.Error[p] > doubtful*math.Abs(value) && reading.Error[p] > 1e-6*v.nearSize(reading, own, p) {
				v.note(p, own.Name+" may be out by more than 1%% in %d of %d rows, from row %d on: a coarser mesh differs by that much, "+
					"as it may where a value is tiny, near a corner or near the horizon")
			}
		}
		columns = append(columns, reading.Value)
		for _, name := range v.options.By {
			if n, ok := v.nearby[name]; ok {
				slope := n.sides[1].Read(n.sides[1].List[k], x, t, false).Value
				floats.Sub(slope, n.sides[0].Read(n.sides[0].List[k], x, t, false).Value)
				floats.Scale(1/(2*n.step), slope)
				columns = append(columns, slope)
			} else {
				columns = append(columns, reading.Gradient.Coord(slices.Index(v.Domain().Names, name)))
			}
		}
	}
	return columns, ctx.Err()
}

// nearSize returns how much a value would change across its box at a point's slope. Beside a zero that is its size.
func (v *ValueReader) nearSize(reading tabulated.Reading, own *tabulated.Value, p int) (size float64) {
	for i, side := range own.Known {
		size += math.Abs(reading.Gradient.Coord(i)[p]) * (side[1] - side[0])
	}
	return size
}

func (v *ValueReader) simulate(ctx context.Context, x sde.Batch, t []float64) (columns [][]float64, err error) {
	const usualPaths = 10_000
	e, count := v.run.Experiment, cmp.Or(v.options.Paths, usualPaths)
	g := generator.Of(e.Problem)
	fates := g.Fates(x.Clone(), 0)
	for _, own := range e.Values {
		means, stderrs := make([]float64, x.N), make([]float64, x.N)
		for p := range x.N {
			found := paths.Estimate{Value: math.NaN(), Stderr: math.NaN()}
			if fates[p] != 0 {
				v.note(p, own.Name+" is NaN in %d of %d rows, from row %d on: they are not where paths live")
			} else if found, err = paths.Value(ctx, g, own, x.Point(p), t[p], count, sde.Seed(e.Seed).For("value")); err != nil {
				return nil, err
			} else if math.IsNaN(found.Value) {
				v.note(p, own.Name+" is NaN in %d of %d rows, from row %d on: their paths last too long to be followed to their ends")
			} else if found.Stderr == 0 {
				v.note(p, own.Name+" was the same on every path in %d of %d rows, from row %d on: anything rarer than those paths is missing from it")
			}
			means[p], stderrs[p] = found.Value, found.Stderr
		}
		columns = append(columns, means, stderrs)
	}
	return columns, nil
}

// note counts a row of the batch at hand toward a warning, which takes that count, the number of rows and the first row.
func (v *ValueReader) note(p int, warning string) {
	if v.doubts[warning] == nil {
		v.doubts[warning], v.order = &tally{first: v.rows + p + 1}, append(v.order, warning)
	}
	v.doubts[warning].count++
}

// Warnings sums up the doubts of all that has been read.
func (v *ValueReader) Warnings() (warnings []string) {
	if v.simulates() {
		warnings = append(warnings, fmt.Sprintf("the state has more than %d continuous coordinates, so these values are means over simulated paths; "+
			"the columns that end in _stderr have their standard errors", fem.MostDimensions))
	}
	for _, text := range v.order {
		warnings = append(warnings, fmt.Sprintf(text, v.doubts[text].count, v.rows, v.doubts[text].first))
	}
	return warnings
}
