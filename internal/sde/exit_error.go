package sde

import (
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"
)

// An ExitError has evenCells cells of time, and near the start cells that grow by cellGrowth from
// firstCell of the horizon. More would follow a rate that changes quickly, and lengthen each model file.
const evenCells, cellGrowth, firstCell = 64, 1.3, 1e-5

// samplesInCell is the number of intervals at whose ends two solutions are compared in each cell.
const samplesInCell = 6

// Absorbed is a solution whose paths may end at walls.
type Absorbed interface {
	// Exits returns the mass left at time t, and the rate at which it leaves through each
	// exit, in the order of Domain.ExitNames.
	Exits(t float64) (survival float64, rates []float64)
}

// ExitError is the absolute error of a solution's survival and of its rates of exit. It is constant on
// cells of time, so that it does not vanish where two solutions happen to cross.
type ExitError struct {
	Ends     []float64   `json:"ends"`     // of the cells; the first starts at the earliest time
	Survival []float64   `json:"survival"` // by cell
	Rates    [][]float64 `json:"rates"`    // by cell, then by wall
}

// CompareExits returns the largest gaps between the exits of a solution and of a coarser one, or nil if
// no wall absorbs. Both may miss an exit that is rare enough, so each gap gains floor, the share of
// the surviving mass that the finer one may misplace over the whole horizon.
func CompareExits(domain Domain, fine, coarse Absorbed, floor float64) *ExitError {
	walls := len(domain.ExitNames())
	if walls == 0 || domain.Stationary {
		return nil
	}
	e := &ExitError{Ends: exitCells(domain)}
	from, displaced := domain.Earliest, 0.0 // the error that the stand-in has caused in the exits so far
	for _, to := range e.Ends {
		survival, rates := 0.0, make([]float64, walls)
		for k := range samplesInCell + 1 {
			t := min(from+(to-from)*float64(k)/samplesInCell, to)
			alive, own := fine.Exits(t)
			otherAlive, other := coarse.Exits(t)
			rarer := min(alive, 1-alive)
			standIn := rarer * domain.StandInError(rarer, t)
			for w, rate := range own {
				rateError := rate * domain.StandInError(rate*t, t)
				rates[w] = max(rates[w], gap(rate, other[w], floor*alive/domain.Horizon+rateError))
				displaced += rateError * (to - from) / (samplesInCell + 1)
			}
			if alive > rarer { // the few that have left may have done so long ago, and quickly
				standIn = max(standIn, displaced)
			}
			survival = max(survival, gap(alive, otherAlive, floor*alive+standIn))
		}
		e.Survival, e.Rates = append(e.Survival, survival), append(e.Rates, rates)
		from = to
	}
	return e
}

// StandInError estimates the relative error that the stand-in for a point causes in a probability at time t. No
// finer solution shows it. The stand-in has the spread that the noise gives in a time τ, which changes a probability P
// by τD ∂²P/∂x₀². That is about τP times the rate at which the likeliest path spends its action, −log P.
func (d Domain) StandInError(probability, t float64) float64 {
	const margin, ordinary = 2, 2 // a factor, and the action of an event that is not rare
	if d.Earliest == 0 || !(probability > 0) {
		return 0
	}
	tau := 2 * math.Sqrt(pointCost) * d.Earliest
	action := ordinary + max(-math.Log(probability), 0)
	return margin * tau * action / min(t, d.Earliest/earliestShare)
}

// StandInCost estimates the divergence, in nats, that the stand-in for a point causes at time t.
func (d Domain) StandInCost(t float64) float64 {
	if d.Earliest == 0 {
		return 0
	}
	share := d.Earliest / min(t, d.Earliest/earliestShare)
	return pointCost * share * share
}

// gap returns |a − b| + floor. Where that is not a number it is the largest that a file can hold.
func gap(a, b, floor float64) float64 {
	if size := math.Abs(a-b) + floor; size <= math.MaxFloat32 {
		return size
	}
	return math.MaxFloat32
}

func exitCells(domain Domain) (ends []float64) {
	even := domain.Horizon / evenCells
	for t := max(domain.Earliest, firstCell*domain.Horizon); t < domain.Horizon; {
		t = min(t*cellGrowth, t+even, domain.Horizon)
		ends = append(ends, t)
	}
	if len(ends) == 0 {
		return []float64{domain.Horizon}
	}
	return ends
}

// At returns the errors of the survival and of each wall's rate at time t.
func (e *ExitError) At(t float64) (survival float64, rates []float64) {
	cell := sort.SearchFloat64s(e.Ends[:len(e.Ends)-1], t)
	return e.Survival[cell], slices.Clone(e.Rates[cell])
}

// Fits reports whether an ExitError that was read from a file has the shape for a domain. Nil fits any.
func (e *ExitError) Fits(domain Domain) bool {
	if e == nil {
		return true
	}
	walls := len(domain.ExitNames())
	wrong := slices.ContainsFunc(e.Rates, func(rates []float64) bool { return len(rates) != walls })
	return !wrong && len(e.Ends) > 0 && len(e.Survival) == len(e.Ends) && len(e.Rates) == len(e.Ends)
}

// Scaled multiplies the errors, which may be nil, by a factor and returns them.
func (e *ExitError) Scaled(factor float64) *ExitError {
	for k := 0; e != nil && k < len(e.Ends); k++ {
		for _, values := range [][]float64{e.Survival[k : k+1], e.Rates[k]} {
			floats.Scale(factor, values)
		}
	}
	return e
}
