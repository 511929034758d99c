package estimate

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/sde"
)

// Evaluator sets out[p] to a function's value at point p.
type Evaluator func(out []float64, x sde.Batch)

func (e Evaluator) at(x sde.Batch) []float64 {
	out := make([]float64, x.N)
	inChunks(out, x, e)
	return out
}

// Function is a function of the state, whose mean is wanted. That of a condition is a probability.
type Function struct {
	Value Evaluator
	// Margins, if there are any, lead to where Value is not zero: there one of them is at least zero.
	Margins []Evaluator
	// Guides have zeros or turning points wherever Value may jump, have a pole or have a narrow peak.
	Guides []Evaluator
	// Summands, if there are any, add up to the function.
	Summands []Function
	// Reads lists the coordinates that Value depends on.
	Reads []int
}

// Mean is an estimate of the mean of a function.
type Mean struct {
	Value, Stderr float64
	// Rarity is the share of the law that the mean rests on: exp(−KL) of the law weighted by |f| from the law. It
	// is a condition's probability.
	Rarity float64
	// Deep is the share of the mean of |f| that comes from under the solution's floor.
	Deep float64
	// Undefined is the probability that the function is NaN. The rest of the estimate leaves that out.
	Undefined float64
	// Rough says that the error is large or itself uncertain, as it is for a mean that does not exist.
	Rough bool
	// Unbounded says that the integral was still growing where it had to stop.
	Unbounded bool
}

var errNoDraws = errors.New("the solution's draws are not finite at this time; solve the problem again")

func (l *Law) check() error {
	if l.pilot.N < pilotDraws/2 {
		return errNoDraws
	}
	return l.ctx.Err()
}

// Means returns the mean of each function. Where walls absorb it is over the survivors.
func (l *Law) Means(functions []Function) ([]Mean, error) {
	if err := l.check(); err != nil {
		return nil, err
	}
	if laws, weights := l.terms(); laws != nil {
		return meansOfSum(laws, weights, func(*Law) []Function { return functions })
	} else if means, err := meansOfSections(l.sections(), functions); means != nil || err != nil {
		return means, err
	}
	means := make([]Mean, len(functions))
	var sampled []int
	for k, f := range functions {
		if factor, has := l.factor(f.Reads); factor != nil {
			var err error
			if means[k], err = l.meanOfFactor(factor, has, f); err != nil {
				return nil, err
			}
			continue
		}
		var ok bool
		if means[k], ok = l.integrated(f); ok {
			continue
		}
		if apart := l.setApart(f); apart == nil {
			sampled = append(sampled, k)
		} else if parts, err := l.Means(apart); err != nil {
			return nil, err
		} else {
			means[k] = sumOf(parts)
		}
	}
	tallies := make([]tally, len(functions))
	for first := 0; len(sampled) > 0 && first < l.draws && l.ctx.Err() == nil; first += chunk {
		x := finitePoints(l.draw(min(chunk, l.draws-first), l.seed.At(uint64(first))))
		for _, k := range sampled {
			for _, v := range functions[k].Value.at(x) {
				tallies[k].add(v, 1)
			}
		}
	}
	for _, k := range sampled {
		t := tallies[k]
		means[k] = l.improved(functions[k], t)
		means[k].Stderr = math.Hypot(means[k].Stderr, l.ownError(t.mean, t.size/t.n, t.square/t.n))
	}
	return means, l.ctx.Err()
}

// integrated returns a mean by quadrature, if the law or the function leaves few enough coordinates.
func (l *Law) integrated(f Function) (Mean, bool) {
	switch point := l.charts.leave(l.pilot.Head(1)); {
	case len(f.Reads) == 0:
		return f.AtPoint(point), true
	case l.normal != nil && len(f.Reads) <= 2:
		return l.normal.marginal(l.density, f.Reads).mean(f.restricted(f.Reads, point.Data), closedTolerances[len(f.Reads)])
	case len(l.charts) <= 2:
		return l.mean(f, tolerances[len(l.charts)])
	}
	return Mean{}, false
}

// mean returns that of f by quadrature, and whether that found the mass.
func (d density) mean(f Function, tolerance float64) (Mean, bool) {
	const (
		mostMissed = 0.02
		mostFringe = 1e-3 // of a mean that is cut off, for the rest to be negligible
	)
	sums := d.integrate(integrand{Function: f}, tolerance)
	// Far under the floor the density is a guess, which must not outweigh what is known.
	cut := !(sums[guessed] <= sums[doubtful]) && sums[known]+sums[doubtful] > 0
	if cut {
		sums = d.integrate(integrand{f, true}, tolerance)
	}
	// A mass other than the known one means that some was missed, or that the density is not that of the draws.
	missed, total := math.Abs(sums[mass]/d.mass-1), sums[mass]
	deep := sums[doubtful] + sums[guessed]
	m := Mean{Value: sums[value] / total, Rarity: rarity(sums[size]/total, sums[entropy]/total), Undefined: sums[undefined] / total}
	m.Stderr = (sums[valueError] + (missed+sums[massError]/total)*sums[size]) / total
	m.Rough = !(m.Stderr < 2*mostMissed*sums[size]/total)
	if sums[size] > 0 {
		m.Deep = deep / sums[size]
	}
	m.Unbounded = cut && m.Deep > mostFringe && len(f.Margins) == 0 || sums[poles] >= 1
	m.Stderr += deep/total + d.ownError(m.Value, sums[size]/total, sums[square]/total)
	return m, missed < mostMissed
}

// AtPoint returns the mean of f under the law that has all its mass at one point.
func (f Function) AtPoint(x sde.Batch) Mean {
	if v := f.Value.at(x)[0]; !math.IsNaN(v) {
		return Mean{Value: v, Rarity: 1}
	}
	return Mean{Undefined: 1}
}

// restricted returns f as a function of some coordinates, which include those that it reads. The others are those of a point.
func (f Function) restricted(kept []int, point []float64) Function {
	var all sde.Batch
	restrict := func(e Evaluator) Evaluator {
		return func(out []float64, x sde.Batch) {
			if all.N != x.N {
				all.Resize(len(point), x.N)
				clear(all.Data)
				for i, v := range point {
					floats.AddConst(v, all.Coord(i))
				}
			}
			for k, i := range kept {
				copy(all.Coord(i), x.Coord(k))
			}
			e(out, all)
		}
	}
	part := Function{Value: restrict(f.Value), Reads: placesIn(kept, f.Reads)}
	for _, margin := range f.Margins {
		part.Margins = append(part.Margins, restrict(margin))
	}
	for _, guide := range f.Guides {
		part.Guides = append(part.Guides, restrict(guide))
	}
	for _, term := range f.Summands {
		part.Summands = append(part.Summands, term.restricted(kept, point))
	}
	return part
}

// rarity is that of a function f, given the means of |f| and of |f| log |f|.
func rarity(size, entropy float64) float64 {
	if size == 0 {
		return 0
	}
	return min(math.Exp(math.Log(size)-entropy/size), 1)
}

func xLogX(x float64) float64 {
	if x == 0 {
		return 0
	}
	return x * math.Log(x)
}

// tally sums values f with importance weights w, which are one for plain draws.
type tally struct {
	n, hits            float64 // the draws, and those where f is not zero
	mean, squares      float64 // of fw, by Welford's method
	size, square, most float64 // Σ|f|w, Σf²w and the largest |f|w
	entropy            float64 // Σ|f| log|f| w
	undefined          float64
}

func (t *tally) add(f, w float64) {
	if w == 0 {
		f = 0
	} else if math.IsNaN(f) {
		t.undefined, f = t.undefined+w, 0
	} else if f != 0 {
		t.hits++
	}
	t.n++
	step := f*w - t.mean
	t.mean += step / t.n
	t.squares += step * (f*w - t.mean)
	t.entropy += xLogX(math.Abs(f)) * w
	t.size, t.square, t.most = t.size+math.Abs(f)*w, t.square+f*f*w, max(t.most, math.Abs(f)*w)
}

func (t tally) stderr() float64 { return math.Sqrt(t.squares / max(t.n-1, 1) / t.n) }

// relativeError is relative to the mean of |f|, and infinite if that is zero.
func (t tally) relativeError() float64 {
	if t.size == 0 {
		return math.Inf(1)
	}
	return t.stderr() / (t.size / t.n)
}

func (t tally) estimate() Mean {
	m := Mean{Value: t.mean, Stderr: t.stderr(), Rarity: rarity(t.size/t.n, t.entropy/t.n), Undefined: t.undefined / t.n}
	// With one draw this heavy, the spread of the draws says little of the error.
	const mostOfSize, mostOfSquares = 0.02, 0.25
	outlier := max(t.most-math.Abs(t.mean), 0)
	m.Rough = t.size == 0 || t.most > max(mostOfSize, 20/t.n)*t.size || outlier*outlier > mostOfSquares*t.squares && t.squares > 0
	if t.squares == 0 { // another value may have a probability of about 1/n
		m.Stderr = max(math.Abs(t.mean), 1-t.hits/t.n) / t.n
	}
	return m
}
