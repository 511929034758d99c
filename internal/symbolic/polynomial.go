// Package symbolic multiplies formulas out, so that what holds at every point can be read from their terms.
//
// A formula becomes a sum of coefficients times products of powers of atoms. An atom is a variable, or a
// function of such sums that does not multiply out. Equal sums are equal functions wherever both are defined,
// up to the rounding of their coefficients. The converse fails, since few identities are known here: so a
// property that is read from the terms is proved, and one that is not may hold all the same.
package symbolic

import (
	"cmp"
	"math"
	"slices"
)

// rounding is the share of what was added up below which a coefficient has cancelled. A larger one would
// take small terms for zero, and a smaller one would leave what 0.1 + 0.2 − 0.3 leaves.
const rounding = 1e-13

// Polynomial is a sum of terms in the order of their monomials. Nil is zero. It never changes once made.
type Polynomial []Term

// Term is a multiple of a monomial.
type Term struct {
	*Monomial
	Coefficient float64
	size        float64 // of all that was added up to give the coefficient
}

// Constant returns the value of a polynomial that has no atoms.
func (p Polynomial) Constant() (value float64, ok bool) {
	if len(p) == 0 {
		return 0, true
	}
	return p[0].Coefficient, len(p) == 1 && len(p[0].Factors) == 0
}

// OnState reports whether a coordinate appears in p.
func (p Polynomial) OnState() bool {
	return slices.ContainsFunc(p, func(t Term) bool { return t.OnState })
}

// Number returns a constant.
func (r *Ring) Number(v float64) Polynomial {
	switch {
	case v == 0:
		return nil
	case math.IsNaN(v) || math.IsInf(v, 0):
		return r.Opaque("undefined")
	}
	return Polynomial{{r.monomial(nil), v, math.Abs(v)}}
}

// Scale returns c·p.
func (r *Ring) Scale(c float64, p Polynomial) Polynomial { return r.Mul(r.Number(c), p) }

// Add returns the sum of the parts.
func (r *Ring) Add(parts ...Polynomial) Polynomial {
	if len(parts) == 1 {
		return parts[0]
	}
	return r.collect(slices.Concat(parts...), rounding)
}

// Sub returns p − q.
func (r *Ring) Sub(p, q Polynomial) Polynomial { return r.Add(p, r.Scale(-1, q)) }

// Project returns the sum of the parts weighted by a unit vector that is known to within a tolerance.
func (r *Ring) Project(direction []float64, part func(i int) Polynomial, tolerance float64) Polynomial {
	var terms []Term
	for i, weight := range direction {
		if weight == 0 {
			continue
		}
		for _, t := range part(i) {
			terms = append(terms, Term{t.Monomial, weight * t.Coefficient, math.Abs(t.Coefficient)})
		}
	}
	return r.collect(terms, tolerance)
}

// Mul returns p·q.
func (r *Ring) Mul(p, q Polynomial) Polynomial {
	r.spend(len(p) * len(q))
	terms := make([]Term, 0, len(p)*len(q))
	for _, a := range p {
		for _, b := range q {
			coefficient, size := a.Coefficient*b.Coefficient, a.size*b.size
			if coefficient == 0 || math.IsInf(size, 0) {
				panic(tooLarge{}) // a term that underflows is not zero
			}
			product := r.product(a.Monomial, b.Monomial)
			if product.reduced == nil {
				terms = append(terms, Term{product, coefficient, size})
			}
			for _, t := range product.reduced {
				terms = append(terms, Term{t.Monomial, coefficient * t.Coefficient, size * t.size})
			}
		}
	}
	return r.collect(terms, rounding)
}

// collect adds up like terms in place, and drops those that cancel.
func (r *Ring) collect(terms []Term, tolerance float64) Polynomial {
	r.spend(len(terms))
	slices.SortStableFunc(terms, func(a, b Term) int { return cmp.Compare(a.id, b.id) })
	sums := terms[:0]
	for _, t := range terms {
		if last := len(sums) - 1; last >= 0 && sums[last].Monomial == t.Monomial {
			sums[last].Coefficient += t.Coefficient
			sums[last].size += t.size
		} else {
			sums = append(sums, t)
		}
	}
	return slices.DeleteFunc(sums, func(t Term) bool { return math.Abs(t.Coefficient) <= tolerance*t.size })
}

// IsZero reports whether p is zero once its terms are brought over a common denominator.
func (r *Ring) IsZero(p Polynomial) bool { return len(r.Numerators([]Polynomial{p})[0]) == 0 }

// Numerators multiplies all the polynomials by the sums that any of them is divided by.
func (r *Ring) Numerators(all []Polynomial) []Polynomial {
	all = slices.Clone(all)
	for {
		var lowest Factor // of the outermost sum, whose terms may hold further ones
		for _, p := range all {
			for _, t := range p {
				for _, f := range t.Factors {
					if f.Name != bracket || f.Power >= 0 {
						continue
					}
					if lowest.Atom == nil || f.id > lowest.id || f.Atom == lowest.Atom && f.Power < lowest.Power {
						lowest = f
					}
				}
			}
		}
		if lowest.Atom == nil {
			return all
		}
		denominator := Polynomial{{r.monomial([]Factor{{lowest.Atom, math.Ceil(-lowest.Power)}}), 1, 1}}
		for k, p := range all {
			all[k] = r.Mul(denominator, p)
		}
	}
}

// Coordinate returns the number of the coordinate that p is, or −1 if it is none.
func (p Polynomial) Coordinate() int {
	if len(p) != 1 || p[0].Coefficient != 1 || len(p[0].Factors) != 1 || p[0].Factors[0].Power != 1 {
		return -1
	}
	return p[0].Factors[0].Coordinate
}
