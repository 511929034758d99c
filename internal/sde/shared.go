package sde

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/num"
)

// fewestAlike is the number of paths from which it shows whether they move as one.
const fewestAlike = 16

// sharedMotion raises to order 4 the part of a step that all paths have in common. A law that is a
// millionth as wide as its journey is long would otherwise need tens of thousands of steps. The
// correction is RK4's step less Heun's for one path without noise; it is O(h³), so the scheme's
// weak order stands.
type sharedMotion struct {
	errors    []float64 // for each coordinate, an estimate of what the last step left
	bends     []float64 // Heun's step less Euler's, where that is the same for all paths
	f         Batch
	heun, rk4 []float64
}

// correct improves the step that s has just taken from x. It moves Euler's step along too, so that
// the two differ only by what tells the paths apart.
func (m *sharedMotion) correct(s *scheme, x Batch, t, h float64) {
	m.errors, m.bends = append(m.errors[:0], make([]float64, x.Dim)...), append(m.bends[:0], make([]float64, x.Dim)...)
	for i := 0; i < x.Dim && x.N >= fewestAlike; i++ {
		var bends [fewestAlike]float64
		lowest, highest := math.Inf(1), math.Inf(-1)
		for p := range bends {
			bends[p] = s.next.Data[i*x.N+p] - s.euler.Data[i*x.N+p]
			lowest, highest = min(lowest, bends[p]), max(highest, bends[p])
		}
		if math.Abs(lowest) > 10*(highest-lowest) {
			m.bends[i] = (lowest + highest) / 2
		}
	}
	if !slices.ContainsFunc(m.bends, func(bend float64) bool { return bend != 0 }) {
		return
	}
	m.follow(s.eval, x, t, h)
	for i, bend := range m.bends {
		gain, size := m.rk4[i]-m.heun[i], math.Abs(m.rk4[i])+math.Abs(bend)
		if bend != 0 && math.Abs(gain) < size/20 {
			floats.AddConst(gain, s.next.Coord(i))
			floats.AddConst(gain+bend, s.euler.Coord(i))
			m.errors[i] = math.Abs(gain) * math.Sqrt(math.Abs(gain)/size)
		}
	}
}

// follow sets the moves of the first path under the drift alone, by both methods.
func (m *sharedMotion) follow(eval Evaluator, x Batch, t, h float64) {
	m.f.Resize(x.Dim, 1)
	drift := func(at []float64, share float64) []float64 {
		eval.Drift(m.f, Batch{x.Dim, 1, at}, t+share*h)
		return m.f.Data
	}
	start := x.Point(0)
	m.heun = append(m.heun[:0], drift(start, 0)...)
	m.rk4 = num.RK4(start, m.heun, h, drift)
	floats.AddScaled(start, h, m.heun)
	floats.Add(m.heun, drift(start, 1))
	floats.Scale(h/2, m.heun)
}

// ownSpread is the spread that measure found, less nearly all that a shared motion added to it: a
// narrow law that travels far must be placed within its own width.
func (s *Stepper) ownSpread(x Batch, i int) float64 {
	own := stat.PopStdDev(x.Coord(i), nil) + stat.PopStdDev(s.noise.Coord(i), nil) + 1e-12*math.Abs(s.centre[i])
	if own > 0 && own < s.spread[i] {
		return max(own, 1e-7*s.spread[i])
	}
	return s.spread[i]
}
