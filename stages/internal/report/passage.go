package report

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

const (
	// rareExit is the share of all paths under which the rates give the exits, since 1 − S has few digits left.
	rareExit = 1e-3
	// While more than fewRemaining of the paths remain, a guess at their exit times is no small correction.
	fewRemaining = 0.05
	// noneRemaining is a survival that needs no such guess.
	noneRemaining = 1e-9
)

// Exits is the course of first passage: the mass left and its flux through each absorbing wall.
type Exits struct {
	T, Survival []float64 // T increases
	Walls       []string
	Rates       [][]float64 // by wall
	// Errors holds the absolute errors of Survival and Rates. It is nil if they are not known.
	Errors *Exits
}

// Figure is a number with its absolute error, which is NaN if it is not known.
type Figure struct{ Value, Error float64 }

// Passage sums Exits up, to the last time that it covers.
type Passage struct {
	Until, Survival float64
	Shares          []float64 // of all paths, by wall
	// MeanTime is over the paths that have left. Overall is over all of them, if the rest go on
	// leaving at the last rate; it is zero if too many remain for that to be a small correction.
	MeanTime, Overall float64
	// Returning says that paths come back from an exit. Shares are then mean numbers of passages, and there is no one exit time.
	Returning bool
	// Errors holds the absolute error of each of the figures above. They are NaN if they are not known.
	Errors *Passage
}

// Until returns the exits up to t, or nil if that is not one of their times.
func (e *Exits) Until(t float64) *Exits {
	last := slices.IndexFunc(e.T, func(at float64) bool { return math.Abs(at-t) <= 1e-9*t })
	if last < 0 {
		return nil
	}
	return e.rows(func(values []float64) []float64 { return values[:last+1] })
}

// rows returns the table with the rows that keep chooses from each column.
func (e *Exits) rows(keep func([]float64) []float64) *Exits {
	if e == nil {
		return nil
	}
	return &Exits{T: keep(e.T), Survival: keep(e.Survival), Walls: e.Walls, Rates: apply(e.Rates, keep), Errors: e.Errors.rows(keep)}
}

// everyOther keeps the first value, the last, and half of those between.
func everyOther(values []float64) (kept []float64) {
	for k := 0; k < len(values)-1; k += 2 {
		kept = append(kept, values[k])
	}
	return append(kept, values[len(values)-1])
}

// Passage sums the exits up. A figure's error is what the errors of the table can do to it, plus how far it
// moves when every other row is left out.
func (e *Exits) Passage() Passage {
	if p := e.passages(); p.Returning {
		return p
	}
	rare := 1-e.Survival[len(e.T)-1] < rareExit
	p, rough := e.sum(rare), e.rows(everyOther).sum(rare)
	p.Errors = e.propagate(p, rare)
	for w, share := range p.Shares {
		p.Errors.Shares[w] += math.Abs(share - rough.Shares[w])
	}
	p.Errors.MeanTime += math.Abs(p.MeanTime - rough.MeanTime)
	p.Errors.Overall += math.Abs(p.Overall - rough.Overall)
	return p
}

// passages counts from the rates. Paths come back if more of them have passed than are missing.
func (e *Exits) passages() Passage {
	const leastReturned, margin = 1e-3, 3
	last, rough, none := len(e.T)-1, e.rows(everyOther), math.NaN()
	p := Passage{Until: e.T[last], Survival: e.Survival[last], MeanTime: none, Errors: &Passage{Survival: none, MeanTime: none}}
	for w, rates := range e.Rates {
		count := accumulate(e.T, rates)[last]
		doubt := math.Abs(count - accumulate(rough.T, rough.Rates[w])[len(rough.T)-1])
		if e.Errors != nil {
			doubt += accumulate(e.T, e.Errors.Rates[w])[last]
		}
		p.Shares, p.Errors.Shares = append(p.Shares, count), append(p.Errors.Shares, doubt)
	}
	p.Returning = floats.Sum(p.Shares)-margin*floats.Sum(p.Errors.Shares) > 1-p.Survival+leastReturned
	return p
}

// totalRate returns the rate of exit through all the walls together.
func (e *Exits) totalRate() []float64 {
	total := make([]float64, len(e.T))
	for _, rates := range e.Rates {
		floats.Add(total, rates)
	}
	return total
}

// gone returns the share of the paths that have left by each time. It comes from the survival, which is
// accurate on any grid, unless exits are rare.
func (e *Exits) gone(rare bool) []float64 {
	if rare {
		gone := accumulate(e.T, e.totalRate())
		floats.AddConst(max(1-e.Survival[0], 0), gone)
		return gone
	}
	return apply(e.Survival, func(s float64) float64 { return 1 - s })
}

// sum divides the mass that is lost in each interval among the walls, by their rates.
func (e *Exits) sum(rare bool) Passage {
	last, total, gone := len(e.T)-1, e.totalRate(), e.gone(rare)
	p := Passage{Until: e.T[last], Survival: e.Survival[last], Shares: make([]float64, len(e.Walls))}
	if rare {
		p.Survival = 1 - gone[last]
	}
	moment := e.T[0] / 2 * gone[0] // ∫ t d(gone)
	for k := range e.T {
		before, lost := max(k-1, 0), gone[0]
		if k > 0 {
			lost = gone[k] - gone[before]
			width := e.T[k] - e.T[before]
			// The exits lean towards the end at which the rate is higher.
			lean := width * width * (total[k] - total[before]) / 12
			moment += lost*(e.T[before]+width/2) + math.Copysign(min(math.Abs(lean), math.Abs(lost)*width/2), lean)
		}
		for w, rates := range e.Rates {
			if sum := total[before] + total[k]; sum != 0 {
				p.Shares[w] += lost * (rates[before] + rates[k]) / sum
			}
		}
	}
	p.MeanTime = moment / gone[last]
	if p.Survival <= noneRemaining {
		p.Overall = moment + p.Until*p.Survival
	} else if p.Survival < fewRemaining && total[last] > 0 {
		p.Overall = moment + p.Survival*(p.Until+p.Survival/total[last])
	}
	return p
}

// propagate bounds what the errors of the table do to its figures p, to first order.
func (e *Exits) propagate(p Passage, rare bool) *Passage {
	last, nan := len(e.T)-1, math.NaN()
	if e.Errors == nil {
		return &Passage{Survival: nan, Shares: slices.Repeat([]float64{nan}, len(e.Walls)), MeanTime: nan, Overall: nan}
	}
	goneError, gone := e.Errors.Survival, e.gone(rare)[last]
	if rare {
		goneError = accumulate(e.T, e.Errors.totalRate())
		floats.AddConst(e.Errors.Survival[0], goneError)
	}
	bound := &Passage{Survival: goneError[last]}
	byWall := apply(e.Errors.Rates, func(errors []float64) float64 { return accumulate(e.T, errors)[last] })
	for w, own := range byWall {
		if rare {
			own += goneError[0]
		} else { // the wall's part of the whole is wrong by its own error and the others', and so is the whole
			part := p.Shares[w] / gone
			own = (1-part)*own + part*(floats.Sum(byWall)-own) + part*goneError[last]
		}
		bound.Shares = append(bound.Shares, own)
	}
	// The mean time is T − ∫gone dt / gone(T).
	areaError := accumulate(e.T, goneError)[last]
	bound.MeanTime = (areaError + math.Abs(p.Until-p.MeanTime)*goneError[last]) / math.Abs(gone)
	if p.Overall > 0 {
		bound.Overall = areaError
	}
	if rate := e.totalRate()[last]; p.Overall > 0 && p.Survival > noneRemaining {
		tail := p.Survival * p.Survival / rate
		bound.Overall += tail * (2*goneError[last]/p.Survival + e.Errors.totalRate()[last]/rate)
	}
	return bound
}

// accumulate returns the integral of y from the first time to each. Where y keeps its sign it is taken to be
// exponential between two times, as a rare rate nearly is.
func accumulate(t, y []float64) []float64 {
	integral := make([]float64, len(t))
	for k := 1; k < len(t); k++ {
		integral[k] = integral[k-1] + (t[k]-t[k-1])*logarithmicMean(y[k-1], y[k])
	}
	return integral
}

// logarithmicMean returns (b − a) / log(b/a), or the plain mean where that is undefined or the same.
func logarithmicMean(a, b float64) float64 {
	const alike = 1e-6
	if ratio := b / a; ratio > 0 && !math.IsInf(ratio, 0) && math.Abs(ratio-1) > alike {
		return (b - a) / math.Log(ratio)
	}
	return (a + b) / 2
}
