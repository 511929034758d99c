package fit

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/fit/jet"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/spectral"
)

// transitionSolver finds the densities of a patch of moves, which are in order of their ends.
type transitionSolver struct {
	condition, level int
	moves            []*move
	long             bool // some move is
	layout           *layout
}

func (s *transitionSolver) solve(e *evaluation) (logs jet.Jet, rough bool, err error) {
	parts, err := e.wholeParts(s.condition)
	if err != nil {
		return nil, false, err
	}
	if s.layout == nil || !s.layout.suits(parts.At) {
		extents, through := patchExtents(parts.At, s.moves, s.level)
		made := &layout{level: s.level, through: through, t: s.moves[len(s.moves)/2].end}
		if err := made.cover(parts.At, extents, e.cheap); err != nil {
			return nil, false, err
		}
		s.layout = made
	}
	err = s.layout.adapt(e, parts, 1, func(frames jet.Stencil[*frame], w *watch) (err error) {
		f, possible := frames.At, true
		for _, m := range s.moves {
			possible = w.holds(f, f.locate(m.to, m.end)) && (m.from == nil || w.holds(f, f.locate(m.from, m.begin))) && possible
		}
		switch {
		case !possible: // a wall has passed a row, or else the mesh is about to be mended
			logs = e.constant(slices.Repeat([]float64{math.Inf(-1)}, len(s.moves)))
			return nil
		case f.suitsExponential():
			logs, err = s.together(e, frames, w)
		default:
			logs, err = s.inTurn(e, frames, w)
		}
		if err != nil {
			return err
		}
		rough = slices.Min(logs[0]) < math.Log(roughness*f.leastDensity())
		logs.Add(1, geometry(frames).Seed(func(f *frame) (scales []float64) {
			for _, m := range s.moves {
				scales = append(scales, f.logScale(f.locate(m.to, m.end), m.end))
			}
			return scales
		}))
		return nil
	})
	return logs, rough, err
}

// look shows a watch the law at the end of a move.
func (s *transitionSolver) look(w *watch, f *frame, g []float64) {
	w.resolution(f.Grid, g, 1)
	w.escapes(f, g, s.moves[0].end*math.Sqrt(w.tolerance)) // such a path must jump again to come back
	if f.Dim == 1 && !f.timed() && !s.long {
		w.sides(f.Grid, g, 0.5/math.Sqrt(w.tolerance)) // a path that gets to a side is as unlikely to come back
	} else {
		w.sides(f.Grid, g, 1)
	}
}

// inTurn returns log g at the end of each move, from one solve for each of a series and one for all snapshots.
func (s *transitionSolver) inTurn(e *evaluation, frames jet.Stencil[*frame], w *watch) (jet.Jet, error) {
	f, nodes := frames.At, geometry(frames)
	carrier, err := newPropagator(e, nil, frames, s.moves[0].end-s.moves[0].begin, false)
	if err != nil {
		return nil, err
	}
	values, describe := e.times.Zeros(len(s.moves)), e.diagnosis.describer(f)
	var g jet.Jet
	t := 0.0
	for j, m := range s.moves {
		if m.from != nil {
			g, t = pointMass(frames, m.from, m.begin), m.begin
		} else if j == 0 {
			g = startOf(frames, f.allComponents(), w)
		}
		if (m.from != nil || j == 0) && f.Dim > 1 { // a law that turns may leave the box and come back
			if g, err = carrier.advance(g, t, (t+m.end)/2); err != nil {
				return nil, err
			}
			w.sides(f.Grid, g[0], 1)
			t = (t + m.end) / 2
		}
		if t < m.end {
			if g, err = carrier.advance(g, t, m.end); err != nil {
				return nil, err
			}
			s.look(w, f, g[0])
		}
		if t = m.end; w.hopeless() {
			break
		}
		values.Put(j, valueAt(nodes, g, m.to, m.end))
		describe(m, func() []float64 { return g[0] })
	}
	return values.Map(func(g float64) (float64, float64) { return floored(g, f.leastDensity()) }), nil
}

// lattice is the times at which the laws of a patch are found.
type lattice struct {
	times []float64
	// exact says that every move ends at one of them. Otherwise they are evenly spaced.
	exact  bool
	scales *[window]float64
}

func (s *transitionSolver) lattice() (l lattice) {
	const rounding, fewForSeries, fewForSnapshots = 1e-9, 3, 32
	for _, m := range s.moves {
		if len(l.times) == 0 || m.end > l.times[len(l.times)-1]*(1+rounding) {
			l.times = append(l.times, m.end)
		}
	}
	if l.exact = len(l.times) <= fewForSeries || s.moves[0].from == nil && len(l.times) <= fewForSnapshots; l.exact {
		return l
	}
	first, last := l.times[0], l.times[len(l.times)-1]
	step := first / [levels]float64{8, 16, 16, 32, 32, 64, 64}[s.level]
	l.times = l.times[:1]
	for len(l.times) < window || l.times[len(l.times)-1] < last {
		l.times = append(l.times, first+step*float64(len(l.times)))
	}
	l.scales = barycentric(l.times[:window])
	return l
}

// weights returns those that interpolate at t, from the times that follow first.
func (l lattice) weights(t float64) (first int, weights []float64) {
	if l.exact {
		j, _ := slices.BinarySearch(l.times, t*(1+1e-12))
		return j - 1, []float64{1}
	}
	first = min(max(spectral.CellOf(l.times, t)+1-window/2, 0), len(l.times)-window)
	all, _ := lagrange(l.times[first:first+window], l.scales, t)
	return first, all[:]
}

// together returns log g at the end of each move, from the laws of all starts at a few times.
func (s *transitionSolver) together(e *evaluation, frames jet.Stencil[*frame], w *watch) (jet.Jet, error) {
	f, l := frames.At, s.lattice()
	span := l.times[0]
	if !l.exact {
		span = l.times[1] - l.times[0]
	}
	arena := jet.NewArena()
	defer arena.Release()
	x, err := newExponential(arena, frames, span, false)
	if err != nil {
		return nil, err
	}
	var rows jet.Jet // the law from each node, or from the start alone
	if s.moves[0].from == nil {
		rows = startOf(frames, f.allComponents(), w).Select(x.stored)
	}
	laws, t := make([]jet.Jet, len(l.times)), 0.0
	for k, to := range l.times {
		rows, t = x.carry(rows, to-t), to
		laws[k] = rows
	}
	sources, targets := s.ends(e, frames, x.line)
	lawOf := func(j, k int) []float64 { // of move j at time k
		g, m := make([]float64, x.n), sources.order
		kernel.Gemm64(false, false, 1, x.n, m, 1, sources.weights[0][j*m:], m, laws[k][0][sources.first[j]*x.n:], x.n, 0, g, x.n)
		return jet.Jet{g}.Select(x.of)[0]
	}
	seen := map[[2]int]bool{}
	for j := range s.moves {
		const places = 4 // in an element, from which a law is looked at
		if key := [2]int{sources.first[j], sources.nearest(j) * places / sources.order}; !seen[key] {
			seen[key] = true
			s.look(w, f, lawOf(j, 0))
			s.look(w, f, lawOf(j, len(laws)-1))
		}
	}
	logs, describe := e.times.Zeros(len(s.moves)), e.diagnosis.describer(f)
	values := e.times.Zeros(1)
	for j, m := range s.moves {
		first, weights := l.weights(m.end)
		for k, weight := range weights {
			contract(values, laws[first+k], x.n, sources, targets, j)
			value, slope := floored(values.Value(), f.leastDensity())
			before := logs[0][j]
			logs.AddAt(j, weight*slope, values, 0)
			logs[0][j] = before + weight*value
		}
		describe(m, func() []float64 {
			g := make([]float64, f.Size())
			for k, weight := range weights {
				kernel.AddScaled(g, g, weight, lawOf(j, first+k))
			}
			return g
		})
	}
	return logs, nil
}

// functionals are weights on a few neighbouring nodes of a line, for each move.
type functionals struct {
	order   int
	first   []int
	weights jet.Jet
}

// nearest returns the node with the largest weight of move j, counted from its first.
func (u functionals) nearest(j int) int {
	weights := u.weights[0][j*u.order:][:u.order]
	return slices.Index(weights, slices.Max(weights))
}

// ends returns the point masses that the moves start from, and the weights that read their ends.
func (s *transitionSolver) ends(e *evaluation, frames jet.Stencil[*frame], nodes line) (sources, targets functionals) {
	base := frames.At
	at := func(point func(*move) []float64, masses bool) functionals {
		u, cells := functionals{order: base.Axes[0].Order}, make([]cell, len(s.moves))
		for j, m := range s.moves {
			cells[j] = base.cellOf(base.locate(point(m), 0))
			u.first = append(u.first, nodes.of[cells[j][0]*u.order])
		}
		u.weights = geometry(frames).Seed(func(f *frame) []float64 {
			all, inverseMass := make([]float64, 0, len(s.moves)*u.order), f.Axes[0].InverseMass()
			for j, m := range s.moves {
				weights := f.cardinal(cells[j], f.locate(point(m), 0))
				if masses {
					kernel.Mul(weights, weights, inverseMass[cells[j][0]*u.order:])
				}
				all = append(all, weights...)
			}
			return all
		})
		return u
	}
	targets = at(func(m *move) []float64 { return m.to }, false)
	if s.moves[0].from == nil {
		return functionals{1, make([]int, len(s.moves)), e.constant(slices.Repeat([]float64{1}, len(s.moves)))}, targets
	}
	return at(func(m *move) []float64 { return m.from }, true), targets
}

// contract sets dst to uᵀPv, for the functionals of move j and a matrix P with n columns.
func contract(dst, matrix jet.Jet, n int, u, v functionals, j int) {
	term := func(left, middle, right []float64) (sum float64) {
		if left == nil || middle == nil || right == nil {
			return 0
		}
		right = right[j*v.order:][:v.order]
		for i, weight := range left[j*u.order:][:u.order] {
			sum += weight * num.Dot(right, middle[(u.first[j]+i)*n+v.first[j]:])
		}
		return sum
	}
	a, b := u.weights, v.weights
	dst[0][0] = term(a[0], matrix[0], b[0])
	for k := 1; k < len(dst); k++ {
		dst.Part(k)[0] = term(a[k], matrix[0], b[0]) + term(a[0], matrix[k], b[0]) + term(a[0], matrix[0], b[k])
	}
}

// startSolver gives the density of snapshots at time zero.
type startSolver struct {
	condition int
	rows      []int
}

func (s startSolver) solve(e *evaluation) (jet.Jet, bool, error) {
	models, err := e.modelsOf(s.condition)
	if err != nil {
		return nil, false, err
	}
	x := sde.NewBatch(len(e.State), len(s.rows))
	for i, column := range e.State {
		copy(x.Coord(i), jet.Jet{column.Values}.Select(s.rows)[0])
	}
	logs := models.Seed(func(m *Model) []float64 {
		logs := slices.Repeat([]float64{math.Inf(-1)}, x.N)
		if start, err := m.Start(); err == nil {
			start.LogDensity(logs, x)
		}
		for i := range x.Dim {
			for j := 0; e.logs[i] && j < x.N; j++ {
				logs[j] += math.Log(x.Coord(i)[j])
			}
		}
		return logs
	})
	if start, err := models.At.Start(); err == nil && e.diagnosis != nil {
		e.diagnosis.describeByDraws(s.rows, e.State, start.Sample)
	}
	return logs, false, nil
}
