package estimate

import (
	"math"
	"slices"
)

// integrals holds the integrals of a density p and a function f that one pass gives.
type integrals [12]float64

const (
	mass       = iota // ∫p
	value             // ∫fp
	massError         // the estimated errors of those two
	valueError        //
	size              // ∫|f|p
	square            // ∫f²p
	undefined         // ∫p where f is NaN
	entropy           // ∫|f| log|f| p
	known             // the parts of size from above the floor,
	doubtful          // from the fringe under it,
	guessed           // and from further out
	poles             // the number that were met at which |f| has no integral
)

func (s *integrals) add(scale float64, other integrals) {
	for k, v := range other {
		s[k] += scale * v
	}
}

// The Clenshaw-Curtis rule of this order is compared with that of half the order, on every other
// node. Both include a panel's ends, so no jump can hide between two panels.
const order = 16

var fine, coarse = clenshawCurtis(order), clenshawCurtis(order / 2)

// clenshawCurtis returns the weights of the nodes cos(kπ/n) on [−1, 1], for even n.
func clenshawCurtis(n int) []float64 {
	weights := make([]float64, n+1)
	for k := range weights {
		sum := 1.0
		for j := 1; j <= n/2; j++ {
			term := 2 * math.Cos(2*math.Pi*float64(j*k)/float64(n)) / float64(4*j*j-1)
			if j == n/2 {
				term /= 2
			}
			sum -= term
		}
		if weights[k] = 2 * sum / float64(n); k == 0 || k == n {
			weights[k] /= 2
		}
	}
	return weights
}

// panel is an interval of one line.
type panel struct {
	line      int
	low, high float64
	sums      integrals
	gap       [2]float64   // between the two rules, in mass and in value
	beyond    [2]integrals // what would lie beyond each side, if the line ended there
	pole      bool         // at one of its ends
}

// node returns node k. The ends are moved just inside, to be on this side of a jump between panels.
func (p panel) node(k int) float64 {
	half := (p.high - p.low) / 2
	inset := min(max(1e-11*half, 1e-14*max(math.Abs(p.low), math.Abs(p.high))), half/1000)
	return p.low + half - (half-inset)*math.Cos(math.Pi*float64(k)/order)
}

// integrator integrates along many lines at once, so that the density is evaluated in large batches.
type integrator struct {
	tolerance  float64 // relative
	mostPanels int     // of a line; noise in a density would otherwise be refined for ever
	// heaviest is the most mass and size that any line has had. A far lighter line needs fewer digits.
	heaviest [2]float64
	// shrunk, unless it is nil, has the factor by which a chart alone makes each line lighter.
	shrunk []float64
	// endless says that the lines may be lengthened, as a tail that falls as a power needs.
	endless bool
}

// integrate returns the integrals along each line, from its first break to its last and with an
// estimate of what lies beyond them.
func (q *integrator) integrate(breaks [][]float64, integrand func(lines []int, z []float64) []integrals) []integrals {
	var done, fresh []panel
	counts, ends := make([]int, len(breaks)), make([][2]float64, len(breaks))
	for line, b := range breaks {
		counts[line], ends[line] = len(b)-1, [2]float64{b[0], b[len(b)-1]}
		for k := range len(b) - 1 {
			fresh = append(fresh, panel{line: line, low: b[k], high: b[k+1]})
		}
	}
	totals, met := make([]integrals, len(breaks)), make([]bool, len(breaks))
	for len(fresh) > 0 {
		evaluate(fresh, integrand)
		for _, p := range fresh { // its halves may be too narrow to show it
			met[p.line] = met[p.line] || p.pole
		}
		done, fresh = append(done, fresh...), nil
		clear(totals)
		for _, p := range done {
			totals[p.line].add(1, p.sums)
			for side, at := range [2]float64{p.low, p.high} {
				if at == ends[p.line][side] {
					totals[p.line].add(1, p.beyond[side])
				}
			}
		}
		for _, total := range totals {
			q.heaviest = [2]float64{max(q.heaviest[0], total[mass]), max(q.heaviest[1], total[size])}
		}
		done = slices.DeleteFunc(done, func(p panel) bool {
			allowed, middle := q.allowed(p.line, totals[p.line]), (p.low+p.high)/2
			if counts[p.line] >= q.mostPanels {
				return false
			}
			if next, ok := q.continuation(p, &ends[p.line], allowed); ok {
				counts[p.line], fresh = counts[p.line]+1, append(fresh, next)
			}
			if rough := p.gap[0] > allowed[0] || p.gap[1] > allowed[1]; !rough || p.high-p.low < 1e-12*math.Abs(middle) {
				return false
			}
			counts[p.line]++
			fresh = append(fresh, panel{line: p.line, low: p.low, high: middle}, panel{line: p.line, low: middle, high: p.high})
			return true
		})
	}
	for line := range totals {
		if met[line] {
			totals[line][poles]++
		}
	}
	return totals
}

// allowed returns the errors in mass and in value that a panel of a line may have.
func (q *integrator) allowed(line int, total integrals) [2]float64 {
	light := 0.1
	if q.shrunk != nil {
		light *= q.shrunk[line]
	}
	return [2]float64{q.tolerance * max(total[mass], light*q.heaviest[0]), q.tolerance * max(total[size], light*q.heaviest[1])}
}

// continuation returns a panel that lengthens the line beyond p, if p is at one of its ends and much lies beyond. It moves that end.
func (q *integrator) continuation(p panel, ends *[2]float64, allowed [2]float64) (next panel, ok bool) {
	const growth, farthest = 4, 1e150
	for side, at := range [2]float64{p.low, p.high} {
		rest := p.beyond[side]
		if q.endless && at == ends[side] && (rest[mass] > allowed[0] || rest[size] > allowed[1]) && math.Abs(at) < farthest {
			ends[side] += growth * (at - ends[1-side])
			return panel{line: p.line, low: min(at, ends[side]), high: max(at, ends[side])}, true
		}
	}
	return next, false
}

// evaluate applies the rules to some panels.
func evaluate(panels []panel, integrand func(lines []int, z []float64) []integrals) {
	var lines []int
	var z []float64
	for _, p := range panels {
		for k := range order + 1 {
			lines, z = append(lines, p.line), append(z, p.node(k))
		}
	}
	values := integrand(lines, z)
	for n := range panels {
		p, at := &panels[n], values[n*(order+1):]
		half := (p.high - p.low) / 2
		var rough integrals
		for k, w := range fine {
			p.sums.add(half*w, at[k])
			if k%2 == 0 {
				rough.add(half*coarse[k/2], at[k])
			}
		}
		p.gap = [2]float64{math.Abs(p.sums[mass] - rough[mass]), math.Abs(p.sums[value] - rough[value])}
		p.sums[massError] += p.gap[0]
		p.sums[valueError] += p.gap[1]
		step := p.node(1) - p.node(0)
		distances := [3]float64{p.node(0) - p.low, p.node(1) - p.low, p.node(2) - p.low}
		p.pole = isPole(distances, at[0], at[1], at[2]) || isPole(distances, at[order], at[order-1], at[order-2])
		p.beyond = [2]integrals{remainder(at[0], at[1], step), remainder(at[order], at[order-1], step)}
	}
}

// isPole reports whether |f|, at three distances from the end of a panel, grows as 1/distance or as a higher power.
func isPole(distances [3]float64, at ...integrals) bool {
	const least, most = 0.97, 8 // powers. An exponential's seems higher.
	power := func(k int) float64 {
		return math.Log(at[k][size]/at[k][mass]/(at[k+1][size]/at[k+1][mass])) / math.Log(distances[k+1]/distances[k])
	}
	return power(0) > least && power(1) > least/2 && power(1) < most
}

// remainder returns the integrals beyond the end of a line, from the integrand there and a step inside,
// as if it decayed exponentially. It does, where a density is a power of the distance from a wall.
func remainder(end, inside integrals, step float64) (r integrals) {
	const (
		longest = 1e4  // decay length, in steps: it stands for an integral that does not converge
		doubt   = 0.01 // the relative error that a decay within 100 steps is given
	)
	for _, k := range []int{mass, value, size} {
		if end[k] == 0 {
			continue
		}
		length := longest
		if rate := math.Log(inside[k] / end[k]); rate > 1/longest {
			length = 1 / rate
		}
		if r[k] = end[k] * length * step; k != size {
			r[massError+k] = math.Abs(r[k]) * min(max(doubt, length/longest), 1)
		}
	}
	return r
}
