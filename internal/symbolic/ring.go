package symbolic

import (
	"encoding/binary"
	"math"
	"slices"
)

// Ring makes polynomials, and keeps one copy of each of their atoms and monomials. It serves one goroutine.
type Ring struct {
	atoms     map[string]*Atom
	monomials map[string]*Monomial
	budget    int // operations on terms that are left
	key       []byte
}

// Atom is a variable, or a function of polynomials.
type Atom struct {
	Name string
	Args []Polynomial
	// Coordinate is the number of a coordinate of the state, or −1 for any other atom.
	Coordinate int
	OnState    bool
	positive   bool
	id         int
}

// bracket names the atom that stands for its argument, under a power that does not multiply out.
const bracket = "()"

// Factor is a power of an atom.
type Factor struct {
	*Atom
	Power float64
}

// Monomial is a product of factors, in the order of their atoms.
type Monomial struct {
	Factors []Factor
	OnState bool
	id      int
	reduced Polynomial // what an identity makes of it, unless nil
}

type tooLarge struct{}

// Within calls do with a new ring. It reports false if do was stopped, because it took more than the budget
// of operations on terms, or because a coefficient left the range of floating point.
func Within(budget int, do func(r *Ring)) (finished bool) {
	defer func() {
		if cause := recover(); cause != nil && cause != (tooLarge{}) {
			panic(cause)
		}
	}()
	do(&Ring{atoms: map[string]*Atom{}, monomials: map[string]*Monomial{}, budget: budget})
	return true
}

func (r *Ring) spend(operations int) {
	if r.budget -= operations; r.budget < 0 {
		panic(tooLarge{})
	}
}

// Coordinate returns coordinate i of the state. Its first mention says whether it is positive.
func (r *Ring) Coordinate(i int, positive bool) Polynomial {
	return r.power(r.atom(Atom{Coordinate: i, OnState: true, positive: positive}), 1)
}

// Opaque returns a function of which nothing is known but its name. With no arguments it is a variable
// that is no part of the state.
func (r *Ring) Opaque(name string, args ...Polynomial) Polynomial {
	return r.power(r.function(name, false, args...), 1)
}

func (r *Ring) function(name string, positive bool, args ...Polynomial) *Atom {
	return r.atom(Atom{Name: name, Args: args, Coordinate: -1, OnState: slices.ContainsFunc(args, Polynomial.OnState), positive: positive})
}

// droppedBits of a coefficient do not tell atoms apart, since they depend on the order of a sum.
const droppedBits = 8

func (r *Ring) atom(a Atom) *Atom {
	key := binary.AppendVarint(append([]byte(a.Name), 0), int64(a.Coordinate))
	for _, arg := range a.Args {
		r.spend(len(arg))
		key = binary.AppendUvarint(key, uint64(len(arg)))
		for _, t := range arg {
			key = binary.AppendUvarint(key, uint64(t.id))
			key = binary.AppendUvarint(key, (math.Float64bits(t.Coefficient)+1<<(droppedBits-1))>>droppedBits)
		}
	}
	if r.atoms[string(key)] == nil {
		a.id = len(r.atoms)
		r.atoms[string(key)] = &a
	}
	return r.atoms[string(key)]
}

// power returns one factor as a polynomial.
func (r *Ring) power(a *Atom, power float64) Polynomial {
	if power == 0 {
		return r.Number(1)
	}
	return r.Of(r.monomial([]Factor{{a, power}}))
}

// Of returns a monomial as a polynomial.
func (r *Ring) Of(m *Monomial) Polynomial {
	if m.reduced != nil {
		return m.reduced
	}
	return Polynomial{{m, 1, 1}}
}

func (r *Ring) monomial(factors []Factor) *Monomial {
	r.key = r.key[:0]
	for _, f := range factors {
		r.key = binary.AppendUvarint(r.key, uint64(f.id))
		r.key = binary.LittleEndian.AppendUint64(r.key, math.Float64bits(f.Power))
	}
	if m := r.monomials[string(r.key)]; m != nil {
		return m
	}
	r.spend(len(factors))
	m := &Monomial{Factors: factors, id: len(r.monomials)}
	m.OnState = slices.ContainsFunc(factors, func(f Factor) bool { return f.OnState })
	r.monomials[string(r.key)] = m
	m.reduced = r.reduce(factors)
	return m
}

func (r *Ring) product(a, b *Monomial) *Monomial {
	if len(b.Factors) == 0 {
		return a
	}
	if len(a.Factors) == 0 {
		return b
	}
	factors := slices.Concat(a.Factors, b.Factors)
	slices.SortFunc(factors, func(f, g Factor) int { return f.id - g.id })
	merged := factors[:0]
	for _, f := range factors {
		if last := len(merged) - 1; last >= 0 && merged[last].Atom == f.Atom {
			merged[last].Power = nearestWhole(merged[last].Power + f.Power)
		} else {
			merged = append(merged, f)
		}
	}
	return r.monomial(slices.DeleteFunc(merged, func(f Factor) bool { return f.Power == 0 }))
}

// nearestWhole takes the rounding error from an exponent such as 0.7 + 0.1 + 0.2.
func nearestWhole(power float64) float64 {
	if whole := math.Round(power); math.Abs(power-whole) < rounding {
		return whole
	}
	return power
}
