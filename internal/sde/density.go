package sde

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/apfrm/apfrm/internal/num"
)

// negligibleMass is the most that a law may put outside its support.
const negligibleMass = 1e-6

// Density is a law made ready for drawing and evaluation. It is safe for concurrent use, and its
// methods run on the calling goroutine.
type Density struct {
	dim     int
	weights []float64 // they sum to one
	terms   []term
	space   Space
	lost    float64
	scratch sync.Pool
}

// IsNormal reports whether the law is one normal law, of the coordinates or their logarithms, that no wall cuts.
func (d *Density) IsNormal() bool { return len(d.terms) == 1 && isNormal(d.terms[0]) }

func isNormal(t term) bool {
	switch t := t.(type) {
	case *normalTerm:
		return true
	case productTerm:
		return !slices.ContainsFunc(t, func(factor *Density) bool { return !factor.IsNormal() })
	case blockTerm:
		return !slices.ContainsFunc(t.laws, func(block *Density) bool { return !block.IsNormal() })
	}
	return false
}

// term is one component of a mixture.
type term interface {
	sample(x Batch, rng *rand.Rand, w *workspace)
	// evaluate sets the log-density, which is −Inf outside the term's support, and the score too
	// unless it has no points.
	evaluate(logp []float64, score, x Batch, w *workspace)
	// massBelow returns the probability that coordinate i is at most x.
	massBelow(i int, x float64) float64
}

type workspace struct {
	a, b, shifted Batch // for terms
	part, logs    Batch // for the mixture
	points        []int
	choice        []int
}

// Start returns the initial law, prepared on the problem's support.
func (p *Problem) Start() (*Density, error) { return p.Initial.PrepareOn(p.Space) }

// Prepare checks and factorises the law. Weights are taken relative to their sum.
func (l *Law) Prepare() (*Density, error) { return l.PrepareOn(nil) }

// PrepareOn is Prepare for a law on a space. Each component is cut off at the walls and renormalised,
// and wrapped around the circles. It is an error for a positive coordinate to have more than a
// negligible mass below zero; the density never draws a point there.
func (l *Law) PrepareOn(space Space) (*Density, error) {
	d := newDensity(l.Dim(), space)
	if d.dim == 0 {
		return nil, errors.New("the law is empty")
	}
	if space != nil && len(space) != d.dim {
		return nil, fmt.Errorf("the law has %d coordinates and the state has %d", d.dim, len(space))
	}
	total := 0.0
	for k, c := range l.Components {
		t, kept, err := c.prepare(d.dim, space)
		if err != nil {
			if len(l.Components) > 1 {
				err = fmt.Errorf("component %d: %w", k, err)
			}
			return nil, err
		}
		if c.Weight > 0 {
			d.terms, d.weights, total = append(d.terms, t), append(d.weights, c.Weight), total+c.Weight
			d.lost += c.Weight * (1 - kept)
		}
	}
	if total == 0 {
		return nil, errors.New("every weight is zero")
	}
	for k := range d.weights {
		d.weights[k] /= total
	}
	d.lost /= total
	for i, must := range space.Logarithms(d.dim) {
		if mass := d.MassBelow(i, 0); must && mass > negligibleMass {
			return nil, fmt.Errorf("coordinate %d must be positive, but the normal law puts %.2g of its mass below zero; "+
				"use a lognormal or gamma law, or a narrower normal, or write the support as {low: 0} to cut it off there", i, mass)
		}
	}
	return d, nil
}

func newDensity(dim int, space Space) *Density {
	return &Density{dim: dim, space: space, scratch: sync.Pool{New: func() any { return new(workspace) }}}
}

// prepare returns the component on the space, and the share of its mass that the walls leave.
func (c Component) prepare(dim int, space Space) (t term, kept float64, err error) {
	confined := space.Has(Walled, Periodic)
	switch {
	case !num.Finite(c.Weight) || c.Weight < 0:
		return nil, 0, fmt.Errorf("the weight is %g; it must not be negative", c.Weight)
	case c.Product != nil || confined && dim > 1 && c.Factors() != nil:
		return newProductTerm(c.Factors(), dim, space)
	case c.Beta != nil && dim == 1:
		t, err = newBetaTerm(c.Beta, space.At(0))
	case (c.Normal == nil) == (c.Gamma == nil):
		err = errors.New("a component must be either normal or gamma, or beta, or a product")
	case c.Normal != nil:
		t, err = newNormalTerm(c.Normal, dim)
	default:
		t, err = newGammaTerm(c.Gamma, dim)
	}
	if err != nil || !confined {
		return t, 1, err
	}
	inside, err := confine(t, space)
	if err != nil {
		return nil, 0, err
	}
	return inside, inside.kept, nil
}

// Lost returns the share of the law's mass that the walls cut off.
func (d *Density) Lost() float64 { return d.lost }

// MassBelow returns the probability that coordinate i is at most x, before any wall or circle acts.
func (d *Density) MassBelow(i int, x float64) (mass float64) {
	for k, t := range d.terms {
		mass += d.weights[k] * t.massBelow(i, x)
	}
	return mass
}

// Dim returns the number of coordinates.
func (d *Density) Dim() int { return d.dim }

// Sample sets x to independent draws, all inside the support.
func (d *Density) Sample(x Batch, rng *rand.Rand) {
	w := d.scratch.Get().(*workspace)
	defer d.scratch.Put(w)
	d.draw(x, rng, w)
	for i, c := range d.space {
		for p := 0; c.Kind == Positive && p < x.N; p++ {
			if x.Data[i*x.N+p] <= 0 {
				again := NewBatch(d.dim, 1)
				d.Sample(again, rng)
				x.CopyPoints(p, again, 0, 1)
			}
		}
	}
}

func (d *Density) draw(x Batch, rng *rand.Rand, w *workspace) {
	if len(d.terms) == 1 {
		d.terms[0].sample(x, rng, w)
		return
	}
	w.choice = w.choice[:0]
	for range x.N {
		k := 0
		for u := rng.Float64(); k < len(d.terms)-1 && u >= d.weights[k]; k++ {
			u -= d.weights[k]
		}
		w.choice = append(w.choice, k)
	}
	for k, t := range d.terms {
		w.points = w.points[:0]
		for p, chosen := range w.choice {
			if chosen == k {
				w.points = append(w.points, p)
			}
		}
		w.part.Resize(d.dim, len(w.points))
		t.sample(w.part, rng, w)
		w.part.scatter(x, w.points)
	}
}

// LogDensity sets dst[p] to the log-density at point p, which is −Inf outside the support.
func (d *Density) LogDensity(dst []float64, x Batch) { d.evaluateAlone(dst[:x.N], Batch{}, x) }

// evaluateAlone is evaluate with a workspace of its own.
func (d *Density) evaluateAlone(logp []float64, s, x Batch) {
	w := d.scratch.Get().(*workspace)
	defer d.scratch.Put(w)
	d.evaluate(logp, s, x, w)
	d.space.exclude(logp, x)
}

// Score sets s to the gradient of the log-density. It has no meaning outside the support.
func (d *Density) Score(s, x Batch) {
	w := d.scratch.Get().(*workspace)
	defer d.scratch.Put(w)
	w.logs.Resize(2, x.N)
	d.evaluate(w.logs.Coord(1), s, x, w)
}

// evaluate adds one term at a time, holding the log-density and score of the mixture so far.
func (d *Density) evaluate(logp []float64, s, x Batch, w *workspace) {
	d.terms[0].evaluate(logp, s, x, w)
	if len(d.terms) == 1 {
		return
	}
	for p, first := 0, math.Log(d.weights[0]); p < x.N; p++ {
		logp[p] += first
	}
	w.logs.Resize(2, x.N)
	w.part.Resize(s.Dim, s.N)
	next := w.logs.Coord(0)
	for k := 1; k < len(d.terms); k++ {
		d.terms[k].evaluate(next, w.part, x, w)
		logWeight := math.Log(d.weights[k])
		for p, a := range logp {
			b := next[p] + logWeight
			if math.IsInf(b, -1) {
				continue
			}
			logp[p] = max(a, b) + math.Log1p(math.Exp(-math.Abs(a-b)))
			if s.N == 0 {
				continue
			}
			share := math.Exp(b - logp[p])
			for at := p; at < s.Dim*s.N; at += s.N {
				if share == 1 {
					s.Data[at] = w.part.Data[at]
				} else {
					s.Data[at] += share * (w.part.Data[at] - s.Data[at])
				}
			}
		}
	}
}
