package formula

import "math"

// This file says of each nonlinear operation where it jumps, and how far its argument may move
// before a few samples no longer describe it. Neither depends on the user's units.

// highPower is the least power that can turn a gentle function into a pulse, as in sin(t)^20.
const highPower = 8

func piecewiseConstant(name string) bool {
	return name == "step" || name == "sign" || name == "floor" || name == "ceil"
}

// mayJump reports whether entry i, or its slope, may be discontinuous within the intervals.
func (p *part) mayJump(i int) bool {
	switch a := p.arg(0, i); {
	case p.op == opMax || p.op == opMin:
		return a.sub(p.arg(1, i)).straddles(0)
	case p.op == opAtan2:
		return a.straddles(0) && p.arg(1, i).lo < 0
	case p.op == opTable:
		return p.table.hasKnot(a)
	case p.name == "abs":
		return a.straddles(0)
	case piecewiseConstant(p.name):
		return p.values[i].width() > 0
	}
	return false
}

// resolved reports whether entry i varies gently within the intervals. If it does not because they
// reach a point where the operation is singular, as a root is at zero, that is reported too.
func (p *part) resolved(i int) (ok, singular bool) {
	a := p.arg(0, i)
	switch p.op {
	case opCall:
		return p.callResolved(i, a)
	case opDiv:
		return clearOf(p.arg(1, i), 0)
	case opMul:
		return p.powerResolved(i), false
	case opAtan2:
		b := p.arg(1, i)
		far := max(a.distance(0), b.distance(0))
		return !(max(a.width(), b.width()) > far), far == 0
	case opPow:
		switch b := p.arg(1, i); {
		case b.width() > 0:
			return decayResolved(encloseCall("log", p.values[i]), math.Log(p.whole[i].hi)), a.lo <= 0
		case b.lo >= highPower:
			return p.powerResolved(i), false
		case b.lo < 0 || b.lo != math.Round(b.lo):
			return clearOf(a, 0)
		}
	}
	return true, false
}

func (p *part) callResolved(i int, a interval) (ok, singular bool) {
	within := func(allowed float64) (ok, singular bool) { return !(a.width() > allowed), false }
	switch far := a.distance(0); p.name {
	case "sin", "cos":
		return within(math.Pi / 2)
	case "tan":
		return clearOf(encloseCall("cos", a), 0)
	case "exp", "expm1":
		return decayResolved(a, p.in[0].whole[i].hi), false
	case "sinh", "cosh":
		return within(1.5 + far/2)
	case "tanh", "sech", "sigmoid":
		return far > flat || !(a.width() > 1+far/2), false
	case "erf", "erfc":
		return far*far > flat || !(a.width() > 1), false
	case "atan", "asinh":
		return within(1 + far)
	case "sqrt", "cbrt", "log", "log2", "log10":
		return clearOf(a, 0)
	case "log1p":
		return clearOf(a, -1)
	case "asin", "acos", "atanh", "acosh":
		return clearOf(a.abs(), 1)
	}
	return true, false
}

// flat is the number of e-foldings after which a tail is lost in rounding.
const flat = 36

// clearOf reports whether a is no wider than its distance from a singular point, and whether it
// reaches that point.
func clearOf(a interval, singular float64) (ok, reaches bool) {
	far := a.distance(singular)
	return !(a.width() > far), far == 0
}

// decayResolved is resolved for exp(a), where a is at most peak. Cells widen down the tails.
func decayResolved(a interval, peak float64) bool {
	if !(peak < 0) {
		peak = 0
	}
	down := a.distance(peak)
	return a.hi < peak-flat || a.lo > 700 || !(a.width() > 1.5+down/2)
}

// powerResolved reports whether a high power covers no more than a part of its whole range.
func (p *part) powerResolved(i int) bool {
	v, most := p.values[i].abs(), p.whole[i].abs().hi
	return !(v.hi > 1e-3*most && v.hi > 8*v.lo)
}
