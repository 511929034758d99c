package apfrm

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/fit"
	"github.com/apfrm/apfrm/internal/fit/simulation"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// Simulation says which paths to simulate.
type Simulation struct {
	// Paths is their number in each condition and, for snapshots, at each time.
	Paths int
	// Times are when the paths are seen. They may pass the horizon. With none, a path that can end has one row, at
	// its end or at the horizon, and any other has 101.
	Times []float64
	// Seed is nil for the experiment's.
	Seed   *uint64
	Params Params
	// By names params, and gives the values that each takes. Every combination is a condition.
	By []Condition
	// Snapshots sees each path only once. It is implied by a fit section with snapshots.
	Snapshots bool
	// Set has overrides, each as key=value.
	Set []string
}

// Condition is a param with the values that it takes.
type Condition struct {
	Name   string
	Values []float64
}

// mostSimulated bounds the numbers in a simulation's table.
const mostSimulated = 2e8

// Simulate returns paths of the SDE, in the form that [Model.Fit] reads. The columns are path, t, those of By, the
// coordinates, and one for each exit, which is 1 in the row at which a path ends there. A fit section adds the
// columns that it reads.
func (m *Model) Simulate(ctx context.Context, s Simulation) (*Table, error) {
	e, times, err := s.prepare(m.experiment)
	if err != nil {
		return nil, err
	}
	seed := sde.Seed(*cmp.Or(s.Seed, &e.Seed)).For("simulate")
	views := [][]float64{times} // the times of each group of paths
	if s.Snapshots = s.Snapshots || e.FitsSnapshots(); s.Snapshots {
		views = slices.Collect(slices.Chunk(times, 1))
	}
	conditions, varied, rows := s.conditions(), e.Vary(), newPathTable(e.Problem, s.By)
	if size := float64(s.Paths) * float64(len(times)*len(conditions)*(2+e.Problem.Dim())); size > mostSimulated {
		return nil, badInput("the table would hold %.2g numbers, and the limit is %.0g; ask for fewer paths or times", size, mostSimulated)
	}
	for group := range len(conditions) * len(views) {
		m.observer.Progress("simulate", float64(group)/float64(len(conditions)*len(views)), "")
		condition := conditions[group/len(views)]
		at, err := varied.At(condition)
		if err != nil {
			return nil, &InputError{Err: err}
		}
		records, err := simulation.Run(ctx, at.Problem, s.Paths, views[group%len(views)], seed.At(uint64(group)))
		if err != nil {
			return nil, blamePaths(err)
		}
		for _, r := range records {
			if !s.Snapshots || r.Exit == fit.Alive {
				rows.add(group*s.Paths, r, condition)
			}
		}
	}
	table := rows.table()
	warnings, err := e.AsData(table, seed)
	if err != nil {
		return nil, &InputError{Err: err}
	}
	for _, warning := range warnings {
		m.observer.Logf("warning: %s", warning)
	}
	return table, nil
}

// prepare returns the experiment at the simulation's params, with a horizon that holds its times, and those in order.
func (s Simulation) prepare(base *experiments.Experiment) (e *experiments.Experiment, times []float64, err error) {
	const defaultTimes = 101
	times, sets := slices.Compact(slices.Sorted(slices.Values(s.Times))), slices.Clone(s.Set)
	switch {
	case s.Paths < 1:
		return nil, nil, badInput("%d paths are too few; ask for at least one", s.Paths)
	case len(times) > 0 && !(times[0] >= 0 && times[len(times)-1] < math.Inf(1)):
		return nil, nil, badInput("the times run from %g to %g; give finite ones from 0, when the paths start", times[0], times[len(times)-1])
	case len(times) > 0 && (times[len(times)-1] > base.Problem.Horizon || math.IsInf(base.Problem.Horizon, 1)):
		sets = append(sets, fmt.Sprintf("problem.horizon=%v", times[len(times)-1]))
	case len(times) == 0 && !(base.Problem.Horizon > 0 && base.Problem.Horizon < math.Inf(1)):
		return nil, nil, badInput("this problem has no last time; give the times to simulate to")
	}
	if e, err = base.With(sets); err == nil {
		if e, err = e.Vary().At(s.Params); err == nil {
			e, err = e.Whole()
		}
	}
	if err != nil {
		return nil, nil, &InputError{Err: err}
	} else if e.Problem.Initial == nil {
		return nil, nil, badInput("the problem has no `initial`; say where the paths start")
	}
	taken := append(e.Problem.Domain().ExitNames(), "path")
	if slices.ContainsFunc(e.Problem.Names, func(name string) bool { return slices.Contains(taken, name) }) {
		return nil, nil, badInput("the table has the columns %s, and a coordinate has one of those names; rename it", strings.Join(taken, ", "))
	}
	switch {
	case len(times) > 0:
	case s.Snapshots || e.FitsSnapshots():
		times = e.Evaluate.Times
	case len(e.Problem.Domain().ExitNames()) > 0:
		times = []float64{e.Problem.Horizon}
	default:
		times = floats.Span(make([]float64, defaultTimes), 0, e.Problem.Horizon)
	}
	return e, times, nil
}

// conditions returns every combination of the values of By.
func (s Simulation) conditions() []Params {
	all := []Params{{}}
	for _, c := range s.By {
		before := all
		all = nil
		for _, params := range before {
			for _, value := range c.Values {
				all = append(all, maps.Clone(params))
				all[len(all)-1][c.Name] = value
			}
		}
	}
	return all
}

// pathTable gathers the records of a simulation by columns.
type pathTable struct {
	names, exits []string // of the numbers, from t on, and of the exits
	by           []Condition
	paths        []int64
	numbers      [][]float64
	ended        [][]int64
}

func newPathTable(p *sde.Problem, by []Condition) *pathTable {
	t := &pathTable{names: []string{"t"}, exits: p.Domain().ExitNames(), by: by, paths: []int64{}}
	for _, c := range by {
		t.names = append(t.names, c.Name)
	}
	t.names = append(t.names, p.Names...)
	t.numbers, t.ended = make([][]float64, len(t.names)), make([][]int64, len(t.exits))
	return t
}

func (t *pathTable) add(firstPath int, r simulation.Record, condition Params) {
	row := []float64{r.T}
	for _, c := range t.by {
		row = append(row, condition[c.Name].(float64))
	}
	for j, value := range append(row, r.State...) {
		t.numbers[j] = append(t.numbers[j], value)
	}
	for exit := range t.ended {
		t.ended[exit] = append(t.ended[exit], int64(num.Bit(exit == r.Exit)))
	}
	t.paths = append(t.paths, int64(firstPath+r.Path))
}

func (t *pathTable) table() *Table {
	columns := []datasets.Column{{Name: "path", Values: t.paths}}
	for j, name := range t.names {
		columns = append(columns, datasets.Column{Name: name, Values: t.numbers[j]})
	}
	for exit, name := range t.exits {
		columns = append(columns, datasets.Column{Name: name, Values: t.ended[exit]})
	}
	return &Table{Columns: columns}
}
