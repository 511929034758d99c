package generator

import "github.com/apfrm/apfrm/internal/formula"

// Value is the mean, over the paths from a start, of what they are paid. Any of its formulas may be nil, for zero.
type Value struct {
	Name                     string
	Final, Running, Discount *Formula
	Exits                    []*Formula // in the order of sde.Domain.ExitNames
	// Over has the range of starts that is wanted on each coordinate. Its ends are NaN where the solver is to choose.
	Over formula.Box
	// Paid has the payment in each outlet of the domain. It is nil without a region, and where paths return.
	Paid *formula.Portable
	// Committor says that it pays 1 at one exit, and nothing else.
	Committor bool
	// Scanned and Corners are as in Terms.
	Scanned formula.Scanned
	Corners []*formula.Expr
}

// Committor returns the value that pays 1 at the second of two exits.
func Committor(dim int, over formula.Box) *Value {
	one, _ := formula.NewScope(dim).Array(formula.Shape{}, []float64{1})
	paid, _ := NewFormula(one, dim, nil, 0) // a constant always compiles
	return &Value{Name: "committor", Exits: []*Formula{nil, paid}, Over: over, Committor: true}
}
