package equilibria

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/sde"
)

const (
	// The search covers a real coordinate to ±farthest, and a positive one from exp(−farthestLog) to exp(farthestLog).
	farthest, farthestLog = 1e15, 35
	// A box is kept once the drift across it comes to flatNats of the potential. Less would only list more boxes for each well.
	flatNats = 0.1
	// A side is not cut below leastShare of its place, or below leastWidth.
	leastShare, leastWidth = 1e-13, 1e-24
	rounding               = 1e-13
	// mostKrawczyk is the dimension up to which that operator pays for its cubic cost.
	mostKrawczyk = 24
	// alwaysListed is the dimension up to which even the only equilibrium is located, for a mesh to use.
	alwaysListed = 2
	// mostBoxes is the most that are kept. A curve of equilibria, or a periodic drift, has no end of them.
	mostBoxes               = 4096
	mostGuesses, mostPoints = 512, 512
)

// search finds the equilibria of one block.
type search struct {
	*field
	ctx        context.Context
	block      []int
	space      sde.Space // of the block
	whole      formula.Box
	walls      [][2]bool
	kept       []formula.Box
	guesses    [][]float64 // where dives ended
	work, most int
}

func newSearch(ctx context.Context, f *field, space sde.Space, block []int, budget int) *search {
	s := &search{field: f, ctx: ctx, block: block, most: budget}
	for _, i := range block {
		c := space.At(i)
		low, high := c.Bounds(0)
		side := [2]float64{max(low, -farthest), min(high, farthest)}
		if space.Charted(i) {
			side = [2]float64{-farthestLog, farthestLog}
		}
		walled := c.Kind == sde.Walled
		s.space, s.whole = append(s.space, c), append(s.whole, side)
		s.walls = append(s.walls, [2]bool{walled && c.Low != nil, walled && c.High != nil})
	}
	return s
}

// run reports whether it has left no room for an equilibrium outside the boxes that it kept.
func (s *search) run() bool {
	single := !s.space.Has(sde.Periodic) && s.contracts(s.whole)
	if single && s.dim > alwaysListed || s.exhaust(slices.Clone(s.whole), 0) || single {
		return true
	}
	s.kept = s.kept[:min(len(s.kept), mostBoxes/2)]
	s.most += s.most / 2
	rng := sde.Seed(0).For("dives").Rand()
	for k := 0; !s.spent(); k++ {
		s.dive(k, rng)
	}
	return false
}

func (s *search) spent() bool {
	return s.work > s.most || len(s.kept) >= mostBoxes || len(s.guesses) >= mostGuesses || s.ctx.Err() != nil
}

// exhaust searches all of a box, the parts nearer to the origin first. It reports whether it finished.
func (s *search) exhaust(b formula.Box, next int) bool {
	if s.spent() {
		return false
	}
	if !s.narrow(b) {
		return true
	}
	i := s.unresolved(b, next)
	if i < 0 {
		s.kept = append(s.kept, b)
		return true
	}
	near, far := bisect(b, i)
	return s.exhaust(near, i+1) && s.exhaust(far, i+1)
}

// dive follows one half of each box, and notes the last that it could not exclude. It takes either half at random, or,
// within some distance of the origin, mostly the one over which the drift varies more, as it does round a narrow well.
func (s *search) dive(k int, rng *rand.Rand) {
	const reaches, preference = 12, 8
	b, greedy := slices.Clone(s.whole), k%2 == 1
	for i := 0; greedy && i < len(b); i++ {
		reach, centre := math.Ldexp(2, k/2%reaches), min(max(0, b[i][0]), b[i][1])
		b[i] = [2]float64{max(b[i][0], centre-reach), min(b[i][1], centre+reach)}
	}
	for i := s.unresolved(b, 0); i >= 0; i = s.unresolved(b, i+1) {
		if s.spent() {
			return
		}
		var halves []formula.Box
		var weights []float64
		near, far := bisect(b, i)
		for _, half := range []formula.Box{near, far} {
			if s.narrow(half) {
				halves, weights = append(halves, half), append(weights, s.variation(half))
			}
		}
		if len(halves) == 0 {
			break
		}
		odds := 1.0
		if b = halves[0]; len(halves) == 2 && greedy {
			odds = math.Pow(weights[1]/weights[0], preference)
		}
		if len(halves) == 2 && rng.Float64() > 1/(1+odds) {
			b = halves[1]
		}
	}
	if s.work += s.dim; s.nearer(b) {
		s.guesses = append(s.guesses, middles(b))
	}
}

// nearer reports whether a box is small beside its distance from the origin. One that is not was left only
// because its bounds were loose.
func (s *search) nearer(b formula.Box) bool {
	distance, size := 1.0, 0.0
	for _, side := range b {
		distance, size = max(distance, side[0], -side[1]), max(size, width(side))
	}
	return size < distance
}

func (s *search) bound(of *formula.Bounds, b formula.Box) formula.Box {
	s.work += of.Cost()
	return of.Over(b)
}

func (s *search) variation(b formula.Box) (sum float64) {
	for _, side := range s.bound(s.drift, b) {
		sum += width(side)
	}
	return sum
}

// presses reports whether the drift may press on a wall that the box touches.
func (s *search) presses(b, drift formula.Box, i int) (low, high bool) {
	return s.walls[i][0] && b[i][0] == s.whole[i][0] && drift[i][0] < 0, s.walls[i][1] && b[i][1] == s.whole[i][1] && drift[i][1] > 0
}

// narrow shrinks a box while that is quick, and reports whether it may have an equilibrium.
func (s *search) narrow(b formula.Box) bool {
	const worthwhile = 0.5 // the share to which a side must shrink for another round
	for {
		drift, free := s.bound(s.drift, b), true
		for i, side := range drift {
			low, high := s.presses(b, drift, i)
			switch free = free && !low && !high; {
			case side[0] <= 0 && side[1] >= 0:
			case low:
				b[i][1] = b[i][0]
			case high:
				b[i][0] = b[i][1]
			default:
				return false
			}
		}
		if !free || s.jacobian == nil || s.dim > mostKrawczyk || !s.drift.Continuous() {
			return true
		}
		before := slices.Clone(b)
		if s.work += s.jacobian.Cost() + s.dim*s.dim*s.dim/8; !s.krawczyk(b) {
			return false
		}
		shrunk := false
		for i, side := range b {
			shrunk = shrunk || width(side) < worthwhile*width(before[i]) && !tooNarrow(side)
		}
		if !shrunk {
			return true
		}
	}
}

func tooNarrow(side [2]float64) bool {
	return width(side) <= max(4*leastShare*magnitude(side), leastWidth)
}

// unresolved returns the first coordinate, counting round from next, along which the box could hide a well, or −1.
func (s *search) unresolved(b formula.Box, next int) int {
	drift, diffusion := s.bound(s.drift, b), s.bound(s.diffusion, b)
	for k := range b {
		i := (next + k) % len(b)
		if !tooNarrow(b[i]) && !(magnitude(drift[i])*width(b[i]) <= flatNats*diffusion[i][0]) {
			return i
		}
	}
	return -1
}

// bisect cuts a side in two: by its logarithm if it spans many magnitudes. The cut is off centre, since
// equilibria like round numbers, and one on a cut would be in both halves.
func bisect(b formula.Box, i int) (near, far formula.Box) {
	const offCentre, wide = 0.4871, 4
	low, high, sign := b[i][0], b[i][1], 1.0
	if -low > high {
		low, high, sign = -high, -low, -1
	}
	cut := low + offCentre*(high-low)
	if unit := max(low, 1); high > wide*unit && low < 1 {
		cut = 1 + offCentre
	} else if high > wide*unit {
		cut = unit * math.Pow(high/unit, offCentre)
	}
	near, far = slices.Clone(b), slices.Clone(b)
	near[i] = [2]float64{min(sign*low, sign*cut), max(sign*low, sign*cut)}
	far[i] = [2]float64{min(sign*high, sign*cut), max(sign*high, sign*cut)}
	return near, far
}

// points returns the middles of the boxes, and the equilibria to which the drift leads from the guesses, less those that
// lie beside an earlier one.
func (s *search) points() (points []Point) {
	var distinct []formula.Box
	for k, b := range slices.Concat(s.kept, s.descended()) {
		if len(points) == mostPoints || slices.ContainsFunc(distinct, func(other formula.Box) bool { return touch(b, other) }) {
			continue
		}
		point, drift := Point{Block: s.block, At: middles(b)}, s.drift.Over(b)
		var free []int
		for i := range b {
			if low, high := s.presses(b, drift, i); !low && !high {
				free = append(free, i)
			}
		}
		var vanishes bool
		point.Width = s.widths(point.At)
		vanishes, point.Stable = s.examine(b, free, point.Width)
		// A box that was kept for its flat drift may lie on a curve of equilibria. One at the limit of rounding shows nothing.
		if !vanishes && (k >= len(s.kept) || slices.ContainsFunc(b, tooNarrow)) {
			continue
		}
		around := slices.Clone(b)
		for i, at := range point.At {
			if reach := min(point.Width[i], 1) / 8; point.Stable {
				around[i] = [2]float64{min(b[i][0], at-reach), max(b[i][1], at+reach)}
			}
		}
		s.space.FromChart(sde.Batch{Dim: s.dim, N: 1, Data: point.At})
		points, distinct = append(points, point), append(distinct, around)
	}
	return points
}

// descended returns where the drift leads from each guess, as a box of no size.
func (s *search) descended() []formula.Box {
	z, boxes := sde.NewBatch(s.dim, len(s.guesses)), make([]formula.Box, len(s.guesses))
	if z.N == 0 {
		return nil
	}
	for p, guess := range s.guesses {
		z.CopyPoints(p, sde.Batch{Dim: s.dim, N: 1, Data: guess}, 0, 1)
	}
	s.descend(z, s.whole)
	for p := range boxes {
		boxes[p] = spot(z.Point(p))
	}
	return boxes
}

func touch(a, b formula.Box) bool {
	for i := range a {
		if a[i][0] > b[i][1] || b[i][0] > a[i][1] {
			return false
		}
	}
	return true
}
