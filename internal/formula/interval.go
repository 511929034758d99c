package formula

import "math"

// interval holds every value that a quantity takes over a region (Moore, Interval Analysis, 1966).
// Its ends are not rounded outwards, so it may be too narrow by a rounding error.
type interval struct{ lo, hi float64 }

var wholeLine = interval{math.Inf(-1), math.Inf(1)}

func point(v float64) interval { return interval{v, v} }

func hull(a, b float64) interval { return interval{min(a, b), max(a, b)} }

func (a interval) join(b interval) interval { return interval{min(a.lo, b.lo), max(a.hi, b.hi)} }

func (a interval) width() float64 {
	if a.lo == a.hi { // even if infinite
		return 0
	}
	return a.hi - a.lo
}

func (a interval) middle() float64 { return a.lo + a.width()/2 }

// distance returns how far v is from a.
func (a interval) distance(v float64) float64 { return max(a.lo-v, v-a.hi, 0) }

// straddles reports whether a holds v and other values too.
func (a interval) straddles(v float64) bool { return a.lo < a.hi && a.lo <= v && v <= a.hi }

// meets reports whether a holds phase + k·period for some whole k.
func (a interval) meets(phase, period float64) bool {
	return math.Ceil((a.lo-phase)/period) <= (a.hi-phase)/period
}

func (a interval) abs() interval { return interval{a.distance(0), max(-a.lo, a.hi)} }

func (a interval) clamp(lo, hi float64) interval {
	return interval{min(max(a.lo, lo), hi), min(max(a.hi, lo), hi)}
}

func (a interval) add(b interval) interval { return interval{a.lo + b.lo, a.hi + b.hi} }

func (a interval) sub(b interval) interval { return interval{a.lo - b.hi, a.hi - b.lo} }

func (a interval) mul(b interval) interval {
	return hull(times(a.lo, b.lo), times(a.lo, b.hi)).join(hull(times(a.hi, b.lo), times(a.hi, b.hi)))
}

// times is a product that is zero if either factor is, even when the other is infinite.
func times(a, b float64) float64 {
	if a == 0 || b == 0 {
		return 0
	}
	return a * b
}

// corners encloses a function that is monotone in each of its arguments.
func corners(f func(a, b float64) float64, a, b interval) interval {
	return hull(f(a.lo, b.lo), f(a.lo, b.hi)).join(hull(f(a.hi, b.lo), f(a.hi, b.hi)))
}

// encloseCall encloses one of the elementary functions. Those not named here are monotone.
func encloseCall(name string, a interval) interval {
	f := elementary[name]
	switch name {
	case "abs", "cosh", "sech":
		a = a.abs()
	case "sqrt", "log", "log2", "log10":
		a = a.clamp(0, math.Inf(1))
	case "log1p":
		a = a.clamp(-1, math.Inf(1))
	case "acosh":
		a = a.clamp(1, math.Inf(1))
	case "asin", "acos", "atanh":
		a = a.clamp(-1, 1)
	case "tan":
		if a.lo < a.hi && a.meets(math.Pi/2, math.Pi) {
			return wholeLine
		}
	case "sin":
		return encloseWave(f, a, math.Pi/2)
	case "cos":
		return encloseWave(f, a, 0)
	}
	return hull(f(a.lo), f(a.hi))
}

// encloseWave encloses a sine wave that has a crest at the given phase.
func encloseWave(f func(float64) float64, a interval, crest float64) interval {
	if a.width() >= 2*math.Pi {
		return interval{-1, 1}
	}
	out := hull(f(a.lo), f(a.hi))
	if a.meets(crest, 2*math.Pi) {
		out.hi = 1
	}
	if a.meets(crest+math.Pi, 2*math.Pi) {
		out.lo = -1
	}
	return out
}

// encloseBinary encloses an operation of two arguments, entry by entry.
func encloseBinary(o op, a, b interval) interval {
	switch o {
	case opAdd:
		return a.add(b)
	case opSub:
		return a.sub(b)
	case opMul, opChain:
		return a.mul(b)
	case opDiv:
		if b.straddles(0) {
			return a.mul(wholeLine)
		}
		return corners(func(a, b float64) float64 { return a / b }, a, b)
	case opPow:
		return enclosePower(a, b)
	case opAtan2:
		if a.straddles(0) && b.lo <= 0 {
			return interval{-math.Pi, math.Pi}
		}
	}
	return corners(pairwise[o], a, b)
}

func enclosePower(a, b interval) interval {
	switch p := b.lo; {
	case p != b.hi || p != math.Round(p):
		a = a.clamp(0, math.Inf(1))
	case math.Mod(p, 2) == 0:
		a = a.abs()
	case p < 0 && a.straddles(0):
		return wholeLine
	}
	return corners(math.Pow, a, b)
}
