package region

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/spectral"
)

// Cutter makes quadratures of high order for the pieces into which surfaces cut a box, and for the surfaces. It takes each surface as a
// height over one face, and that face as a box of one dimension less (Saye, 2015). It serves one goroutine.
type Cutter struct {
	rule     spectral.Rule
	surfaces []probe
	x        []float64 // the point being built
	at, out  sde.Batch
}

// probe evaluates a surface.
type probe struct {
	level, gradient *formula.Machine
	bounds          *formula.Bounds
}

// section is a surface with some coordinates held. The others are NaN.
type section struct {
	surface int
	held    []float64
}

// NewCutter returns a cutter with a Gauss rule of so many points.
func NewCutter(dim, points int, surfaces []*Surface) *Cutter {
	c := &Cutter{rule: spectral.GaussJacobi(points, [2]float64{}, false), x: make([]float64, dim), at: sde.NewBatch(dim, 1), out: sde.NewBatch(dim, 1)}
	for _, s := range surfaces {
		c.surfaces = append(c.surfaces, probe{s.Level.NewMachine(), s.Gradient.NewMachine(), s.Level.NewBounds(0)})
	}
	return c
}

// Visitor receives the points of a quadrature, which it must not keep. Surface may be nil, and its normal has unit length.
type Visitor struct {
	Volume  func(x []float64, weight float64)
	Surface func(x, normal []float64, weight float64)
}

// Integrate visits a box, over the sides that have a length. It heeds only the listed surfaces.
func (c *Cutter) Integrate(box formula.Box, surfaces []int, v Visitor) {
	var free []int
	for i, side := range box {
		if c.x[i] = side[0]; side[1] > side[0] {
			free = append(free, i)
		}
	}
	sections := make([]section, len(surfaces))
	for k, s := range surfaces {
		sections[k] = section{s, slices.Repeat([]float64{math.NaN()}, len(box))}
	}
	halvings := 5 // toward a corner or a tight bend, whose quadrature is then of low order on a small piece
	if len(free) > 2 {
		halvings = 2
	}
	c.integrate(box, free, sections, halvings, func(w float64) { v.Volume(c.x, w) }, v.Surface)
}

func (c *Cutter) integrate(box formula.Box, free []int, sections []section, halvings int, visit func(w float64), surface func(x, n []float64, w float64)) {
	const steepest = 0.25 // the least cosine between a surface's normal and its height
	if len(free) == 0 {
		visit(1)
		return
	}
	sections = slices.DeleteFunc(slices.Clone(sections), func(s section) bool { return !c.meets(s, box) })
	height, cosine := free[len(free)-1], 1.0
	if len(sections) > 0 && len(free) > 1 {
		height, cosine = c.chooseHeight(box, free, sections)
		if slices.ContainsFunc(sections, func(s section) bool { return s.surface != sections[0].surface }) {
			cosine = 0 // they may cross
		}
	}
	if cosine < steepest && halvings > 0 {
		for corner := range 1 << len(free) {
			part := slices.Clone(box)
			for k, i := range free {
				part[i][corner>>k&1] = (box[i][0] + box[i][1]) / 2
			}
			c.integrate(part, free, sections, halvings-1, visit, surface)
		}
		return
	}
	var faces []section
	for _, s := range sections {
		for _, end := range box[height] {
			face := section{s.surface, slices.Clone(s.held)}
			face.held[height] = end
			faces = append(faces, face)
		}
	}
	base := slices.DeleteFunc(slices.Clone(free), func(i int) bool { return i == height })
	c.integrate(box, base, faces, halvings, func(w float64) { c.line(box[height], height, free, sections, w, visit, surface) }, nil)
}

// line integrates along one axis, in pieces between the surfaces.
func (c *Cutter) line(side [2]float64, axis int, free []int, sections []section, w float64, visit func(float64), surface func(x, n []float64, w float64)) {
	ends := []float64{side[0], side[1]}
	for _, s := range sections {
		for _, root := range c.roots(s, axis, side) {
			if ends = append(ends, root); surface == nil {
				continue
			}
			c.x[axis] = root
			gradient, normal := c.gradient(s), make([]float64, len(c.x))
			for _, i := range free {
				normal[i] = gradient[i]
			}
			if floats.Scale(1/floats.Norm(normal, 2), normal); math.Abs(normal[axis]) > 0 {
				surface(c.x, normal, w/math.Abs(normal[axis]))
			}
		}
	}
	slices.Sort(ends)
	for k, from := range ends[:len(ends)-1] {
		length := ends[k+1] - from
		for q := 0; q < len(c.rule.Nodes) && length > 0; q++ {
			c.x[axis] = from + length*c.rule.Nodes[q]
			visit(w * length * c.rule.Weights[q])
		}
	}
}

// meets reports whether a section may have a zero in the box.
func (c *Cutter) meets(s section, box formula.Box) bool {
	box = slices.Clone(box)
	for i, v := range s.held {
		if !math.IsNaN(v) {
			box[i] = [2]float64{v, v}
		}
	}
	level := c.surfaces[s.surface].bounds.Over(box)[0]
	return level[0] < 0 && level[1] > 0
}

func (c *Cutter) place(s section) {
	for i, v := range s.held {
		if c.at.Data[i] = v; math.IsNaN(v) {
			c.at.Data[i] = c.x[i]
		}
	}
}

func (c *Cutter) level(s section) float64 {
	c.place(s)
	c.surfaces[s.surface].level.Run(sde.Batch{Dim: 1, N: 1, Data: c.out.Data[:1]}, c.at, 0)
	return c.out.Data[0]
}

// gradient is valid until the next evaluation.
func (c *Cutter) gradient(s section) []float64 {
	c.place(s)
	c.surfaces[s.surface].gradient.Run(c.out, c.at, 0)
	return c.out.Data
}

// chooseHeight returns the axis along which the sections are steepest at the box's corners, with the least cosine there.
func (c *Cutter) chooseHeight(box formula.Box, free []int, sections []section) (height int, cosine float64) {
	const inset = 1e-3 // keeps off the points where a gradient has no value
	least := slices.Repeat([]float64{1}, len(free))
	for _, s := range sections {
		var first []float64
		for corner := range 1 << len(free) {
			for k, i := range free {
				c.x[i] = box[i][0] + (box[i][1]-box[i][0])*math.Abs(float64(corner>>k&1)-inset)
			}
			gradient, direction := c.gradient(s), make([]float64, len(free))
			for k, i := range free {
				direction[k] = gradient[i] * (box[i][1] - box[i][0])
			}
			if floats.Scale(1/max(floats.Norm(direction, 2), math.SmallestNonzeroFloat32), direction); first == nil {
				first = direction
			}
			for k, v := range direction {
				least[k] = min(least[k], v*math.Copysign(1, first[k]))
			}
		}
	}
	best := floats.MaxIdx(least)
	return free[best], least[best]
}

// roots returns the places along an axis where a section changes sign, by the Illinois method between a few samples.
func (c *Cutter) roots(s section, axis int, side [2]float64) (roots []float64) {
	const samples, mostSteps, accuracy = 3, 60, 1e-13
	at := func(x float64) float64 {
		c.x[axis] = x
		return c.level(s)
	}
	from, before := side[0], at(side[0])
	for k := 1.0; k <= samples; k++ {
		to := side[0]*(1-k/samples) + side[1]*k/samples
		after := at(to)
		if a, b, fa, fb := from, to, before, after; (fa < 0) != (fb < 0) && !math.IsNaN(fa+fb) {
			for n := 0; n < mostSteps && fb != 0 && math.Abs(b-a) > accuracy*(side[1]-side[0]); n++ {
				next := b - fb*(b-a)/(fb-fa)
				if next == b {
					break
				}
				value := at(next)
				if (value < 0) != (fb < 0) {
					a, fa = b, fb
				} else {
					fa /= 2
				}
				b, fb = next, value
			}
			roots = append(roots, b)
		}
		from, before = to, after
	}
	return roots
}
