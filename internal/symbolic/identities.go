package symbolic

import (
	"math"
	"slices"
)

// mostExpandedPower is the largest whole power of a sum that is multiplied out.
const mostExpandedPower = 64

var (
	oddFunctions  = []string{"sin", "tan", "asin", "atan", "sinh", "tanh", "asinh", "atanh", "erf", "sign", "cbrt"}
	evenFunctions = []string{"cos", "cosh", "sech", "abs"}
)

// reduce applies (p)¹ = p, |p|² = p² or sin²p = 1 − cos²p to a product. It returns nil if none applies.
func (r *Ring) reduce(factors []Factor) Polynomial {
	for k, f := range factors {
		var replacement Polynomial
		taken := 2.0
		switch {
		case f.Name == bracket && f.Power >= 1:
			replacement, taken = f.Args[0], 1
		case f.Name == "abs" && f.Power >= 2:
			replacement = r.Mul(f.Args[0], f.Args[0])
		case f.Name == "sin" && f.Power >= 2:
			replacement = r.Sub(r.Number(1), r.Pow(r.Call("cos", f.Args[0]), 2))
		default:
			continue
		}
		rest := slices.Clone(factors)
		if rest[k].Power -= taken; rest[k].Power == 0 {
			rest = slices.Delete(rest, k, k+1)
		}
		return r.Mul(r.Of(r.monomial(rest)), replacement)
	}
	return nil
}

// Pow returns p to a constant power.
func (r *Ring) Pow(p Polynomial, power float64) Polynomial {
	whole := power == math.Round(power)
	if value, ok := p.Constant(); ok {
		return r.nonzero(math.Pow(value, power), value)
	}
	switch {
	case math.Abs(power) > mostExpandedPower || math.IsNaN(power):
		return r.Opaque("pow", p, r.Number(power))
	case len(p) == 1 && (whole || p[0].Coefficient > 0 && keepsSign(p[0].Factors)):
		result := r.nonzero(math.Pow(p[0].Coefficient, power), p[0].Coefficient)
		for _, f := range p[0].Factors {
			result = r.Mul(result, r.power(f.Atom, nearestWhole(f.Power*power)))
		}
		return result
	}
	lead := p[0].Coefficient // taken out, so that multiples of one sum share an atom
	if !whole {
		lead = math.Abs(lead)
	}
	sum := r.function(bracket, p.Positive() && lead > 0, r.Scale(1/lead, p))
	return r.Mul(r.nonzero(math.Pow(lead, power), lead), r.power(sum, power))
}

// nonzero returns a power of base as a constant, unless it has underflowed.
func (r *Ring) nonzero(value, base float64) Polynomial {
	if value == 0 && base != 0 {
		panic(tooLarge{})
	}
	return r.Number(value)
}

// keepsSign reports whether each factor is positive where their product is, so that a root of the product
// is the product of their roots.
func keepsSign(factors []Factor) bool {
	unknown := 0
	for _, f := range factors {
		switch {
		case f.positive || f.Power != math.Round(f.Power):
		case math.Mod(f.Power, 2) == 0:
			return false
		default:
			unknown++
		}
	}
	return unknown <= 1
}

// Positive reports whether each term of p is known to be positive.
func (p Polynomial) Positive() bool {
	return len(p) > 0 && !slices.ContainsFunc(p, func(t Term) bool {
		return t.Coefficient < 0 || slices.ContainsFunc(t.Factors, func(f Factor) bool { return !f.positive })
	})
}

// Call returns an elementary function of p, which is not a constant.
func (r *Ring) Call(name string, p Polynomial) Polynomial {
	switch {
	case len(p) == 0:
	case name == "sqrt":
		return r.Pow(p, 0.5)
	case name == "log":
		return r.log(p)
	case name == "log2":
		return r.Scale(math.Log2E, r.log(p))
	case name == "log10":
		return r.Scale(math.Log10E, r.log(p))
	case name == "exp":
		return r.exp(p)
	case name == "abs" && p.Positive():
		return p
	case p[0].Coefficient < 0 && slices.Contains(oddFunctions, name):
		return r.Scale(-1, r.Call(name, r.Scale(-1, p)))
	case p[0].Coefficient < 0 && slices.Contains(evenFunctions, name):
		return r.Call(name, r.Scale(-1, p))
	}
	return r.Opaque(name, p)
}

// log takes a product apart as far as its factors are known to be positive.
func (r *Ring) log(p Polynomial) Polynomial {
	if len(p) > 1 || p[0].Coefficient < 0 || !keepsSign(p[0].Factors) {
		return r.Opaque("log", p)
	}
	parts := []Polynomial{r.Number(math.Log(p[0].Coefficient))}
	for _, f := range p[0].Factors {
		if f.Name == "exp" {
			parts = append(parts, r.Scale(f.Power, f.Args[0]))
		} else {
			parts = append(parts, r.Scale(f.Power, r.Opaque("log", r.power(f.Atom, 1))))
		}
	}
	return r.Add(parts...)
}

// exp takes a sum apart only if it is of logarithms: the parts of exp(−k(x − c)²) would underflow.
func (r *Ring) exp(p Polynomial) Polynomial {
	if len(p) == 1 && len(p[0].Factors) == 1 && p[0].Factors[0].Name == "log" && p[0].Factors[0].Power == 1 {
		return r.Pow(p[0].Factors[0].Args[0], p[0].Coefficient)
	}
	if len(p) == 1 { // exp(2x) is the square of exp(x)
		return r.power(r.function("exp", true, r.Of(p[0].Monomial)), p[0].Coefficient)
	}
	return r.power(r.function("exp", true, p), 1)
}
