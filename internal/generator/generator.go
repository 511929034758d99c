// Package generator holds the terms of a problem's generator beyond its drift and diffusion: a region, regimes, jumps,
// returns from an exit, killing and a mean field. It also says what a value pays. It solves nothing.
package generator

import (
	"math"
	"slices"
	"sync"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/region"
	"github.com/apfrm/apfrm/internal/sde"
)

// The names of the terms, as sde.Problem.Admit takes them.
const (
	InsideTerm  = "inside"
	ExitsTerm   = "exits"
	RegimesTerm = "support: {values: …}"
	JumpsTerm   = "jumps"
	ReturnsTerm = "jumps: {at: …}"
	KillingTerm = "killing"
	MeansTerm   = "means"
	FluxTerm    = "means: {…: an exit}"
	KernelTerm  = "means: {…: other(…)}"
)

// Killed is the name of the exit that killing leads to.
const Killed = "killed"

// Every returns the names of all the terms, the drift and the diffusion first.
func Every() []string {
	return []string{sde.Drift, sde.Diffusion, InsideTerm, ExitsTerm, RegimesTerm, JumpsTerm, ReturnsTerm, KillingTerm, MeansTerm, FluxTerm, KernelTerm}
}

// Terms are those of one problem. Their formulas read the state, and then the entries of the means.
type Terms struct {
	Region *region.Region
	// Inside is the region without its exits.
	Inside  *region.Region
	Jumps   []*Jump
	Returns []*Jump
	Killing *Formula
	Field   *Field
	// Scanned are the formulas of all these, and Corners are surfaces on which those or the equation's may not be smooth.
	Scanned formula.Scanned
	Corners []*formula.Expr
}

// Jump moves a path to another state, either at a rate or from an exit.
type Jump struct {
	Place string   // in the user's file, for messages
	Rate  *Formula // nil for a return
	Exit  int      // of a return, in the order of sde.Domain.ExitNames
	Wait  float64  // before a return
	Draws []*sde.Density
	// To gives every coordinate. It reads the draws after the means.
	To *Formula
	// Fixed marks the coordinates whose new value depends on nothing but regimes.
	Fixed []bool
}

// Field is the dependence of a problem on its own law.
type Field struct {
	Means  []Mean   // each reads only those before it
	Inputs []string // the entries of all, by their names as Params
	// Open is the equation with those Params, and Wide has them as entries of the state.
	Open *formula.Equation
	Wide *formula.Wide
	// KernelInNoise says that the noise reads a kernel's mean, whose slope the equation's ∇·D leaves out.
	KernelInNoise bool
}

// Mean is a mean under the law, the flux through an exit, or a kernel's mean over an independent copy.
type Mean struct {
	Name  string
	First int // its first entry among the field's inputs
	Size  int
	// Of is nil for a flux. A kernel's reads the state and then the copy, and no mean.
	Of     *Formula
	Exit   int
	Kernel bool
}

// Formula is an array that depends on the state, the time and further inputs. It is safe for concurrent use.
type Formula struct {
	*formula.Program
	Size            int
	OnTime, OnMeans bool
	machines        sync.Pool
}

// NewFormula compiles e for dim coordinates followed by the named inputs, of which the first so many are means.
func NewFormula(e *formula.Expr, dim int, inputs []string, means int) (f *Formula, err error) {
	f = &Formula{Size: e.Shape().Size(), OnTime: e.OnTime()}
	f.OnMeans = slices.ContainsFunc(e.Params(), func(name string) bool { return slices.Contains(inputs[:means], name) })
	f.Program, err = formula.Widen(e, dim, inputs)
	f.machines.New = func() any { return f.NewMachine() }
	return f, err
}

// At returns the formula at the points x. That of a nil one is a zero for each.
func (f *Formula) At(x sde.Batch, t float64) sde.Batch {
	if f == nil {
		return sde.NewBatch(1, x.N)
	}
	out, m := sde.NewBatch(f.Size, x.N), f.machines.Get().(*formula.Machine)
	defer f.machines.Put(m)
	m.Run(out, x, t)
	return out
}

// Varies reports whether the formula, which may be nil, changes while the state does not.
func (f *Formula) Varies() bool { return f != nil && (f.OnTime || f.OnMeans) }

// term is one named part of a problem's Terms.
type term struct {
	name string
	*Terms
}

func (t term) Name() string { return t.name }

// Attach makes the named terms those of a problem.
func (t *Terms) Attach(p *sde.Problem, names []string) {
	p.Further = nil
	for _, name := range names {
		p.Further = append(p.Further, term{name, t})
	}
}

// Generator is a problem with its further terms.
type Generator struct {
	*sde.Problem
	*Terms
	// Continuous and Discrete list the coordinates that are not regimes, and those that are.
	Continuous, Discrete []int
	Exits                []string
	// Walls are the absorbing ones, which come first among the exits.
	Walls []sde.Edge
}

// Of returns the generator of any problem.
func Of(p *sde.Problem) *Generator {
	g := &Generator{Problem: p, Terms: &Terms{}, Exits: p.Domain().ExitNames(), Walls: p.Space.Exits()}
	for _, further := range p.Further {
		if own, ok := further.(term); ok {
			g.Terms = own.Terms
		}
	}
	for i := range p.Dim() {
		if p.Domain().Regime(i) == nil {
			g.Continuous = append(g.Continuous, i)
		} else {
			g.Discrete = append(g.Discrete, i)
		}
	}
	return g
}

// Inputs returns the number of entries of the means.
func (t *Terms) Inputs() int {
	if t.Field == nil {
		return 0
	}
	return len(t.Field.Inputs)
}

// Return returns the jump that brings paths back from an exit, or nil.
func (t *Terms) Return(exit int) *Jump {
	if k := slices.IndexFunc(t.Returns, func(j *Jump) bool { return j.Exit == exit }); k >= 0 {
		return t.Returns[k]
	}
	return nil
}

// Ends reports whether some exit ends a path for good.
func (g *Generator) Ends() bool { return len(g.Returns) < len(g.Exits) }

// Events returns the time grid of every formula of the generator, and of some others.
func (g *Generator) Events(others formula.Scanned) sde.TimeGrid {
	grid := g.TimeGrid()
	own := slices.Concat(g.Scanned, others).TimeGrid(g.Horizon, func() sde.Batch { return g.Snap(g.TypicalStates(4)) })
	merge := func(a, b []float64) []float64 {
		return slices.Compact(slices.Sorted(slices.Values(slices.Concat(a, b))))
	}
	grid.Nodes, grid.Jumps = merge(grid.Nodes, own.Nodes), merge(grid.Jumps, own.Jumps)
	grid.Autonomous, grid.Incomplete = grid.Autonomous && own.Autonomous, grid.Incomplete || own.Incomplete
	return grid
}

// Snap moves each regime of x to the nearest of its values, and returns x.
func (g *Generator) Snap(x sde.Batch) sde.Batch {
	for _, i := range g.Discrete {
		for p, v := range x.Coord(i) {
			x.Coord(i)[p] = Nearest(g.Regimes[i], v)
		}
	}
	return x
}

// Nearest returns the value that is nearest to x.
func Nearest(values []float64, x float64) (nearest float64) {
	nearest = values[0]
	for _, v := range values {
		if math.Abs(v-x) < math.Abs(nearest-x) {
			nearest = v
		}
	}
	return nearest
}

// Stack returns the points x with further rows.
func Stack(x sde.Batch, rows int) sde.Batch {
	wide := sde.NewBatch(x.Dim+rows, x.N)
	copy(wide.Data, x.Data)
	return wide
}

// WithMeans returns the points x with a row for each of some numbers.
func WithMeans(x sde.Batch, means []float64) sde.Batch {
	wide := Stack(x, len(means))
	for k, v := range means {
		num.Fill(wide.Coord(x.Dim+k), v)
	}
	return wide
}

// WithoutExits returns the stationary problem of a drift and a diffusion whose absorbing walls reflect, and whose region has no exits.
func (g *Generator) WithoutExits() *sde.Problem {
	p := &sde.Problem{Names: g.Names, Space: slices.Clone(g.Space), Equation: g.Equation, Stationary: true}
	for _, edge := range g.Walls {
		at, _ := edge.At(0)
		*[2]**sde.Wall{&p.Space[edge.Coordinate].Low, &p.Space[edge.Coordinate].High}[num.Bit(edge.High)] = sde.FixedWall(at, false)
	}
	if g.Inside != nil {
		(&Terms{Region: g.Inside, Scanned: g.Scanned, Corners: g.Corners}).Attach(p, []string{InsideTerm})
	}
	return p
}

// IsMean reports whether the named term is a part of a mean field.
func IsMean(name string) bool { return name == MeansTerm || name == FluxTerm || name == KernelTerm }
