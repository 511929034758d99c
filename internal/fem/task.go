package fem

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/generator"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/paths"
	"github.com/apfrm/apfrm/internal/region"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solver"
	"github.com/apfrm/apfrm/internal/spectral"
	"github.com/apfrm/apfrm/internal/tabulated"
)

// MostDimensions is the most coordinates that it takes, other than regimes.
const MostDimensions = 3

// The limits of a solve. They count numbers and operations, so they are the same on every machine.
const (
	mostCells   = 40_000
	mostNumbers = 80 << 20 // in the factors, or in the stored times
	mostWork    = 200e9    // in units of about a nanosecond
)

var (
	errUnresolved = fmt.Errorf("the mesh %w", solver.ErrUnresolved)
	errTooLarge   = fmt.Errorf("%w in %d cells and %d MB of factors", errUnresolved, mostCells, mostNumbers*8>>20)
	errTooLong    = fmt.Errorf("%w in the few minutes that it allows itself", errUnresolved)
)

// Options are the choices of a solve. The zero value suits any problem. It is a solver.Solver.
type Options struct {
	// Tolerance is that of the finest mesh: a misplaced mass for a law, and a relative error for a value.
	Tolerance float64
}

// Accepts implements solver.Solver.
func (Options) Accepts(p *sde.Problem) error {
	if err := p.Admit("the mesh", generator.Every()...); err != nil {
		return err
	}
	if dim := len(generator.Of(p).Continuous); dim > MostDimensions {
		return solver.Blame(fmt.Errorf("this needs a mesh of at most %d coordinates besides regimes, and the state has %d", MostDimensions, dim))
	}
	return nil
}

// task is what all the meshes of one solve share. It serves one goroutine.
type task struct {
	*generator.Generator
	ctx    context.Context
	layout *tabulated.Layout
	dim    int // of the continuous coordinates
	order  int // of the splines
	// value is nil unless one is being solved for.
	value   *generator.Value
	scanned formula.Scanned
	events  sde.TimeGrid
	moves   bool
	// delays says that a stationary problem is being followed in time, so that a wait counts.
	delays bool
	// unit is a time in which the paths of a stationary problem cross a well many times.
	unit float64
	// surfaces are those that do not lie along an axis. The first so many are the region's.
	surfaces []*region.Surface
	edges    int
	outer    formula.Box // that no box goes beyond
	work     float64
	progress func(share float64)

	frames []tabulated.Frame // of each coordinate, at the time framed
	framed float64
}

func newTask(ctx context.Context, p *sde.Problem, v *generator.Value) (*task, error) {
	if err := (Options{}).Accepts(p); err != nil {
		return nil, err
	}
	g := generator.Of(p)
	t := &task{Generator: g, ctx: ctx, layout: tabulated.NewLayout(p.Domain(), g.Region), dim: len(g.Continuous), value: v, progress: func(float64) {}}
	t.order, t.moves = [...]int{1: 8, 2: 6, 3: 4}[t.dim], slices.ContainsFunc(p.Space, tabulated.Moves)
	corners, own := g.Corners, formula.Scanned(nil)
	if v != nil {
		corners, own = slices.Concat(corners, v.Corners), v.Scanned
	}
	if t.scanned, t.events = slices.Concat(g.Scanned, own), g.Events(own); t.events.Incomplete {
		return nil, fmt.Errorf("%w: its coefficients have too many events in time", errUnresolved)
	}
	if t.setOuter(); g.Region != nil {
		t.surfaces = t.oblique(g.Region.Surfaces)
	}
	others, err := region.NewSurfaces(p.Dim(), corners)
	if t.edges = len(t.surfaces); !t.moves {
		t.surfaces = append(t.surfaces, t.oblique(others)...)
	}
	return t, err
}

// oblique returns the surfaces that no knot can follow.
func (t *task) oblique(all []*region.Surface) []*region.Surface {
	return slices.DeleteFunc(slices.Clone(all), func(s *region.Surface) bool {
		return len(slices.DeleteFunc(slices.Clone(s.Reads), func(i int) bool { return slices.Contains(t.Discrete, i) })) < 2
	})
}

// setOuter takes the walls, or the region's hull with a margin that keeps the box's sides from touching its edge.
func (t *task) setOuter() {
	const margin = 0.0137
	if t.outer = region.Whole(t.Space, t.Dim()); t.Region == nil {
		return
	}
	for _, i := range t.Continuous {
		hull := t.Region.Hulls[0][i]
		width := hull[1] - hull[0]
		if !num.Finite(width) {
			width = 1e-3 * min(math.Abs(hull[0]), math.Abs(hull[1]))
		}
		if width = max(width, 1e-9); t.Space.At(i).Kind != sde.Periodic && num.Finite(width) {
			t.outer[i] = [2]float64{max(t.outer[i][0], hull[0]-margin*width), min(t.outer[i][1], hull[1]+margin*width)}
		}
	}
}

// spend counts work, and returns an error if there has been too much or the context has ended.
func (t *task) spend(work float64) error {
	if t.work += work; t.work > mostWork {
		return errTooLong
	}
	return t.ctx.Err()
}

// toMesh returns the ξ of a coordinate that is at x at time now.
func (t *task) toMesh(i int, x, now float64) float64 {
	if t.frames == nil || t.framed != now {
		t.frames, t.framed = make([]tabulated.Frame, t.Dim()), now
		for k := range t.frames {
			t.frames[k] = tabulated.FrameAt(t.Space.At(k), now)
		}
	}
	return (x - t.frames[i].Origin) / t.frames[i].Scale
}

// physical returns the points that are at ξ at time now. It may return its argument.
func (t *task) physical(xi sde.Batch, now float64) sde.Batch {
	if !t.moves {
		return xi
	}
	x := xi.Clone()
	for _, i := range t.Continuous {
		f := tabulated.FrameAt(t.Space.At(i), now)
		for p, v := range x.Coord(i) {
			x.Coord(i)[p] = f.Origin + f.Scale*v
		}
	}
	return x
}

// plan is what a mesh is made from. Each part is by coordinate.
type plan struct {
	box formula.Box
	// widths follow the solution, and kept hold for every mesh.
	widths, kept [][]spectral.WidthLimit
	kinks        [][]float64
	// core is the part of the box that matters most, whose size gives the scale.
	core formula.Box
}

// newPlan returns a first mesh for a box, which is finer in its core.
func (t *task) newPlan(box, core formula.Box) plan {
	d := t.Dim()
	p := plan{t.confine(box), make([][]spectral.WidthLimit, d), make([][]spectral.WidthLimit, d), make([][]float64, d), t.confine(core)}
	cells := [...]float64{1: 32, 2: 14, 3: 9}[t.dim]
	for _, i := range t.Continuous {
		p.widths[i] = []spectral.WidthLimit{{From: p.core[i][0], To: p.core[i][1], Width: p.scale(i) / cells}}
		for k := 0; t.Region != nil && k < len(t.Region.Hulls); k++ {
			const across = 4 // cells, for the smallest exit
			if hull, size := t.Region.Hulls[k][i], t.Region.Size(k)[i]; size > 0 && num.Finite(size) {
				p.kept[i] = append(p.kept[i], spectral.WidthLimit{From: hull[0], To: hull[1], Width: size / across})
			}
		}
	}
	return p
}

func (p plan) scale(i int) float64 { return p.core[i][1] - p.core[i][0] }

// confine brings a box within the outer one. It takes in a side that is near, and the whole of an angle.
func (t *task) confine(box formula.Box) formula.Box {
	const near = 0.15 // of the width
	box = slices.Clone(box)
	for i, outer := range t.outer {
		side := &box[i]
		if values := t.Domain().Regime(i); values != nil {
			*side = [2]float64{values[0], values[len(values)-1]}
			continue
		}
		room := near * max(side[1]-side[0], 0)
		if t.Space.At(i).Kind == sde.Periodic || side[0]-room <= outer[0] {
			side[0] = outer[0]
		}
		if t.Space.At(i).Kind == sde.Periodic || side[1]+room >= outer[1] {
			side[1] = outer[1]
		}
	}
	return box
}

// padded returns a box with a share of its width added on each side.
func padded(box formula.Box, share float64) formula.Box {
	box = slices.Clone(box)
	for i, side := range box {
		room := share * max(side[1]-side[0], 1e-9*math.Abs(side[0]))
		if room == 0 {
			room = share
		}
		box[i] = [2]float64{side[0] - room, side[1] + room}
	}
	return box
}

func union(a, b formula.Box) formula.Box {
	a = slices.Clone(a)
	for i := range a {
		a[i] = [2]float64{min(a[i][0], b[i][0]), max(a[i][1], b[i][1])}
	}
	return a
}

// pilotPaths show where the first box should be.
const pilotPaths = 512

// reach returns the box of ξ in which paths from the points x stay, up to the horizon or for as long as is cheap.
func (t *task) reach(x sde.Batch) (formula.Box, error) {
	crowd, until := paths.NewCrowd(t.Generator, x, 0, sde.Seed(0).For("reach")), t.Horizon
	if t.Stationary {
		const steps, doublings, longest = 200, 60, 1e9
		h := 1e-6
		for range doublings {
			h = min(crowd.LongestStep(h), longest)
		}
		until, t.unit = steps*h, steps*h
	}
	return crowd.Reach(t.ctx, until, t.events, t.toMesh)
}

// scatter returns points that are spread evenly over the live part of a box, and may be fewer than were asked for.
func (t *task) scatter(box formula.Box, n int) sde.Batch {
	x := sde.NewBatch(t.Dim(), n)
	for i, side := range box {
		step, values := math.Sqrt([...]float64{2, 3, 5, 7, 11, 13, 17, 19}[i%8]), t.Domain().Regime(i)
		for p := range n {
			_, share := math.Modf((float64(p) + 0.5) * step)
			if x.Coord(i)[p] = side[0] + share*(side[1]-side[0]); values != nil {
				x.Coord(i)[p] = values[int(share*float64(len(values)))]
			}
		}
	}
	var alive []int
	for p, label := range t.Region.Labels(x) {
		if label == region.Alive {
			alive = append(alive, p)
		}
	}
	return x.Select(alive)
}
