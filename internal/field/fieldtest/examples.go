// Package fieldtest makes terms for tests.
package fieldtest

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/apfrm/apfrm/internal/field"
	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/kernel"
)

// Example is a field of one term, with no weight at its starting value.
type Example struct {
	Name string
	field.Sum
}

// drift returns a drift that mixes its coordinates and the time, in a frame that moves.
func drift() *field.DriftDesign {
	scope := formula.NewScope(3)
	named := scope.NameState("x")
	e, err := scope.Parse("roll(x, 1)*sin(x - t) + exp(x)/sum(exp(x)) + (2 + sin(x))^0.3")
	if err = errors.Join(named, err); err != nil {
		panic(err)
	}
	design := &field.DriftDesign{}
	design.Nodes, design.Numbers = formula.Compile(e).Store()
	for k := range 5 {
		c := float64(k) / 10
		design.Frame = append(design.Frame, c, 0.3, -c, 0.5+c, 0.4, 0.9-c, 0.1, c, -0.2, -0.5, 0.3, c, 2*c, 1+c)
	}
	return design
}

// Examples returns every kind of term in each of a few designs that it suits. It panics if a kind
// suits none, so that no kind goes untested.
func Examples() (all []Example) {
	designs := []field.Design{
		{Dim: 3, Width: 5, Units: 2, Knots: 3, LinearRows: 6},
		{Dim: 2, Width: 7, Units: 3, Knots: 1, LinearRows: 1, Activation: kernel.SiLU, Ties: []float64{1, 0.5, 0.5, 1}},
		{Dim: 1, Width: 4, Plain: true, Mean: []float64{0.2}, Spread: []float64{1.5}},
		{Dim: 4, Radial: &field.RadialDesign{Field: field.Design{Dim: 1, Width: 3, Units: 2, Knots: 1}}, Families: []field.FamilyDesign{
			{Grouping: field.Grouping{Members: []int{0, 1, 2, 1, 2, 3, 2, 3, 0, 3, 0, 1}, Size: 3}, Field: field.Design{Dim: 3, Width: 4, Knots: 1, LinearRows: 4}},
			{Grouping: field.Grouping{Members: []int{0, 1, 3}, Size: 1}, Field: field.Design{Dim: 1, Units: 2, Knots: 1}},
		}},
		{Dim: 4, Radial: &field.RadialDesign{Axes: []float32{0.6, 0, 0.8, 0}, Field: field.Design{Dim: 2, Width: 3, Knots: 2}}, Families: []field.FamilyDesign{
			{Grouping: field.Grouping{Members: slices.Repeat([]int{0, 1, 2, 1, 3, 2}, 5), Size: 2, Classes: slices.Repeat([]int{0, 1, 1}, 5)},
				Field: field.Design{Dim: 2, Width: 3, Knots: 1, Activation: kernel.SiLU}},
		}},
		{Dim: 3, Knots: 2, Drift: drift()},
		{Dim: 6, Knots: 1, Messages: &field.MessageDesign{
			Particles: field.Grouping{Members: []int{0, 3, 1, 4, 2, 5}, Size: 2}, Bumps: 3, Width: 4,
		}},
		{Dim: 5, Knots: 2, Neighbourhoods: &field.NeighbourhoodDesign{
			Neighbours: field.Neighbours{Members: []int{0, 1, 4, 3, 2, 0, 4, 3, 1}, Size: 3, Moved: 2},
			Nearness:   slices.Repeat([]float32{1, 1, 0.3}, 3), Width: 4,
		}},
	}
	rng := rand.New(rand.NewPCG(1, 2))
	for _, kind := range field.Kinds() {
		before := len(all)
		for i, design := range designs {
			if !kind.Suits(design) {
				continue
			}
			sum := field.Sum{Dim: design.Dim, Terms: []field.Term{kind.New(design, rng)}}
			for _, tensor := range sum.Tensors() {
				for j := range *tensor.Data {
					(*tensor.Data)[j] += float32(0.3 * rng.NormFloat64())
				}
			}
			all = append(all, Example{fmt.Sprintf("%s term %d", kind.Name, i+1), sum})
		}
		if len(all) == before {
			panic("fieldtest: add a design that suits the term " + kind.Name)
		}
	}
	return all
}
