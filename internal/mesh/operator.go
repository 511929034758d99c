package mesh

import (
	"errors"
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/galerkin"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/linop"
	"github.com/apfrm/apfrm/internal/num"
)

// operator is the Fokker-Planck equation on a grid in a box, which may move. It keeps a galerkin.Operator at the
// coefficients of the time that is asked for, and is a linop.Factorable.
type operator struct {
	*galerkin.Operator
	coefficients *coefficients
	dissection   *galerkin.Dissection // nil until it is needed
	points       [][]float64          // on each axis, the nodes, each moved a hair into its element
	autonomous   bool

	box        box                                // if it stands still
	motion     func(t float64) (at, velocity box) // nil if it does
	start, end float64                            // of the window, at either end of which a coefficient may jump
	decay      float64                            // the rate at which mass leaves, which is added back to keep g steady

	time    float64 // of the coefficients, or NaN if they must be set anew
	version int     // counts their changes
	// undefined is a node at which a coefficient is not finite, or −1.
	undefined int
	mostWork  float64 // beyond which Err stops the steps
	restraint
}

func newOperator(l law, c *coefficients, autonomous bool) *operator {
	o := &operator{Operator: galerkin.New(l.Grid), coefficients: c, autonomous: autonomous, box: l.box, time: math.NaN(), undefined: -1}
	o.topPace, o.mostWork = math.Inf(1), math.Inf(1)
	for a, ax := range l.Axes[:l.Dim] {
		o.points = append(o.points, ax.Inset(l.box.hair(a)))
	}
	return o
}

// span sets the window of time and the frame through it.
func (o *operator) span(start, end float64, frame Frame) {
	if frame.still() {
		o.during(start, end, frame.node(0), nil)
		return
	}
	o.during(start, end, box{}, func(t float64) (at, velocity box) {
		w := timeWeights((t - start) / (end - start))
		return frame.at(&w), frame.velocity(&w, end-start)
	})
}

// during sets the window of time, and either a still box or its motion.
func (o *operator) during(start, end float64, still box, motion func(t float64) (at, velocity box)) {
	if !o.autonomous || motion != nil || o.motion != nil || still != o.box {
		o.time = math.NaN()
	}
	o.start, o.end, o.box, o.motion = start, end, still, motion
}

// constant reports whether the operator is the same through its window.
func (o *operator) constant() bool { return o.autonomous && o.motion == nil }

func (o *operator) setDecay(rate float64) {
	if rate != o.decay {
		o.decay = rate
		o.version++
	}
}

// at brings the coefficients to time t.
func (o *operator) at(t float64) {
	if t == o.time || o.constant() && !math.IsNaN(o.time) {
		return
	}
	b, velocity := o.box, box{}
	if o.motion != nil {
		b, velocity = o.motion(t)
	}
	if o.motion != nil || math.IsNaN(o.time) {
		o.coefficients.place(b, o.points)
	}
	hair := min(1e-12*(o.end-o.start)+0x1p-48*o.end, (o.end-o.start)/4)
	o.coefficients.at(num.Clamp(t, o.start+hair, o.end-hair))
	o.toReference(b, velocity)
	o.subtractWeights(b)
	o.weigh()
	o.Update()
	o.time = t
	o.version++
}

// toReference takes the evaluated coefficients to the coordinates ξ of a box that moves.
func (o *operator) toReference(b, velocity box) {
	c, dim := o.coefficients, o.Dim
	for a := range dim {
		if velocity.edge[a] != [2]float64{} {
			speeds := make([]float64, o.Axes[a].Size())
			for j, xi := range o.Axes[a].Nodes {
				speeds[j] = velocity.along(a, xi)
			}
			kernel.AddScaled(c.drift[a], c.drift[a], -1, o.Spread(a, speeds))
		}
	}
	if velocity.shear != 0 {
		kernel.AddScaled(c.drift[1], c.drift[1], -velocity.shear, o.Spread(0, o.Axes[0].Nodes))
	}
	if lean := b.shear / b.width(0); lean != 0 {
		k00, k11, k01 := c.diffusion[0], c.diffusion[1], c.diffusion[2]
		kernel.AddScaled(c.drift[1], c.drift[1], -lean, c.drift[0])
		kernel.AddScaled(k11, k11, -lean, k01)
		kernel.AddScaled(k01, k01, -lean, k00)
		kernel.AddScaled(k11, k11, -lean, k01)
	}
	for a := range dim {
		kernel.Scale(o.Velocity[a], 1/b.width(a), c.drift[a])
		for other := range a + 1 {
			pair := galerkin.Pair(dim, a, other)
			if !slices.ContainsFunc(c.diffusion[pair], func(k float64) bool { return k != 0 }) {
				o.Diffusion[pair] = nil
				continue
			}
			o.Diffusion[pair] = slices.Grow(o.Diffusion[pair][:0], o.Size())[:o.Size()]
			kernel.Scale(o.Diffusion[pair], 1/(b.width(a)*b.width(other)), c.diffusion[pair])
		}
	}
}

// subtractWeights takes K∇log ρ from the velocity, where an axis has the weight ρ. It measures from the
// rounded z, as a coefficient that vanishes at the wall does.
func (o *operator) subtractWeights(b box) {
	for a, ax := range o.Axes[:o.Dim] {
		if ax.Power == [2]float64{} {
			continue
		}
		slope := make([]float64, ax.Size())
		for side, alpha := range ax.Power {
			for j := 0; alpha != 0 && j < len(slope); j++ {
				slope[j] += alpha * b.width(a) / (b.along(a, o.points[a][j]) - b.edge[a][side])
			}
		}
		slopes := o.Spread(a, slope)
		for other := range o.Dim {
			for p, k := range o.Diffusion[galerkin.Pair(o.Dim, a, other)] {
				o.Velocity[other][p] -= k * slopes[p]
			}
		}
	}
}

// Apply implements linop.Operator.
func (o *operator) Apply(dst, g []float64, t float64, transpose bool) {
	o.at(t)
	if o.Operator.Apply(dst, g, transpose); o.decay != 0 {
		kernel.AddScaled(dst, dst, o.decay, g)
	}
}

// Radius implements linop.Operator.
func (o *operator) Radius() float64 { return o.stiffness }

var errUndefined = errors.New("a coefficient is not finite")

// Err implements linop.Operator.
func (o *operator) Err() error {
	if o.undefined >= 0 {
		return errUndefined
	} else if o.Work > o.mostWork {
		return errTooLong
	}
	return nil
}

// dissect plans the factors, and returns an error if they would be too large.
func (o *operator) dissect() error {
	if o.dissection = galerkin.NewDissection(o.Operator); o.dissection.Numbers() > mostNumbers {
		return errTooLarge
	}
	return nil
}

// Factor implements linop.Factorable, once dissect has been called.
func (o *operator) Factor(shift, t float64) linop.Factors {
	o.at(t)
	o.dissection.Factorise(shift - o.decay)
	return o.dissection
}

// Version implements linop.Factorable.
func (o *operator) Version(t float64) int {
	o.at(t)
	return o.version
}

// FactorCost implements linop.Factorable.
func (o *operator) FactorCost() float64 {
	return o.dissection.FactorCost / (o.dissection.SolveCost + galerkin.Cost(o.Grid))
}

// stepper returns an implicit stepper if the operator is dissected, for a tolerance on mass. No step errs by
// more than mostError.
func (o *operator) stepper(tolerance, mostError float64) *linop.Stepper {
	const (
		// An error that is smooth does no harm beside the tolerance on mass, until its χ² divergence nears that.
		shareOfRoot = 0.3
		noise       = 10 // tolerances, under which a density counts as that much
	)
	norm := func(e, g []float64) float64 { return o.Distance(e, g, noise*tolerance) }
	if o.dissection == nil {
		return linop.Explicit(o, norm, min(shareOfRoot*math.Sqrt(tolerance), mostError))
	}
	return linop.Implicit(o, norm, min(shareOfRoot*math.Sqrt(tolerance), mostError))
}

// turnover returns the mean rate at which the paths of g cross the box.
func (o *operator) turnover(g []float64) (rate float64) {
	for a := range o.Dim {
		rate += kernel.Dot64(num.Absolute(o.Velocity[a]), g) + kernel.Dot64(o.Diffusion[a], g)
	}
	return rate
}
