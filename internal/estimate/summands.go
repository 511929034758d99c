package estimate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/sde"
)

// setApart returns functions whose sum is f: each summand that draws would miss or misjudge, and the others together.
// It returns nil if there is no such summand.
func (l *Law) setApart(f Function) (apart []Function) {
	const ordinary = 0.1 // the relative error from the pilot's draws
	var together []Function
	x := l.charts.leave(l.pilot)
	for _, term := range f.Summands {
		var seen tally
		for _, v := range term.Value.at(x) {
			seen.add(v, 1)
		}
		if len(term.Reads) == 0 || seen.relativeError() < ordinary && !seen.estimate().Rough {
			together = append(together, term)
		} else {
			apart = append(apart, term)
		}
	}
	if apart == nil || together == nil {
		return apart
	}
	return append(apart, added(together))
}

// added returns the sum of some functions.
func added(terms []Function) (sum Function) {
	if len(terms) == 1 {
		return terms[0]
	}
	for _, term := range terms {
		sum.Reads, sum.Guides = append(sum.Reads, term.Reads...), slices.Concat(sum.Guides, term.Margins, term.Guides)
	}
	sum.Reads = slices.Compact(slices.Sorted(slices.Values(sum.Reads)))
	sum.Value = func(out []float64, x sde.Batch) {
		clear(out[:x.N])
		for _, term := range terms {
			floats.Add(out[:x.N], term.Value.at(x))
		}
	}
	return sum
}

// sumOf returns the mean of a sum from those of its summands. Their errors add, since they may share their draws. One that
// was zero wherever it was sought, or that matters to the sum, hands on its doubts.
func sumOf(parts []Mean) Mean {
	sum := Mean{Rarity: 1}
	for _, m := range parts {
		sum.Value, sum.Stderr, sum.Undefined = sum.Value+m.Value, sum.Stderr+m.Stderr, max(sum.Undefined, m.Undefined)
	}
	for _, m := range parts {
		const matters = 0.01 // of the standard error
		sum.Rough, sum.Unbounded = sum.Rough || m.Rough, sum.Unbounded || m.Unbounded
		if math.Abs(m.Value) > matters*sum.Stderr {
			sum.Rarity, sum.Deep = min(sum.Rarity, m.Rarity), max(sum.Deep, m.Deep)
		}
	}
	return sum
}
