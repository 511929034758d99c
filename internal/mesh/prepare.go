package mesh

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/galerkin"
	"github.com/apfrm/apfrm/internal/linop"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/spectral"
)

// prepare chooses the next window's end, its mesh and the motion of its box. fresh says that it has
// not been tried before.
func (e *evolution) prepare(fresh bool) (*attempt, error) {
	if e.stepper == nil { // the start's own mesh shows how fast it changes
		if err := e.rebuild(e.layout(0)); err != nil {
			return nil, err
		}
		e.length = e.firstLength()
	}
	e.length = e.smoothLength(e.t, e.length, e.times, e.law.box)
	if fresh {
		e.moving = e.worthMoving()
	}
	for cuts := 0; ; {
		a := e.frame(e.moving)
		if excess := a.wobble / math.Sqrt(e.attainable(e.law.box)); excess > 1 && cuts < 3 {
			e.length *= num.Clamp(0.9*math.Pow(excess, -1.0/(TimeDegree+1)), 0.2, 0.9)
			cuts++
			continue
		}
		if e.moving && !e.clearOfWalls(a) {
			e.moving = false
			continue
		}
		if want := e.layout(a.End - a.Start); e.stale || !e.fits(want) {
			if err := e.rebuild(want); err != nil {
				return nil, err
			}
			if a = e.frame(e.moving); e.moving && (len(e.features[0])+len(e.features[1]) > 0 || !e.clearOfWalls(a)) {
				e.moving, e.stale = false, true
				continue
			}
		}
		if !e.chooseScheme(a) {
			return a, nil
		}
	}
}

// firstLength returns a window in which the start changes by a fraction of itself.
func (e *evolution) firstLength() float64 {
	w := &Window{End: e.times.Nodes[1], Frame: stillFrame(e.law.box)}
	if length := 0.3 / e.speed(w); length > 0 {
		return length
	}
	return e.Horizon
}

// wallSeries returns the walls that move through a window, by axis and side.
func (g *geometry) wallSeries(w *Window) (walls [2][2]*Series) {
	for a, ax := range g.axes[:g.dim] {
		c := g.Space.At(ax.Coordinate)
		for side, moves := range [2]bool{c.Low != nil && c.Low.Moves, c.High != nil && c.High.Moves} {
			if moves {
				walls[a][side] = new(Series)
				for k := range walls[a][side] {
					walls[a][side][k] = g.bound(ax.Coordinate, side, w.time(k))
				}
			}
		}
	}
	return walls
}

// frame returns a window of the planned length. Its box keeps to the walls that it touches, and if
// moving it follows the law along the axes that touch none.
func (e *evolution) frame(moving bool) *attempt {
	a := &attempt{Window: Window{Start: e.t, End: e.t + e.length, Frame: stillFrame(e.law.box)}}
	for _, stop := range append(slices.Clip(e.times.Jumps), e.Horizon) {
		if math.Abs(a.End-stop) < 1e-9*e.length+0x1p-50*stop {
			a.End = stop
		}
	}
	a.Walls = e.wallSeries(&a.Window)
	sides := boxEnds{e.law.Axes[0].Ends, e.law.Axes[1].Ends}
	start := moments(e.law.Grid, e.law.values).in(e.law.box)
	c := closure{coefficients: newCoefficients(e.geometry), pin: start.mean}
	for axis := range e.dim {
		c.moves[axis] = moving && sides[axis].Kind == [2]spectral.Boundary{}
	}
	if c.leans = c.moves[0] && c.moves[1] && e.mayShear(); !c.leans && e.dim == 2 {
		start.scale[1], start.shear = math.Hypot(start.scale[1], start.shear), 0
	}
	var path [TimeDegree + 1]gaussian
	if moving = c.moves != [2]bool{}; moving {
		path, a.wobble, moving = c.predict(start, a.Start, a.End)
		a.wobble *= float64(num.Bit(moving))
	}
	for k := range path {
		b := e.law.box
		if moving && k > 0 {
			moved := carry(b, start, path[k])
			for axis := range 2 {
				if c.moves[axis] {
					b.edge[axis], b.shear = moved.edge[axis], moved.shear
				}
			}
		}
		e.attach(&b, sides, a.time(k))
		for axis := range e.dim { // an open side keeps its distance from a wall that moves toward it
			for side, kind := range sides[axis].Kind {
				if shift := b.edge[axis][1-side] - e.law.box.edge[axis][1-side]; kind == spectral.Open && sides[axis].Kind[1-side] != spectral.Open &&
					shift*float64(2*side-1) > 0 {
					b.edge[axis][side] += shift
				}
			}
		}
		a.Frame.set(k, b)
	}
	return a
}

// clearOfWalls reports whether the open sides of a moving box stay inside the walls, and short of a full turn.
func (e *evolution) clearOfWalls(a *attempt) bool {
	for k := range TimeDegree + 1 {
		b := a.Frame.node(k)
		for axis, ax := range e.law.Axes[:e.dim] {
			for side, kind := range ax.Kind {
				beyond := float64(2*side-1)*(b.edge[axis][side]-e.wall(axis, side, a.time(k))) > 0
				if period := e.axes[axis].Period(); kind == spectral.Open && (beyond || period > 0 && b.width(axis) > period) {
					return false
				}
			}
		}
	}
	return true
}

// worthMoving reports whether the law changes much more slowly in a box that follows it. Such a box
// needs the coefficients anew at every step, and new factors for an implicit one.
func (e *evolution) worthMoving() bool {
	still := e.speed(&e.frame(false).Window)
	if !(still*(e.Horizon-e.t) > 3) || len(e.features[0])+len(e.features[1]) > 0 {
		return false
	}
	a := e.frame(true)
	swept := a.Frame.node(0)
	for k := range TimeDegree + 1 {
		for axis, edges := range a.Frame.node(k).edge { // none but the first two has a width
			swept.edge[axis] = [2]float64{min(swept.edge[axis][0], edges[0]), max(swept.edge[axis][1], edges[1])}
		}
	}
	if a.Frame.still() || !(e.speed(&a.Window) < [2]float64{0.3, 0.15}[num.Bit(e.implicit)]*still) {
		return false
	}
	ahead := e.featuresIn(swept)
	return len(ahead[0])+len(ahead[1]) == 0
}

// layout returns the mesh that a window of the given length should start on.
func (e *evolution) layout(length float64) layout {
	b := e.law.box
	want := layout{span: e.law.extent(e.attainable(b)), margin: e.margin, elements: e.implicit}
	for a := range e.dim {
		width := want.span[a][1] - want.span[a][0]
		for side := range 2 {
			ahead := min(1.3*e.advance[a][side]*length/b.width(a), 1.5*width)
			want.span[a][side] += float64(2*side-1) * max(padding*width, ahead+2*guard*width)
		}
	}
	w := Window{Start: e.t, End: e.t + length}
	times := []float64{e.t}
	for k := 1; k <= TimeDegree && !e.moving; k++ {
		times = append(times, w.time(k))
	}
	want.ends = e.enclose(b, &want.span, times...)
	return want
}

// fits reports whether the present mesh is near enough to a layout to be kept.
func (e *evolution) fits(want layout) bool {
	const lifetime = 6 // windows, after which a law that has smoothed out may need fewer nodes
	for a, span := range want.span[:e.dim] {
		slack := (padding - 2*guard) * (span[1] - span[0])
		if want.ends[a] != e.law.Axes[a].Ends || span[0] < -slack || span[1] > 1+slack || span[1]-span[0] < 0.75 {
			return false
		}
	}
	return e.age < lifetime
}

// rebuild moves the law to a new mesh.
func (e *evolution) rebuild(want layout) error {
	if by := e.tilt(); by != 0 {
		e.law, e.failed, e.advance[1] = e.lean(e.law, by), nil, [2]float64{}
		want = e.layout(e.length)
	}
	b := e.law.box.crop(want.span)
	e.attach(&b, want.ends, e.t)
	if err := e.representable(b, e.t); err != nil {
		return err
	}
	want.features = e.featuresIn(b)
	e.law = e.remesh(e.law, e.failed, want)
	e.law.box, e.features, e.failed, e.stale, e.age = b, want.features, nil, false, 0
	if err := e.affordable(); err != nil {
		return err
	}
	const remeshing = 20 // products with the operator
	e.work += remeshing * galerkin.Cost(e.law.Grid)
	if e.operator = newOperator(e.law, e.coefficients, e.times.Autonomous); e.implicit {
		if err := e.operator.dissect(); err != nil {
			return err
		}
	}
	e.stepper = e.operator.stepper(e.attainable(b), math.Inf(1))
	return nil
}

// tilt returns the change of the box's lean, as lean takes it, that would save many nodes, or zero.
func (e *evolution) tilt() float64 {
	if !e.mayShear() || e.law.Axes[0].Kind != [2]spectral.Boundary{} && e.law.box.shear == 0 {
		return 0
	}
	b, g := e.law.box, moments(e.law.Grid, e.law.values)
	upright := -b.shear / b.width(1)
	spread := func(by float64) float64 { return math.Hypot(g.scale[1], g.shear-by*g.scale[0]) }
	switch best := g.shear / g.scale[0]; {
	case b.shear != 0 && (len(e.features[1]) > 0 || !e.moving && spread(upright) < 1.3*spread(best)):
		return upright
	case len(e.features[1]) == 0 && spread(0) > 2*spread(best):
		return best
	}
	return 0
}

// The cost of a window, in the units of galerkin.Cost. Lower figures for implicit steps make them chosen sooner.
const (
	explicitStages                = 4
	stepsPerWindow, solvesPerStep = 7, 6
	solveCost, factorCost         = 90, 2000 // for each node
	iterations                    = 4        // where the coefficients change
	// A change of scheme costs a new mesh, so the other must be this much cheaper.
	toImplicit, toExplicit = 1.3, 4
)

// chooseScheme turns from explicit steps to implicit ones, or back, if those would cost much less. It
// reports whether it did, and the mesh must then be made anew.
func (e *evolution) chooseScheme(a *attempt) bool {
	if e.dim == 1 {
		return false
	}
	o, length := e.operator, a.End-a.Start
	o.span(a.Start, a.End, a.Frame)
	o.at(a.Start)
	stiffness := min(o.stiffness, math.Sqrt(o.fastest(e.law.values, 3*e.attainable(e.law.box))*e.headroom))
	explicit := explicitStages * length * stiffness / linop.ExplicitReach * galerkin.Cost(o.Grid)
	perNode, nodes := float64(stepsPerWindow*solvesPerStep*solveCost+factorCost), float64(o.Size())
	if !o.constant() {
		perNode *= iterations
	}
	for axis, ax := range o.Axes[:e.dim] { // implicit steps need elements, and so more nodes
		if ax.Fourier && explicit > nodes*perNode {
			v := spectral.NewView(e.law.Grid, axis, [2]float64{0, 1}, ax.Ends, e.law.values)
			elements := len(e.fitElements(v, e.features[axis], e.attainable(e.law.box)/leastMargin)) - 1
			nodes *= float64(elements*len(e.element.Nodes)) / float64(ax.Size())
		}
	}
	implicit := nodes * perNode
	if e.implicit && explicit < implicit/toExplicit && e.age > 0 || !e.implicit && explicit > toImplicit*implicit && nodes < mostNodes/2 {
		e.implicit, e.stale, e.step = !e.implicit, true, math.Inf(1)
		return true
	}
	return false
}

// affordable returns an error if the solution has outgrown a limit.
func (e *evolution) affordable() error {
	if e.law.Size() > mostNodes || e.numbers > mostNumbers {
		return errTooLarge
	}
	if e.work > e.mostWork {
		return errTooLong
	}
	return nil
}
