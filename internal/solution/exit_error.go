package solution

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/sde"
)

// ExitError returns the absolute errors of what Absorbed.Exits gives at time t. They are not known for a
// model whose file was written without them.
func ExitError(s Solution, t float64) (survival float64, rates []float64, known bool) {
	if len(s.Domain().ExitNames()) == 0 {
		return 0, nil, true
	}
	switch s := s.(type) {
	case *Product:
		return s.exitError(t)
	case Provisional:
		survival, rates = s.ExitErrorAt(t)
		return survival, rates, true
	case interface{ ExitError() *sde.ExitError }:
		if e := s.ExitError(); e != nil {
			survival, rates = e.At(t)
			return survival, rates, true
		}
	}
	return 0, nil, false
}

// exitError returns how much the exits grow when those of every block grow by their errors.
func (s *Product) exitError(t float64) (survival float64, rates []float64, known bool) {
	known = true
	most, mostRates := s.combineExits(func(part Solution) (float64, []float64) {
		own, ownRates := exitsOf(part, t)
		gap, gaps, ok := ExitError(part, t)
		if !ok {
			known = false
			return own, ownRates
		}
		return own + gap, floats.AddTo(slices.Clone(ownRates), ownRates, gaps)
	})
	survival, rates = s.Exits(t)
	return most - survival, floats.SubTo(rates, mostRates, rates), known
}
