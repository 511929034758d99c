package fem

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/bspline"
	"github.com/apfrm/apfrm/internal/generator"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/spectral"
	"github.com/apfrm/apfrm/internal/tabulated"
)

// axis returns that of a coordinate, and the places where its splines may have a corner.
func (t *task) axis(p plan, i int) (a *bspline.Axis, kinks []float64) {
	if values := t.Domain().Regime(i); values != nil {
		return bspline.New(bspline.Spec{Kind: bspline.Levels, Knots: values, Order: 1}), nil
	}
	const between, widest = 3, 1.0 / 8 // the fewest cells between two kinks; the most of the box that one takes
	low, width := p.box[i][0], p.box[i][1]-p.box[i][0]
	kinks, limits := t.features(p, i)
	ends, fixed := slices.Concat([]float64{low}, kinks, []float64{p.box[i][1]}), []float64{}
	for k, from := range ends[:len(ends)-1] {
		if limits = append(limits, spectral.WidthLimit{From: from, To: ends[k+1], Width: (ends[k+1] - from) / between}); k > 0 {
			fixed = append(fixed, (from-low)/width)
		}
	}
	limits = slices.Concat(limits, p.widths[i], p.kept[i])
	for k, l := range limits {
		finest := max(1e-13*max(math.Abs(l.From), math.Abs(l.From-low)), 1e-40*width) // that rounding allows
		limits[k] = spectral.WidthLimit{From: (l.From - low) / width, To: (l.To - low) / width, Width: max(l.Width, finest) / width}
	}
	spec := bspline.Spec{Kind: bspline.Spline, Order: t.order, Periodic: t.Space.At(i).Kind == sde.Periodic}
	for _, share := range spectral.Grade(limits, fixed, [...]float64{1: 0.2, 2: 0.45, 3: 0.5}[t.dim], widest) {
		if k := slices.Index(fixed, share); k >= 0 {
			spec.Knots = append(spec.Knots, slices.Repeat(kinks[k:k+1], t.order-1)...)
		} else {
			spec.Knots = append(spec.Knots, low+share*width)
		}
	}
	if spec.Knots[len(spec.Knots)-1] = p.box[i][1]; spec.Periodic && t.kinkedAtSeam(p, i) {
		spec.Knots = append(slices.Repeat([]float64{low}, t.order-2), spec.Knots...)
	}
	return bspline.New(spec), kinks
}

// kinkedAtSeam reports whether something has a corner where an angle's two ends meet.
func (t *task) kinkedAtSeam(p plan, i int) bool {
	const hair = 1e-6
	width := p.box[i][1] - p.box[i][0]
	p.box = slices.Clone(p.box)
	p.box[i] = [2]float64{p.box[i][0] - hair*width, p.box[i][0] + hair*width}
	kinks, _ := t.features(p, i)
	return len(kinks) > 0
}

// features returns the corners that cross the whole box at one place along a coordinate, and the widths that follow any
// narrow feature.
func (t *task) features(p plan, i int) (kinks []float64, limits []spectral.WidthLimit) {
	const apart = 1e-9 // of the scale: nearer corners count as one
	kinks = slices.Clone(p.kinks[i])
	for _, states := range t.lines(p) {
		var common []float64
		for line := range states.N {
			var own []float64
			for _, f := range t.scan(p, i, states.Select([]int{line}), t.Horizon*(float64(line)+0.5)/float64(states.N)) {
				if f.Width > 0 {
					limits = append(limits, spectral.WidthLimit{From: f.At - f.Width, To: f.At + f.Width, Width: f.Width})
				} else if line == 0 || slices.Contains(common, f.At) {
					own = append(own, f.At)
				}
			}
			common = own
		}
		kinks = append(kinks, common...)
		for _, j := range slices.Concat(t.Jumps, t.Returns) {
			if j.Fixed[i] {
				kinks = append(kinks, j.To.At(generator.Stack(states.Head(1), t.Inputs()+len(j.Draws)), 0).Data[i])
			}
		}
	}
	least := apart * min(p.scale(i), p.box[i][1]-p.box[i][0])
	kinks = slices.DeleteFunc(kinks, func(at float64) bool { return !(at > p.box[i][0]+least && at < p.box[i][1]-least) })
	slices.Sort(kinks)
	return slices.CompactFunc(kinks, func(a, b float64) bool { return math.Abs(a-b) < least }), limits
}

// scan returns the features along a coordinate, through a state. Where its walls move it looks at the horizon, where payoffs are.
func (t *task) scan(p plan, i int, state sde.Batch, now float64) []sde.Feature {
	if tabulated.Moves(t.Space.At(i)) {
		now = t.Horizon
	}
	f := tabulated.FrameAt(t.Space.At(i), now)
	low, high := f.Origin+f.Scale*p.box[i][0], f.Origin+f.Scale*p.box[i][1]
	features := t.scanned.Features(low, high, i, state, []float64{now})
	if scanner, ok := t.Equation.(sde.Scanner); ok {
		features = append(features, scanner.Features(low, high, i, state, []float64{now})...)
	}
	for k, own := range features {
		features[k] = sde.Feature{At: (own.At - f.Origin) / f.Scale, Width: own.Width / f.Scale}
	}
	return features
}

// lines returns a few states across the core, for each combination of regimes.
func (t *task) lines(p plan) []sde.Batch {
	shares := []float64{0.53, 0.12, 0.29, 0.71, 0.9}
	if t.dim == 1 && t.events.Autonomous {
		shares = shares[:1]
	}
	all := []sde.Batch{sde.NewBatch(t.Dim(), len(shares))}
	for n, i := range t.Continuous {
		for k := range shares {
			all[0].Coord(i)[k] = p.core[i][0] + shares[(k+2*n)%len(shares)]*p.scale(i)
		}
	}
	for _, i := range t.Discrete {
		var more []sde.Batch
		for _, states := range all {
			for _, v := range t.Regimes[i] {
				more = append(more, states.Clone())
				for k := range shares {
					more[len(more)-1].Coord(i)[k] = v
				}
			}
		}
		all = more
	}
	return all
}
