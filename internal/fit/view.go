package fit

import (
	"fmt"
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/fit/jet"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
)

// viewpoint is the params of the observations, with the frame whose nodes they are seen from.
type viewpoint = jet.Pair[*point, *frame]

// view gives the likelihood of a row's observations at the nodes of some frames.
type view struct {
	*evaluation
	sides jet.Stencil[viewpoint]
	timed bool
	// args holds those of each observation's law, for the inputs and the time in stamp.
	args  map[viewpoint][][]float64
	stamp [2]float64
}

func newView(e *evaluation, frames jet.Stencil[*frame]) *view {
	v := &view{evaluation: e, sides: jet.Zip(e.reading(e.observationParams()), geometry(frames)), timed: e.observationsTimed()}
	for a := range frames.At.Dim {
		v.timed = v.timed || frames.At.moves(a)
	}
	return v
}

// argsFor returns the arguments of each observation's law, at every node.
func (v *view) argsFor(at viewpoint, row int) [][]float64 {
	t := v.times[0][row]
	if stamp := [2]float64{float64(v.inputs.of[row]), t * float64(num.Bit(v.timed))}; v.args == nil || stamp != v.stamp {
		v.args, v.stamp = map[viewpoint][][]float64{}, stamp
	}
	if v.args[at] == nil {
		values, x := v.inputs.with(at.First.values, v.inputs.of[row]), at.Second.nodes(t)
		for _, o := range v.Observed {
			v.args[at] = append(v.args[at], o.argsAt(values, x, t))
		}
	}
	return v.args[at]
}

// addLogDensities adds that of y under each node's arguments to logs.
func (law *ObservationLaw) addLogDensities(logs []float64, y float64, args []float64) {
	width := len(law.Args)
	if law != ObservationLaws[0] {
		for j := range logs {
			logs[j] += law.logDensity(y, args[j*width:][:width])
		}
		return
	}
	std, inverse, constant := math.NaN(), 0.0, 0.0 // the usual law, whose spread seldom changes
	for j := range logs {
		if args[2*j+1] != std {
			std = args[2*j+1]
			inverse, constant = 1/std, math.Log(std)+logRootTwoPi
		}
		z := (y - args[2*j]) * inverse
		logs[j] -= z*z/2 + constant
	}
}

// likelihood returns that of a row at each node, over exp(shift). It also returns the part that is not an outlier's.
func (v *view) likelihood(row int) (values jet.Jet, shift float64, regular []float64, err error) {
	logs := v.sides.Seed(func(at viewpoint) []float64 {
		logs := make([]float64, at.Second.Size())
		for k, args := range v.argsFor(at, row) {
			if y := v.Observed[k].Values[row]; !math.IsNaN(y) {
				v.Observed[k].Law.addLogDensities(logs, y, args)
			}
		}
		return logs
	})
	if j := slices.IndexFunc(logs[0], func(x float64) bool { return !(x < math.Inf(1)) }); j >= 0 {
		return nil, 0, nil, invalidError{v.Fault(row, fmt.Sprintf("the law of its observations is not defined at the state %.4g; "+
			"a spread or a rate must be positive, and a probability between 0 and 1", v.sides.At.Second.nodes(v.times[0][row]).Point(j)))}
	}
	if v.share != nil {
		if regular, err = v.mixOutliers(logs, func(int) int { return row }); err != nil {
			return nil, 0, nil, err
		}
	}
	if shift = slices.Max(logs[0]); math.IsInf(shift, -1) {
		return nil, 0, nil, invalidError{v.Fault(row, "no state can give its observations")}
	}
	for j, x := range logs[0] {
		logs[0][j] = max(x-shift, logUnderflow)
		for k := 1; x-shift < logUnderflow && k < len(logs); k++ { // its derivatives may not be finite
			if logs[k] != nil {
				logs[k][j] = 0
			}
		}
	}
	kernel.Exp64(logs[0], logs[0])
	for _, part := range logs[1:] {
		if part != nil {
			kernel.Mul(part, part, logs[0])
		}
	}
	return logs, shift, regular, nil
}

// subdivision moves laws on a line between a frame and one whose elements are each cut into equal pieces. A sharp
// observation then needs no more of the first, on which the law is carried, than the law that follows it does.
type subdivision struct {
	coarse, fine *frame
	// runs are nil if there is one piece.
	runs []run
}

// run is some elements in a row that have one basis, with the matrix that interpolates from an element's nodes to
// those of its pieces, a row for each of the first.
type run struct {
	first, count int
	matrix       []float64
}

// subdivided returns a layout with each element cut into pieces.
func (l *layout) subdivided(pieces int) *layout {
	if pieces == 1 {
		return l
	}
	fine, x := *l, l.axes[0]
	for ; pieces > 1; pieces /= 2 {
		breaks := []float64{x.end(0)}
		for k, to := range x.breaks[1:] {
			breaks = append(breaks, (x.breaks[k]+to)/2, to)
		}
		x.breaks = breaks
	}
	fine.axes = []axis{x}
	return &fine
}

func newSubdivision(coarse, fine *frame) *subdivision {
	s := &subdivision{coarse: coarse, fine: fine}
	from, to := coarse.Axes[0], fine.Axes[0]
	for k := 0; to.Size() > from.Size() && k < from.Elements(); k++ {
		if k > 0 && from.Bases[k] == from.Bases[k-1] {
			s.runs[len(s.runs)-1].count++
			continue
		}
		var matrix []float64
		count := to.Size() / from.Elements()
		for _, xi := range to.Nodes[k*count:][:count] {
			matrix = append(matrix, from.CardinalIn(k, xi)...)
		}
		s.runs = append(s.runs, run{k, 1, num.Transposed(matrix, count, from.Order)})
	}
	return s
}

// up returns g on the fine frame.
func (s *subdivision) up(g []float64) []float64 {
	if s.runs == nil {
		return slices.Clone(g)
	}
	fine, m := make([]float64, len(s.fine.weights)), s.coarse.Axes[0].Order
	for _, r := range s.runs {
		n := len(r.matrix) / m
		kernel.Gemm64(false, false, r.count, n, m, 1, g[r.first*m:], m, r.matrix, n, 0, fine[r.first*n:], n)
	}
	return fine
}

// down projects a function of the fine frame on the coarse one.
func (s *subdivision) down(fine []float64) []float64 {
	g := make([]float64, len(fine))
	if kernel.Mul(g, fine, s.fine.weights); s.runs == nil {
		return s.coarse.fromMasses(g)
	}
	masses, m := make([]float64, len(s.coarse.weights)), s.coarse.Axes[0].Order
	for _, r := range s.runs {
		n := len(r.matrix) / m
		kernel.Gemm64(false, true, r.count, m, n, 1, g[r.first*n:], n, r.matrix, n, 0, masses[r.first*m:], m)
	}
	return s.coarse.fromMasses(masses)
}
