package estimate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

const (
	// targetError is the relative standard error at which sampling stops, with DefaultDraws.
	targetError = 0.004
	// elite is the share of a level's draws that the next proposal is fitted to. Fewer would reach a
	// rare event in fewer levels, with noisier fits.
	elite      = 0.15
	mostLevels = 40
	// mostRefits bounds the levels spent at the event itself.
	mostRefits = 8
)

// improved returns the mean that plain draws gave, unless few of them carry it and importance
// sampling does better.
func (l *Law) improved(f Function, plain tally) Mean {
	target := targetError * math.Sqrt(DefaultDraws/float64(l.draws))
	if plain.relativeError() <= target || plain.hits > plain.n/2 && !plain.estimate().Rough || plain.undefined > 0 {
		return plain.estimate()
	}
	s := sampler{Law: l, f: f, place: l.latent(), stream: l.seed.For("importance")}
	margins := f.Margins
	if len(margins) == 0 && len(f.Guides) == 1 && plain.hits < plain.n/2 { // a narrow peak, such as exp(−r²/ε²)
		margins = f.Guides
	} else if len(margins) == 0 {
		margins = []Evaluator{func(out []float64, _ sde.Batch) { clear(out) }}
	}
	var all mixture                  // whose weights are logarithms at first
	for _, margin := range margins { // each has its own search, as two may be in any units
		s.addProposals(&all, margin, len(margins) > mostSearches)
	}
	if len(all.parts) == 0 {
		return plain.estimate()
	}
	all.weights = normalised(all.weights, 1)
	budget := 4 * l.draws
	if l.normal != nil { // whose draws are cheap
		budget *= 4
	}
	var weighted tally
	for int(weighted.n) < budget && l.ctx.Err() == nil && (weighted.n < 8*chunk || weighted.relativeError() > target) {
		b := s.sample(all, chunk)
		for p, v := range b.values {
			weighted.add(v, math.Exp(b.logWeights[p]))
		}
	}
	// Plain draws that find clearly more show that the proposal has missed a part of the event.
	missed := plain.size/plain.n-weighted.size/weighted.n > 4*math.Hypot(plain.stderr(), weighted.stderr())
	if missed || plain.relativeError() < weighted.relativeError() {
		return plain.estimate()
	}
	return weighted.estimate()
}

// addProposals adds what it finds of the event where a margin is not negative, with the logarithms of
// the weights that it deserves.
func (s *sampler) addProposals(all *mixture, margin Evaluator, oneOfMany bool) {
	add := func(q proposal, logWeight float64) {
		all.parts, all.weights = append(all.parts, q), append(all.weights, logWeight)
	}
	if oneOfMany {
		if d := s.designPoint(margin, make([]float64, len(s.charts))); d != nil {
			add(d, d.logSize)
			return
		}
	}
	q, logSize := s.search(margin)
	if q == nil {
		return
	}
	add(q, logSize)
	if jumps := s.singleJumps(margin, logSize); len(jumps) > 1 {
		var sizes []float64
		for _, d := range jumps {
			sizes = append(sizes, d.logSize)
		}
		// A flat boundary understates them, so together they get at least the search's weight.
		raise := max(logSize-floats.LogSumExp(sizes), 0)
		for _, d := range jumps {
			add(d, d.logSize+raise)
		}
	}
}

// sampler draws from proposals in a law's latent space.
type sampler struct {
	*Law
	f      Function
	place  latent
	stream sde.Seed
}

type weightedDraws struct {
	w, x               sde.Batch
	values, logWeights []float64
}

func (s *sampler) sample(q proposal, n int) weightedDraws {
	b := weightedDraws{w: sde.NewBatch(len(s.charts), n)}
	s.stream = s.stream.At(1)
	q.sample(b.w, s.stream.Rand())
	b.x, b.logWeights = s.place(b.w)
	floats.Sub(b.logWeights, q.logDensity(b.w))
	for k, v := range b.x.Data {
		if !num.Finite(v) {
			b.logWeights[k%n] = math.Inf(-1)
		}
	}
	b.values = s.f.Value.at(b.x)
	return b
}

// search fits a proposal to |f| times the law, where a margin is not negative, by the cross-entropy
// method: each level is fitted to the draws of the one before that have the highest margin. It also
// returns the logarithm of the mean of |f| there. The proposal is nil if no draw got there.
func (s *sampler) search(margin Evaluator) (best proposal, logSize float64) {
	dim := len(s.charts)
	n := min(max(chunk, 80*dim), 8*chunk)
	q := isotropic(1)
	bestCount, refits, widened := 0.0, 0, 1.0
	for level := 0; level < mostLevels && refits < mostRefits && s.ctx.Err() == nil; level++ {
		b := s.sample(q, n)
		chosen, logWeights, arrived := b.highest(margin.at(b.x))
		if len(chosen) < 8 { // the margin is flat here: look further out
			if widened *= 1.3; widened > 10 {
				break
			}
			q = isotropic(widened)
			continue
		}
		if arrived {
			refits++
			count := effectiveCount(normalised(logWeights, 1))
			stalled := count < 1.1*bestCount && bestCount > float64(n)/20
			if count > bestCount {
				best, bestCount, logSize = q, count, floats.LogSumExp(logWeights)-math.Log(float64(n))
			}
			if count > float64(n)/3 || stalled {
				break
			}
		}
		q = fitProposal(b.w.Select(chosen), tempered(logWeights, min(float64(len(chosen))/3, 50+3*float64(dim))))
	}
	return best, logSize
}

// highest returns the draws with the highest margins and their log-weights, or all the draws in the
// event, weighted by |f|, if they are as many.
func (b weightedDraws) highest(margins []float64) (chosen []int, logWeights []float64, arrived bool) {
	for p, m := range margins {
		switch {
		case !num.Finite(b.logWeights[p]) || math.IsNaN(m) || !num.Finite(b.values[p]):
			margins[p] = math.Inf(-1)
		case m >= 0 && b.values[p] != 0:
			margins[p] = math.Inf(1)
		}
	}
	sorted := slices.Sorted(slices.Values(margins))
	level := min(sorted[int((1-elite)*float64(len(sorted)))], math.MaxFloat64)
	next, _ := slices.BinarySearch(sorted, math.Nextafter(level, math.Inf(1)))
	arrived = next < len(sorted) && math.IsInf(sorted[next], 1)
	for p, m := range margins {
		if m > level {
			chosen, logWeights = append(chosen, p), append(logWeights, b.logWeights[p])
			if arrived {
				logWeights[len(chosen)-1] += math.Log(math.Abs(b.values[p]))
			}
		}
	}
	return chosen, logWeights, arrived
}

// normalised returns weights that sum to one, in proportion to a power of those given as logarithms.
func normalised(logWeights []float64, power float64) []float64 {
	weights, top := make([]float64, len(logWeights)), floats.Max(logWeights)
	for p, v := range logWeights {
		weights[p] = math.Exp(power * (v - top))
	}
	floats.Scale(1/floats.Sum(weights), weights)
	return weights
}

// tempered returns normalised weights, made even enough to count as at least so many draws.
func tempered(logWeights []float64, least float64) []float64 {
	for power := 1.0; ; power *= 0.85 {
		if weights := normalised(logWeights, power); !(effectiveCount(weights) < least) {
			return weights
		}
	}
}

func effectiveCount(weights []float64) float64 { return 1 / floats.Dot(weights, weights) }
