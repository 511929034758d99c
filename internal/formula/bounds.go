package formula

import (
	"math"
	"slices"
)

// Box is a range, from its low end to its high one, for each of some numbers.
type Box [][2]float64

// everyCoordinate stands for the whole state where a coordinate's index is expected.
const everyCoordinate = -2

// Bounds encloses the result of a program over boxes of states, by interval arithmetic. What it leaves out
// is proved impossible, up to rounding. It serves one goroutine.
type Bounds struct {
	enclosure
	result Box
}

// NewBounds returns the bounds of the program at one time.
func (p *Program) NewBounds(t float64) *Bounds {
	b := &Bounds{enclosure: enclosure{along: everyCoordinate}}
	for _, s := range p.steps {
		made := &part{Expr: s.Expr, values: make([]interval, s.size())}
		for _, from := range s.from {
			made.in = append(made.in, b.parts[from])
		}
		b.include(made)
		switch {
		case s.op == opTime:
			made.values[0] = point(t)
		case s.op == opConstant:
			for i, v := range s.values {
				made.values[i] = point(v)
			}
		case !s.onPoint:
			b.enclose(made, interval{})
		}
	}
	b.result = make(Box, p.result().size())
	return b
}

// Cost returns that of one call of Over, in operations on intervals.
func (b *Bounds) Cost() int { return b.cost + 1 }

// Over returns a range for each entry of the result. It is valid until the next call.
func (b *Bounds) Over(states Box) Box {
	for _, p := range b.varying {
		if p.op == opState {
			for i, side := range states {
				p.values[i] = interval{side[0], side[1]}
			}
			continue
		}
		b.enclose(p, interval{})
		for i, v := range p.values {
			if math.IsNaN(v.lo) || math.IsNaN(v.hi) {
				p.values[i] = wholeLine
			}
		}
	}
	for i, v := range b.parts[len(b.parts)-1].values {
		b.result[i] = [2]float64{v.lo, v.hi}
	}
	return b.result
}

// Continuous reports whether the result has no jump in the last box.
func (b *Bounds) Continuous() bool {
	return !slices.ContainsFunc(b.varying, func(p *part) bool {
		mayBreak := p.op == opAtan2 || p.op == opTable && p.table.jumps || piecewiseConstant(p.name)
		for i := 0; mayBreak && i < len(p.values); i++ {
			if p.mayJump(i) {
				return true
			}
		}
		return false
	})
}

// Jacobian returns the derivatives of the entries of e, by rows. They hold between its jumps.
func (a Algebra) Jacobian(e *Expr) *Expr {
	dim := a.State.size()
	wanted := make([]partial, e.size()*dim)
	for k := range wanted {
		wanted[k] = partial{int32(k / dim), int32(k % dim)}
	}
	d := newDifferentiator(a.g, dim)
	d.betweenJumps = true
	return a.g.expand(d.derivatives(e, wanted), vector(len(wanted)))
}
