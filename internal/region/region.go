// Package region is the part of the state space that paths live in, where conditions give it and not walls. It labels
// points, bounds the region by interval arithmetic, and integrates over the cells that its edge cuts.
package region

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/sde"
)

// The label of a point is Alive, Outside, or the number of its exit, counted from one.
const Alive, Outside = 0, -1

// Region is safe for concurrent use. A nil one is the whole space.
type Region struct {
	Dim   int
	Label formula.Portable
	// Live is 1 where paths live, and each of Exits is 1 in that exit.
	Live  *formula.Program
	Exits []*formula.Program
	// Surfaces hold the edge, and may go on beyond it.
	Surfaces []*Surface
	// Hulls bound the live part and then each exit, within the walls.
	Hulls []formula.Box
}

// New returns the part of a box in which inside holds, unless that is nil, less the exits. The edge lies on the zeros of the corners.
func New(whole formula.Box, inside *formula.Expr, exits, corners []*formula.Expr) (r *Region, err error) {
	dim := len(whole)
	r = &Region{Dim: dim}
	for _, exit := range exits {
		r.Exits = append(r.Exits, formula.Compile(exit))
	}
	r.Label, err = formula.NewPortable(dim, func(a formula.Algebra) *formula.Expr {
		one := a.Constant(1)
		beyond, number, ended := a.Constant(0), a.Constant(0), a.Constant(0)
		if inside != nil {
			beyond = a.Sub(one, a.At(formula.Compile(inside), a.State))
		}
		for k, exit := range r.Exits {
			holds := a.At(exit, a.State)
			number, ended = a.Max(number, a.Scale(float64(k+1), holds)), a.Max(ended, holds)
		}
		r.Live = formula.Compile(a.Sub(one, a.Max(beyond, ended)))
		return a.Sub(number, a.Mul(beyond, a.Sub(one, ended)))
	})
	if err != nil {
		return nil, err
	}
	for _, part := range append([]*formula.Program{r.Live}, r.Exits...) {
		r.Hulls = append(r.Hulls, Hull(part, whole))
	}
	r.Surfaces, err = NewSurfaces(dim, corners)
	return r, err
}

// Features returns, for each coordinate, the least width of any of the Hulls. It may be infinite, and is nil without a region.
func (r *Region) Features() (widths []float64) {
	for i := 0; r != nil && i < r.Dim; i++ {
		widths = append(widths, math.Inf(1))
		for _, hull := range r.Hulls {
			if width := hull[i][1] - hull[i][0]; width > 0 {
				widths[i] = min(widths[i], width)
			}
		}
	}
	return widths
}

// Labels returns the label of each point. One at which a condition has no value is Outside.
func (r *Region) Labels(x sde.Batch) []int {
	if r == nil {
		return make([]int, x.N)
	}
	return Labels(r.Label.Program, x)
}

// Labels is Region.Labels for the program of a Label.
func Labels(label *formula.Program, x sde.Batch) []int {
	labels, out := make([]int, x.N), sde.NewBatch(1, x.N)
	label.NewMachine().Run(out, x, 0)
	for p, v := range out.Data {
		if labels[p] = int(v); math.IsNaN(v) {
			labels[p] = Outside
		}
	}
	return labels
}

// Overlap returns two exits and a point that is in both, or a nil point if the search finds none in the box.
func (r *Region) Overlap(box formula.Box) (first, second int, point []float64) {
	for second, b := range r.Exits {
		for first, a := range r.Exits[:second] {
			var both *formula.Program
			if formula.Build(r.Dim, func(g formula.Algebra) { both = formula.Compile(g.Mul(g.At(a, g.State), g.At(b, g.State))) }) != nil {
				continue
			}
			if point, _ := Find(both, slices.Clone(box)); point != nil {
				return first, second, point
			}
		}
	}
	return 0, 0, nil
}
