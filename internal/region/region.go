// Package region is the part of the state space that paths live in, where conditions give it and not walls. It labels
// points, bounds the region by interval arithmetic, and integrates over the cells that its edge cuts.
package region

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/num"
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
	// Hulls bound the live part within the walls, and then the part of each exit that is near it.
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
	r.Hulls = []formula.Box{Hull(r.Live, whole)}
	for _, exit := range r.Exits {
		r.Hulls = append(r.Hulls, Hull(exit, Around(r.Hulls[0])))
	}
	r.Surfaces, err = NewSurfaces(dim, corners)
	return r, err
}

// Around returns a box with a thin margin.
func Around(box formula.Box) formula.Box {
	const margin = 1e-3
	box = slices.Clone(box)
	for i, side := range box {
		room := side[1] - side[0]
		if math.IsInf(room, 1) {
			room = min(max(min(math.Abs(side[0]), math.Abs(side[1])), 1), farthest)
		}
		box[i] = [2]float64{side[0] - margin*room, side[1] + margin*room}
	}
	return box
}

// Size returns that of part k of the Hulls along each coordinate, which may be infinite. An exit that lies along the side of the live
// part is as thin as its margin there, and takes the share of the whole that it has along its longest coordinate.
func (r *Region) Size(k int) (widths []float64) {
	const sliver = 0.01 // of the live part
	share, live := 0.0, r.Hulls[0]
	for i, side := range r.Hulls[k] {
		if widths = append(widths, side[1]-side[0]); num.Finite(live[i][1] - live[i][0]) {
			share = max(share, widths[i]/(live[i][1]-live[i][0]))
		}
	}
	for i, side := range r.Hulls[k] {
		within := min(side[1], live[i][1]) - max(side[0], live[i][0])
		if beside := side[0] < live[i][0] || side[1] > live[i][1]; beside && share > sliver {
			widths[i] = max(widths[i], share*(live[i][1]-live[i][0]))
		} else if beside && !(within > widths[i]/2) {
			widths[i] = math.Inf(1)
		}
	}
	return widths
}

// Features returns, for each coordinate, the least Size of any part. It is nil without a region.
func (r *Region) Features() (widths []float64) {
	for k := 0; r != nil && k < len(r.Hulls); k++ {
		own := r.Size(k)
		for i, width := range widths {
			own[i] = min(own[i], width)
		}
		widths = own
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
				if near, _ := Find(both, nearOrigin(box)); near != nil { // which is easier to picture
					point = near
				}
				return first, second, point
			}
		}
	}
	return 0, 0, nil
}

// nearOrigin returns a box with its sides brought in to about ten, where they reach across zero.
func nearOrigin(box formula.Box) formula.Box {
	const reach = 10
	near := slices.Clone(box)
	for i, side := range box {
		if side[0] < 0 && side[1] > 0 {
			near[i] = [2]float64{max(side[0], -reach), min(side[1], reach)}
		}
	}
	return near
}
