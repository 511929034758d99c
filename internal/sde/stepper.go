package sde

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/apfrm/apfrm/internal/num"
)

const (
	// A step is halved for a path when its correction to Euler's step is more than this share of
	// the spread of the batch plus the path's distance from the middle of it.
	roughness = 0.1
	// After maxDepth halvings, or maxHalvings in all for one step, the equation is at fault.
	maxDepth    = 44
	maxHalvings = 1 << 17
	// From this depth on, a positive coordinate that zero repels is stepped outside its logarithm.
	reflectDepth = 12
)

// Stepper advances a batch of paths of an equation. Its scheme has weak order 2 for additive,
// scalar and separable noise, and order 1 for any other. The few paths for which a step is too long
// take it in halves, along the same Brownian path. A Stepper serves one goroutine, and does not
// allocate once its buffers have grown.
type Stepper struct {
	scheme
	noises         int
	log            []bool // the coordinates that are logarithms
	w              Batch
	centre, spread []float64
	levels         [maxDepth]level
	rough          []bool
	halvings       int
	shared         *sharedMotion // nil outside a Simulator
	boundary       *boundary     // nil outside a Simulator, and without walls or circles
	ended          []int         // unless nil, it receives the wall at which each path first ends
}

// level holds the paths that are taking a step in two halves.
type level struct {
	points           []int
	x, first, second Batch
}

// NewStepper returns a stepper for eq.
func NewStepper(eq Equation) *Stepper {
	d, m := eq.Dims()
	s := &Stepper{scheme: scheme{eval: eq.NewEvaluator()}, noises: m,
		log: make([]bool, d), centre: make([]float64, d), spread: make([]float64, d)}
	if in, ok := eq.(*chartEquation); ok {
		s.log = in.space.Logarithms(d)
	}
	return s
}

// Step moves the paths x from t to t + dt. Its error is a *PathError without names, whose state is
// in the original coordinates if the equation came from InChart; x is then unspecified.
func (s *Stepper) Step(x Batch, t, dt float64, rng *rand.Rand) error {
	s.w.Resize(s.noises, x.N)
	fillNormal(s.w.Data, math.Sqrt(dt), rng)
	return s.follow(x, s.w, t, dt, rng)
}

// follow is Step with given Brownian increments w.
func (s *Stepper) follow(x, w Batch, t, dt float64, rng *rand.Rand) error {
	if x.N == 0 {
		return nil
	}
	s.halvings = 0
	return s.advance(x, w, t, dt, 0, rng)
}

func (s *Stepper) advance(x, w Batch, t, h float64, depth int, rng *rand.Rand) error {
	s.step(x, w, t, h, rng)
	if depth == 0 {
		if s.shared != nil {
			s.shared.correct(&s.scheme, x, t, h)
		}
		s.measure(x)
	}
	if s.boundary != nil {
		s.boundary.findLayers(&s.scheme, x, w, t, h)
	}
	rough := s.findRough(x)
	if s.boundary != nil {
		exit := func(p, wall int) { s.end(depth, p, wall) }
		s.boundary.settle(&s.scheme, x, w, s.rough, t, h, rng, exit)
		s.boundary.cross(x, s.next, s.rough, t, h, rng, exit)
	}
	if !rough {
		copy(x.Data, s.next.Data)
		return nil
	}
	l := &s.levels[depth]
	l.points = l.points[:0]
	for p, rough := range s.rough {
		if rough && s.ended != nil && s.ended[s.origin(depth, p)] != 0 { // the rest of its step is of no use
			s.next.CopyPoints(p, x, p, 1)
			continue
		}
		if !rough || (depth >= reflectDepth && s.reflect(x, p, t, h)) {
			continue
		}
		if err := s.diagnose(x, p, t, depth == maxDepth-1); err != nil {
			return err
		}
		l.points = append(l.points, p)
	}
	l.x.gather(x, l.points)
	copy(x.Data, s.next.Data)
	if len(l.points) == 0 {
		return nil
	}
	s.halvings++
	l.second.gather(w, l.points)
	l.first.Resize(w.Dim, len(l.points))
	for k, whole := range l.second.Data { // the Brownian bridge
		l.first.Data[k] = (whole + math.Sqrt(h)*rng.NormFloat64()) / 2
		l.second.Data[k] -= l.first.Data[k]
	}
	if err := s.advance(l.x, l.first, t, h/2, depth+1, rng); err != nil {
		return err
	}
	if err := s.advance(l.x, l.second, t+h/2, h/2, depth+1, rng); err != nil {
		return err
	}
	l.x.scatter(x, l.points)
	return nil
}

// end notes that path p of those being halved at some depth has ended at a wall.
func (s *Stepper) end(depth, p, wall int) {
	if p = s.origin(depth, p); s.ended != nil && s.ended[p] == 0 {
		s.ended[p] = wall
	}
}

// origin returns the place in the whole batch of path p of those being halved at some depth.
func (s *Stepper) origin(depth, p int) int {
	for depth--; depth >= 0; depth-- {
		p = s.levels[depth].points[p]
	}
	return p
}

// measure finds the middle and the spread of each coordinate. A typical displacement counts as
// spread too, so that paths may start from one point.
func (s *Stepper) measure(x Batch) {
	for i := range x.Dim {
		row, mean, deviation := x.Coord(i)[:min(x.N, 64)], 0.0, 0.0
		for _, v := range row {
			mean += v
		}
		mean /= float64(len(row))
		for _, v := range row {
			deviation += math.Abs(v - mean)
		}
		var store [5]float64
		moves := store[:min(len(store), x.N)]
		for p := range moves {
			moves[p] = math.Abs(s.euler.Data[i*x.N+p] - row[p])
		}
		slices.Sort(moves)
		s.centre[i], s.spread[i] = mean, deviation/float64(len(row))+1e-12*math.Abs(mean)
		if move := moves[len(moves)/2]; num.Finite(move) && s.spread[i] < 1e-3*move {
			s.spread[i] = move
		}
		if s.spread[i] == 0 {
			s.spread[i] = math.MaxFloat64 // nothing to compare with yet
		}
	}
}

// findRough marks the paths whose step was too long, and reports whether there are any.
func (s *Stepper) findRough(x Batch) (found bool) {
	s.rough = slices.Grow(s.rough[:0], x.N)[:x.N]
	clear(s.rough)
	for i := range x.Dim {
		next, euler, noise, ahead := s.next.Coord(i), s.euler.Coord(i), s.noise.Coord(i), s.noiseAhead.Coord(i)
		centre, spread, most := s.centre[i], s.spread[i], math.MaxFloat64
		if s.log[i] {
			most = 1 // coefficients change on this scale in a logarithm, however far out it is
		}
		for p, v := range x.Coord(i) {
			change := math.Abs(next[p]-euler[p]) + math.Abs(ahead[p]-noise[p])/8
			if !(change <= roughness*(spread+math.Abs(v-centre)) && change <= roughness*most) {
				s.rough[p], found = true, true
			}
		}
	}
	return found
}

// reflect handles path p if it is in trouble only for being very near a zero that repels it, which
// is so when the drift of the logarithm is not negative. The path then takes Euler's step in the
// original coordinate, reflected at zero: it spends too little time there for the error to count.
func (s *Stepper) reflect(x Batch, p int, t, h float64) bool {
	s.at.Resize(x.Dim, 1)
	s.value.Resize(x.Dim, 1)
	s.at.CopyPoints(0, x, p, 1)
	s.eval.DiffusionDiagonal(s.value, s.at, t)
	near := false
	for i, diffusion := range s.value.Data {
		f := s.drift.Data[i*x.N+p]
		if !num.Finite(s.euler.Data[i*x.N+p]) {
			return false
		}
		if s.log[i] && s.at.Data[i] < s.centre[i]-1 && (diffusion+math.Abs(f))*h > 1e-3 {
			if near = true; f < -1e-3*diffusion {
				return false
			}
		}
	}
	for i := 0; near && i < x.Dim; i++ {
		at := i*x.N + p
		if s.next.Data[at] = s.euler.Data[at]; s.log[i] {
			s.next.Data[at] = x.Data[at] + math.Log(math.Abs(1+s.euler.Data[at]-x.Data[at]+s.value.Data[i]*h))
		}
	}
	return near
}

// diagnose returns the error for rough path p, or nil if a shorter step may yet help.
func (s *Stepper) diagnose(x Batch, p int, t float64, last bool) error {
	culprit, cause, where := 0, "", x
	undefined := func(b Batch, why string, at Batch) {
		for i := 0; i < x.Dim && cause == ""; i++ {
			if !num.Finite(b.Data[i*x.N+p]) {
				culprit, cause, where = i, why, at
			}
		}
	}
	undefined(s.noise, causeNoise, x)
	undefined(s.drift, causeDrift, x)
	if cause == "" && !last && s.halvings < maxHalvings {
		return nil
	}
	undefined(s.noiseAhead, causeNoise, s.euler)
	undefined(s.driftAhead, causeDrift, s.euler)
	undefined(s.next, causeNoise, x)
	farthest := 0.0
	for i := range x.Dim {
		v := x.Data[i*x.N+p]
		far, why := math.Abs(v-s.centre[i])/s.spread[i], causeExplosion
		if s.log[i] {
			if far = math.Exp(math.Abs(v - s.centre[i])); v < s.centre[i] {
				why = causeSupport
			}
		}
		if s.log[i] && v < -300 {
			far, why = math.MaxFloat64, causeSupport
		} else if math.Abs(v) > 1e100 || (s.log[i] && v > 300) {
			far, why = math.MaxFloat64, causeExplosion
		}
		if far > max(farthest, 100) || (far > farthest && cause == "" && last) {
			culprit, cause, where, farthest = i, why, x, far
		}
	}
	if cause == "" {
		cause = causeStiff
	}
	state := Batch{x.Dim, 1, where.Point(p)}
	PositiveWhere(s.log).FromChart(state)
	return &PathError{Time: t, State: state.Data, Cause: cause, Culprit: culprit}
}
