package fit

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/fit/jet"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
)

// pathBlocks groups the paths that keep to one condition by that, in blocks of up to about so many rows. Any other
// path has a block of its own.
func pathBlocks(e *evaluation, mostRows int, create func(paths [][]int, level int) solver) (blocks []*block) {
	counts := map[int]int{}
	_, sets := partition(num.UpTo(len(e.paths)), func(k int) [2]int {
		path := e.paths[k]
		condition := e.conditions.of[path[0]]
		if slices.ContainsFunc(path, func(row int) bool { return e.conditions.of[row] != condition }) {
			return [2]int{-1, k}
		}
		counts[condition] += len(path)
		return [2]int{condition, (counts[condition] - len(path)) / mostRows}
	})
	for _, set := range sets {
		var paths [][]int
		for _, k := range set {
			paths = append(paths, e.paths[k])
		}
		blocks = append(blocks, &block{rows: slices.Concat(paths...), create: func(level int) solver { return create(paths, level) }})
	}
	return blocks
}

func filterBlocks(e *evaluation) ([]*block, error) {
	const mostRows = 2000 // that share a mesh and an exponential; more blocks keep more cores busy
	return pathBlocks(e, mostRows, func(paths [][]int, level int) solver { return &filterSolver{paths: paths, level: level, pieces: 1} }), nil
}

// filterSolver carries the law of the hidden state along some paths, and conditions it on each row.
type filterSolver struct {
	paths  [][]int
	level  int
	layout *layout
	// pieces is the number that an element is cut into, for the product with a row's likelihood.
	pieces int
	// gap is a typical time between rows.
	gap float64
}

// mostPieces bounds those of an element.
const mostPieces = 64

// plan chooses a first mesh round the start. The law soon shows where else it goes.
func (s *filterSolver) plan(e *evaluation, p *part) error {
	const padding, startReach, widest = 4, 5, 12 // standard deviations of a step, and of the start; the steps in a box
	var gaps []float64
	for _, path := range s.paths {
		for _, row := range path {
			if gap := e.times[0][row] - e.timeBefore(row); gap > 0 {
				gaps = append(gaps, gap)
			}
		}
	}
	if s.gap = e.horizon; gaps != nil {
		slices.Sort(gaps)
		s.gap = gaps[len(gaps)/2]
	}
	clouds := p.clouds(p.allComponents())
	made := &layout{level: s.level, through: means(clouds)}
	var extents []extent
	for a, spread := range p.spreads(made.through, 0, s.gap) {
		c := clouds[a]
		if spread == 0 {
			spread = max(c.std, 1e-3*(1+math.Abs(c.mean)))
		}
		low, high := min(c.low, c.mean-padding*spread), max(c.high, c.mean+padding*spread)
		if p.Dim() > 1 && c.high-c.low > 2*startReach*c.std { // every node counts, and the watch keeps the start inside
			low, high = c.mean-startReach*max(c.std, spread), c.mean+startReach*max(c.std, spread)
		}
		extents = append(extents, extent{low, high, evenly(max(spread, (high-low)/(2*widest)))})
	}
	if err := made.cover(p, extents, e.cheap); err != nil {
		return err
	}
	s.layout = made
	return nil
}

// timeBefore returns the time of the row before one on its path, or zero.
func (e *evaluation) timeBefore(row int) float64 {
	if e.before[row] < 0 {
		return 0
	}
	return e.times[0][e.before[row]]
}

func (s *filterSolver) solve(e *evaluation) (logs jet.Jet, rough bool, err error) {
	parts, err := e.wholeParts(e.conditions.of[s.paths[0][0]])
	if err == nil && (s.layout == nil || !s.layout.suits(parts.At)) {
		err = s.plan(e, parts.At)
	}
	if err != nil {
		return nil, false, err
	}
	err = s.layout.adapt(e, parts, 1, func(frames jet.Stencil[*frame], w *watch) error {
		for ; ; s.pieces *= 2 {
			f, err := s.newFilter(e, parts, frames, w)
			if err == nil {
				logs, err = f.run()
			}
			if err != nil {
				return err
			} else if rough = f.rough; f.fineWatch == w || f.fineWatch.strain() <= 1 || e.frozen && !f.fineWatch.hopeless() {
				return nil
			} else if s.pieces == mostPieces || s.pieces*frames.At.Size() > frames.At.mostNodes(e.cheap)*4 {
				if !f.fineWatch.hopeless() {
					return nil
				}
				return ErrUnresolved
			}
			*w = *s.layout.newWatch(1) // it has seen the ripples of a coarse product
		}
	})
	return logs, rough, err
}

// filter is one pass over the paths.
type filter struct {
	*evaluation
	solver *filterSolver
	frames jet.Stencil[*frame]
	view   *view
	levels jet.Stencil[*subdivision]
	// weights are those of the fine frame.
	weights          jet.Jet
	watch, fineWatch *watch
	carriers         map[[2]int]propagator // by condition, and by whether they go backward
	arena            *jet.Arena            // of those
	rough            bool
}

func (s *filterSolver) newFilter(e *evaluation, parts jet.Stencil[*part], frames jet.Stencil[*frame], w *watch) (_ *filter, err error) {
	f := &filter{evaluation: e, solver: s, frames: frames, watch: w, fineWatch: w, carriers: map[[2]int]propagator{}}
	fine := frames
	if base := frames.At; base.Dim == 1 && !base.Axes[0].Fourier {
		cut := s.layout.subdivided(s.pieces)
		if fine, err = cut.frames(parts); err != nil {
			return nil, err
		}
		f.fineWatch = cut.newWatch(math.Pow(cut.tolerance(), -0.4)) // a rule is far more exact than the polynomial through its nodes
	}
	pairs := jet.Zip(geometry(frames), geometry(fine)).Only(func(_ int, below, above jet.Pair[*frame, *frame]) bool {
		return below.First.Grid != above.First.Grid
	})
	f.levels = jet.Map(pairs, func(p jet.Pair[*frame, *frame]) *subdivision { return newSubdivision(p.First, p.Second) })
	f.view, f.weights = newView(e, fine), weightsOf(fine)
	return f, nil
}

// carrier returns the propagator to a row, under that row's params.
func (f *filter) carrier(row int, backward bool) (propagator, error) {
	const mostKept = 32
	condition := f.conditions.of[row]
	key := [2]int{condition, num.Bit(backward)}
	if known := f.carriers[key]; known != nil {
		return known, nil
	} else if len(f.carriers) == mostKept {
		clear(f.carriers)
		f.arena.Release()
		f.arena = jet.NewArena()
	}
	frames := f.frames
	if condition != f.conditions.of[f.solver.paths[0][0]] {
		parts, err := f.wholeParts(condition)
		if err == nil {
			frames, err = f.solver.layout.frames(parts)
		}
		if err != nil {
			return nil, err
		}
		for a := range frames.At.Dim {
			if t := f.timeBefore(row); frames.At.boxAt(a, t) != f.frames.At.boxAt(a, t) || frames.At.Axes[a].Ends != f.frames.At.Axes[a].Ends ||
				!slices.Equal(frames.At.Axes[a].Breaks, f.frames.At.Axes[a].Breaks) {
				return nil, f.Fault(row, "its columns move a wall, an edge or a kink of its hidden path; a filter needs those to stay, "+
					"or to be formulas of t")
			}
		}
	}
	made, err := newPropagator(f.evaluation, f.arena, frames, f.solver.gap, backward)
	f.carriers[key] = made
	return made, err
}

func (f *filter) carry(g jet.Jet, row int, backward bool) (jet.Jet, error) {
	from, to := f.timeBefore(row), f.times[0][row]
	if from == to {
		return g, nil
	} else if backward {
		from, to = to, from
	}
	carrier, err := f.carrier(row, backward)
	if err != nil {
		return nil, err
	}
	return carrier.advance(g, from, to)
}

// errStrained ends a pass whose mesh is about to be mended.
var errStrained = errors.New("the law has outgrown the mesh")

func (f *filter) run() (jet.Jet, error) {
	f.arena = jet.NewArena()
	defer func() { f.arena.Release() }()
	logs, at := f.times.Zeros(len(slices.Concat(f.solver.paths...))), 0
	start := startOf(f.frames, f.frames.At.allComponents(), f.watch)
	for _, path := range f.solver.paths {
		var history []conditioned
		g := start
		for _, row := range path {
			step, err := f.step(g, row)
			if errors.Is(err, errStrained) {
				return logs, nil
			} else if err != nil {
				return nil, err
			}
			logs.Put(at, step.log)
			if g, at = step.g, at+1; f.diagnosis != nil {
				history = append(history, step)
			}
		}
		if err := f.smooth(path, history); err != nil {
			return nil, err
		}
	}
	return logs, nil
}

// conditioned is the filter after a row.
type conditioned struct {
	g, log jet.Jet
	// likelihood and posterior are on the fine frame.
	likelihood, posterior []float64
}

func (f *filter) step(g jet.Jet, row int) (c conditioned, err error) {
	if g, err = f.carry(g, row, false); err != nil {
		return c, err
	}
	coarse, fine, carried := f.frames.At, f.levels.At.fine, f.times[0][row] > 0
	if carried {
		f.watch.resolution(coarse.Grid, g[0], 1)
		f.watch.sides(coarse.Grid, g[0], 1)
		f.watch.escapes(coarse, g[0], f.times[0][row]-f.timeBefore(row))
	}
	likelihood, shift, regular, err := f.view.likelihood(row)
	if err != nil {
		return c, err
	}
	// A floor lets the filter find a path that has gone where the mesh holds only noise.
	prior, floor := f.levels.Apply(g, (*subdivision).up), coarse.leastDensity()
	floats.AddConst(floor, prior[0])
	posterior, flat := jet.Times(prior, likelihood), kernel.Dot64(likelihood[0], f.weights[0])
	evidence := jet.Dot(posterior, f.weights)
	if f.rough = f.rough || evidence.Value() < roughness*floor*flat; !(evidence.Value() > floor*flat/2) {
		posterior = likelihood.Clone().Scale(floor)
		evidence = jet.Dot(posterior, f.weights)
	}
	posterior = jet.Times(posterior, evidence.Inverse())
	if mass := max(floor*flat*roughness/evidence.Value(), 1); carried { // noise is not worth resolving
		f.fineWatch.resolution(fine.Grid, posterior[0], mass)
		f.watch.sides(fine.Grid, posterior[0], mass)
	} else { // the start is only projected, so the likelihood must be smooth on the coarse frame
		f.fineWatch.resolution(fine.Grid, likelihood[0], flat)
		f.watch.resolution(coarse.Grid, f.levels.At.down(likelihood[0]), flat)
	}
	if f.watch.hopeless() || f.fineWatch.hopeless() {
		return c, errStrained
	}
	c = conditioned{f.levels.Apply(posterior, (*subdivision).down), evidence.Log(), likelihood[0], posterior[0]}
	c.log[0][0] += shift
	f.describe(row, prior[0], posterior[0], regular)
	return c, f.ctx.Err()
}

// describe notes what the filter expected of a row, and what it then knew of the state.
func (f *filter) describe(row int, prior, posterior, regular []float64) {
	d, fine := f.diagnosis, f.levels.At.fine
	if d == nil {
		return
	}
	total := kernel.Dot64(prior, fine.weights)
	for k, args := range f.view.argsFor(f.view.sides.At, row) {
		o, width := f.Observed[k], len(f.Observed[k].Law.Args)
		var less, upTo, mean, square float64
		for j, weight := range fine.weights {
			if weight *= prior[j] / total; math.Abs(weight) < negligibleMass {
				continue
			}
			m, variance := o.Law.moments(args[j*width:][:width])
			if mean, square = mean+weight*m, square+weight*(variance+m*m); !math.IsNaN(o.Values[row]) {
				below, at := o.Law.below(o.Values[row], args[j*width:][:width])
				less, upTo = less+weight*below, upTo+weight*at
			}
		}
		d.setPrediction(k, row, mean, math.Sqrt(max(square-mean*mean, 0)))
		if !math.IsNaN(o.Values[row]) {
			d.setResidual(k, row, less, upTo)
		}
	}
	if regular != nil {
		kernel.Mul(regular, regular, posterior)
		d.regular[row] = kernel.Dot64(regular, fine.weights)
	}
	for a := range fine.Dim {
		d.filtered[a].mean[row], d.filtered[a].std[row] = fine.marginal(posterior, a, f.times[0][row])
	}
}

// smooth goes back along a path with the likelihood of the rows to come, and notes the state given all of them.
func (f *filter) smooth(path []int, history []conditioned) (err error) {
	if history == nil {
		return nil
	}
	level := f.levels.At
	future := slices.Repeat([]float64{1}, level.fine.Size())
	for k := len(path) - 1; k >= 0; k-- {
		row, law := path[k], history[k].posterior
		kernel.Mul(law, law, future)
		for a := range level.fine.Dim {
			f.diagnosis.smoothed[a].mean[row], f.diagnosis.smoothed[a].std[row] = level.fine.marginal(law, a, f.times[0][row])
		}
		kernel.Mul(future, future, history[k].likelihood)
		earlier := f.constant(level.down(future))
		if k > 0 {
			if earlier, err = f.carry(earlier, row, true); err != nil {
				return err
			}
		}
		future = level.up(earlier[0])
		kernel.Scale(future, 1/slices.Max(future), future)
		floats.AddConst(level.fine.leastDensity(), future)
	}
	return nil
}
