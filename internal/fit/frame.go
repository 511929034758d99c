package fit

import (
	"fmt"
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/fit/jet"
	"github.com/apfrm/apfrm/internal/galerkin"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/spectral"
)

// frame is a layout on the walls of one part. A law on it is a function g of the unit cube, whose density there is ρg.
// It serves one goroutine.
type frame struct {
	*part
	*layout
	spectral.Grid
	weights     []float64
	inverseMass []float64 // once it is needed

	// escaping is nil without jumps: see jumpMatrix.
	escaping [2][]float64

	// op holds the generator as fill last left it, times scale.
	op    *galerkin.Operator
	scale float64
	// inset holds the nodes along each axis, spread over the grid, with those at the ends of elements moved inside.
	inset                         [spectral.MostAxes][]float64
	x, score, velocity, diffusion sde.Batch
}

// place is a point of the unit cube.
type place = [spectral.MostAxes]float64

// frames returns the layout on each of some parts. Those whose axes are alike share them.
func (l *layout) frames(parts jet.Stencil[*part]) (frames jet.Stencil[*frame], err error) {
	var first *frame
	frames = jet.Map(parts, func(p *part) *frame {
		f := &frame{part: p, layout: l, Grid: spectral.NewGrid(len(l.axes))}
		for a := range l.axes {
			if x := &l.axes[a]; first != nil && x.weighted == [2]bool{} && x.kinks == nil {
				f.Axes[a] = first.Axes[a]
			} else if err == nil {
				f.Axes[a], err = l.axisOn(p, a)
			}
		}
		if err != nil {
			return f
		} else if first == nil || f.Grid != first.Grid {
			f.weights = f.Weights()
		} else {
			f.weights = first.weights
		}
		if first == nil {
			first = f
		}
		return f
	})
	return frames, err
}

// axisOn returns the nodes of axis a for a part.
func (l *layout) axisOn(p *part, a int) (*spectral.Axis, error) {
	x := &l.axes[a]
	ends, element := spectral.Ends{Kind: x.kind}, plainElement(l.order())
	if x.fourier > 0 {
		return spectral.FourierAxis(x.fourier, ends), nil
	}
	for side, weighted := range x.weighted {
		if !weighted {
			continue
		}
		if _, ends.Power[side] = p.edge(a, side, l.through, x.width(), l.t); !(ends.Power[side] > -1) {
			return nil, p.stickingError(a, side)
		}
		element = spectral.NewElement(l.order())
	}
	return element.Axis(l.unitBreaks(p, a), ends), nil
}

// unitBreaks returns the breaks of axis a in the unit interval, stretched so that the kinks are those of the part.
func (l *layout) unitBreaks(p *part, a int) []float64 {
	x := &l.axes[a]
	from, to := []float64{x.end(0), x.end(1)}, []float64{0, 1}
	if b := x.box(p, a, l.t); x.kinks != nil {
		if kinks := p.kinks(a, l.through, b.low, b.low+b.width); len(kinks) == len(x.kinks) {
			for k, at := range kinks {
				from, to = slices.Insert(from, k+1, x.kinks[k]), slices.Insert(to, k+1, (at-b.low)/b.width)
			}
		}
	}
	breaks := make([]float64, len(x.breaks))
	for j, at := range x.breaks {
		k := spectral.CellOf(from, at)
		share := (at - from[k]) / (from[k+1] - from[k])
		breaks[j] = to[k]*(1-share) + to[k+1]*share
	}
	return breaks
}

// geometry returns the frames without the params that leave every node where it is.
func geometry(frames jet.Stencil[*frame]) jet.Stencil[*frame] {
	return frames.Only(func(_ int, below, above *frame) bool {
		for a := range below.Dim {
			if below.moves(a) || below.boxAt(a, 0) != above.boxAt(a, 0) || below.Axes[a].Ends != above.Axes[a].Ends ||
				!slices.Equal(below.Axes[a].Breaks, above.Axes[a].Breaks) {
				return true
			}
		}
		return false
	})
}

// moves reports whether axis a follows a moving wall.
func (f *frame) moves(a int) bool {
	return f.axes[a].walled(0) && f.wall(a, 0).Moves || f.axes[a].walled(1) && f.wall(a, 1).Moves
}

func (f *frame) boxAt(a int, t float64) interval { return f.axes[a].box(f.part, a, t) }

// weightsOf returns the weights of the quadrature.
func weightsOf(frames jet.Stencil[*frame]) jet.Jet {
	return geometry(frames).Seed(func(f *frame) []float64 { return slices.Clone(f.weights) })
}

// nodes returns the places of the nodes at a time, in the user's coordinates.
func (f *frame) nodes(t float64) sde.Batch {
	x := f.batch(f.Size())
	for a, i := range f.coordinates {
		b, line := f.boxAt(a, t), f.Axes[a].Inset(insetShare)
		for j, xi := range line {
			line[j] = uncharted(f.logs, i, b.low+b.width*xi)
		}
		copy(x.Coord(i), f.Spread(a, line))
	}
	return x
}

// insetShare is how far the end of an element moves inside, so that a coefficient has its value from there.
const insetShare = 1e-11

// fill sets the operator to the generator at time t, times a scale.
func (f *frame) fill(t, scale float64) error {
	dim := f.Dim
	if f.op == nil {
		f.op, f.x = galerkin.New(f.Grid), f.batch(f.Size())
		f.score, f.velocity, f.diffusion = sde.NewBatch(f.x.Dim, f.x.N), sde.NewBatch(f.x.Dim, f.x.N), sde.NewBatch(f.x.Dim, f.x.N)
		for a := range dim {
			f.inset[a] = f.Spread(a, f.Axes[a].Inset(insetShare))
		}
	}
	var boxes [spectral.MostAxes]interval
	for a, i := range f.coordinates {
		b := f.boxAt(a, t)
		if boxes[a] = b; !(b.width > 0) {
			return invalidError{fmt.Errorf("the walls of %s have met at t = %.6g", f.Names[i], t)}
		}
		x, score, power := f.x.Coord(i), f.score.Coord(i), f.Axes[a].Power
		for j, xi := range f.inset[a] {
			if x[j] = b.low + b.width*xi; power != [2]float64{} {
				score[j] = power[0]/(x[j]-b.low) - power[1]/(b.low+b.width-x[j])
			}
		}
	}
	f.scale = scale
	f.eval.Velocity(f.velocity, f.x, f.score, t)
	f.eval.DiffusionDiagonal(f.diffusion, f.x, t)
	for a, i := range f.coordinates {
		b, velocity, sum := boxes[a], f.op.Velocity[a], 0.0
		factor := scale / b.width
		for j, v := range f.velocity.Coord(i) {
			velocity[j] = factor * f.weights[j] * (v - b.lowSpeed - b.widthSpeed*f.inset[a][j])
			sum += v + math.Sqrt(f.diffusion.Coord(i)[j])
		}
		if !num.Finite(sum) {
			return f.undefinedError(i, t)
		}
		f.setDiffusion(a, f.diffusion.Coord(i), scale/(b.width*b.width))
	}
	for a, i := range f.coordinates[:dim-1] {
		unit := sde.NewBatch(f.x.Dim, f.x.N)
		num.Fill(unit.Coord(i), 1)
		f.eval.Diffuse(f.diffusion, f.x, unit, t)
		for b := a + 1; b < dim; b++ {
			f.setDiffusion(galerkin.Pair(dim, a, b), f.diffusion.Coord(f.coordinates[b]), scale/(boxes[a].width*boxes[b].width))
		}
	}
	f.op.Update()
	return nil
}

func (f *frame) setDiffusion(pair int, values []float64, factor float64) {
	if !slices.ContainsFunc(values, func(v float64) bool { return v != 0 }) {
		f.op.Diffusion[pair] = nil
		return
	} else if f.op.Diffusion[pair] == nil {
		f.op.Diffusion[pair] = make([]float64, len(values))
	}
	kernel.Mul(f.op.Diffusion[pair], values, f.weights)
	kernel.Scale(f.op.Diffusion[pair], factor, f.op.Diffusion[pair])
}

func (f *frame) undefinedError(i int, t float64) error {
	j := 0
	for j < f.x.N-1 && num.Finite(f.velocity.Coord(i)[j]+math.Sqrt(f.diffusion.Coord(i)[j])) {
		j++
	}
	state := f.x.Point(j)
	for k := range state {
		state[k] = uncharted(f.logs, k, state[k])
	}
	return invalidError{&sde.PathError{Time: t, Names: f.Names, State: state,
		Cause: "the drift or the noise is not defined; if the state cannot come here, say so under `support`"}}
}

// fillAll fills the operators of some frames, each at the time and with the scale that when gives.
func fillAll(frames jet.Stencil[*frame], when func(f *frame) (t, scale float64)) (err error) {
	frames.Each(func(f *frame) {
		if err == nil {
			err = f.fill(when(f))
		}
	})
	return err
}

// apply returns the product of the operators with v.
func apply(frames jet.Stencil[*frame], v jet.Jet, backward bool) jet.Jet {
	return frames.Apply(v, func(f *frame, g []float64) []float64 {
		image := make([]float64, len(g))
		f.op.Apply(image, g, backward)
		return image
	})
}

// losses returns the rates at which g leaves through the absorbing walls, in order, at the time of the last fill.
func (f *frame) losses(g []float64) (rates []float64) {
	var all [spectral.MostAxes][2]float64
	if f.Dim == 1 {
		all[0] = lineLosses(f.op, g)
	} else {
		all = f.op.Losses(g)
	}
	for a := range f.Dim {
		for side, kind := range f.axes[a].kind {
			if kind == spectral.Absorbing || kind == spectral.Outflow {
				rates = append(rates, all[a][side]/f.scale)
			}
		}
	}
	return rates
}
