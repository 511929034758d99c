package fit

import (
	"context"
	"math"

	"github.com/apfrm/apfrm/internal/fit/mle"
	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// Kind says what a row of the data is.
type Kind string

// The kinds of data.
const (
	Exits     Kind = "exits"     // the end of one path
	Series    Kind = "series"    // the state of a path at one of its times
	Filtered  Kind = "observe"   // a noisy view of a path
	Snapshots Kind = "snapshots" // the state of a path that is seen once
)

// Alive is the exit of a row whose path had not ended.
const Alive = -1

// Spec is a family of problems with the data that it is to explain. Each slice of the data has an entry for each row.
type Spec struct {
	Kind Kind
	Free []mle.Param
	// Enters marks the free params that the problem holds. The others are only in the formulas of the rows.
	Enters []bool

	// Rows holds the number of each row in the user's table, from one.
	Rows []int
	// Notes say how the rows were read, where that could surprise.
	Notes []string
	// Fault returns an error about a row, which names its place.
	Fault func(row int, cause string) error
	// Time is nil for snapshots of a stationary law.
	Time *Formula
	// Settings are the columns that set params of the problem.
	Settings []Column
	// Exit is the place of each row's exit among the domain's ExitNames, or Alive.
	Exit []int
	// Path names the path of each row of a series.
	Path []string
	// State has a column for each coordinate, in Series and Snapshots.
	State []Column
	// Observed describes the columns of Filtered, and Inputs are the further columns that their laws read.
	Observed []Observation
	Inputs   []Column
	// Share and Density describe the outliers. They are nil if there are none.
	Share, Density *Formula

	// Base is the problem as it was written.
	Base *sde.Problem
	// Model returns the problem at some values of the free params and the Settings. It is quick, and checks little.
	// It is called only for a problem that is Modelled.
	Model func(values map[string]float64, horizon float64) (*Model, error)
	// Whole is Model for a Solver, and From is Whole with a start at a given point.
	// No two of the three are called at once.
	Whole func(values map[string]float64, horizon float64) (*sde.Problem, error)
	From  func(values map[string]float64, start []float64, horizon float64) (*sde.Problem, error)
	// Solver returns the solvers with a given tolerance of the mesh, or with their own if that is zero.
	Solver func(meshTolerance float64) Solver

	// Tolerance is the error that the log-likelihood may have. Zero chooses by the cost.
	Tolerance float64
}

// Solver solves problems that differ only in their params. beside says that one is a small step from the last.
type Solver func(ctx context.Context, p *sde.Problem, beside bool) (solution.Solution, error)

// Column is a named column of numbers. A missing one is NaN.
type Column struct {
	Name   string
	Values []float64
}

// Formula gives a number for each row, from its columns and the free params.
type Formula struct {
	Text string
	// Expr has a coordinate for each of Inputs, and T is the column t if it reads that.
	Expr   *formula.Expr
	Inputs sde.Batch
	T      []float64
}

// At returns the formula's values.
func (f *Formula) At(params map[string]float64) []float64 {
	out := sde.NewBatch(1, f.Inputs.N)
	machine := formula.Compile(formula.Bind(params).Expr(f.Expr)).NewMachine()
	if f.T != nil {
		machine.RunAt(out, f.Inputs, f.T)
	} else {
		machine.Run(out, f.Inputs, 0)
	}
	return out.Data
}

// Model is a problem at some params, with its start exactly as it was written.
type Model struct {
	// The Initial of Problem has a placeholder for each coordinate that starts at a point. It is nil for Series.
	*sde.Problem
	Terms formula.Terms
	// Pinned is where each coordinate starts, or NaN if it has a law.
	Pinned []float64
	// Events scans the coefficients and the walls, once.
	Events func() sde.TimeGrid
}

// timed reports whether the coefficients or the walls depend on the time.
func (m *Model) timed() bool {
	for _, e := range m.Space.Edges() {
		if e.Moves {
			return true
		}
	}
	return m.Terms.Drift.OnTime() || m.Terms.Noise.OnTime()
}

func (m *Model) pinned(i int) bool { return !math.IsNaN(m.Pinned[i]) }
