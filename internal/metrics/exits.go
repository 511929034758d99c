package metrics

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/generator"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

const (
	// The grid of exits has exitCells even cells. Near the start each is at most exitGrowth times its
	// time, and a cell is halved until the trapezoidal rule misplaces under exitAccuracy of the mass.
	exitCells, exitGrowth, exitAccuracy = 400, 0.1, 1e-7
	// exitTolerance is the relative error that survival, or the exits of a stretch of time, may have
	// beyond the noise. The simulation's own is under 1%.
	exitTolerance = 0.02
)

// Exits is how a solution's mass leaves through the absorbing walls.
type Exits struct {
	Walls       []string // such as x_low
	T, Survival []float64
	Rates       [][]float64 // the first-passage density at each wall, at the times T

	solution solution.Absorbed
	left     [][]float64 // through each wall, up to each of T
}

// TabulateExits returns the exits at the given times and on a fine grid, or nil if nothing absorbs.
func TabulateExits(s solution.Solution, times []float64) *Exits {
	domain := s.Domain()
	solved, ok := s.(solution.Absorbed)
	if !ok || len(domain.ExitNames()) == 0 || domain.Stationary {
		return nil
	}
	x := &Exits{solution: solved, Walls: domain.ExitNames()}
	x.Rates = make([][]float64, len(x.Walls))
	early := make([]float64, len(x.Walls))
	if killed := slices.Index(x.Walls, generator.Killed); killed >= 0 { // no wall takes a path from a point so soon, but killing does
		survival, _ := solved.Exits(domain.Earliest)
		early[killed] = 1 - survival
	}
	x.record(domain.Earliest, early)
	for _, t := range exitGrid(domain, times)[1:] {
		x.extend(t, 6)
	}
	return x
}

func exitGrid(domain sde.Domain, times []float64) []float64 {
	step, grid := domain.Horizon/exitCells, append([]float64{domain.Earliest, domain.Horizon}, times...)
	add := func(t float64) {
		if t > domain.Earliest && !slices.ContainsFunc(times, func(given float64) bool { return math.Abs(t-given) < 1e-6*t }) {
			grid = append(grid, t)
		}
	}
	for k := 1 / exitGrowth; k < exitCells; k++ {
		add(domain.Horizon * k / exitCells)
	}
	for t := step / exitGrowth / (1 + exitGrowth); t > domain.Earliest && (domain.Earliest > 0 || t > 1e-4*step); t /= 1 + exitGrowth {
		add(t)
	}
	slices.Sort(grid)
	return slices.Compact(grid)
}

func (x *Exits) record(t float64, left []float64) {
	survival, rates := x.solution.Exits(t)
	x.T, x.Survival, x.left = append(x.T, t), append(x.Survival, survival), append(x.left, left)
	for w, rate := range rates {
		x.Rates[w] = append(x.Rates[w], rate)
	}
}

// extend adds a cell that ends at time t, or its halves.
func (x *Exits) extend(t float64, halvings int) {
	last := len(x.T) - 1
	from := x.T[last]
	left := x.integrate(from, t)
	_, rates := x.solution.Exits(t)
	for w, rate := range rates {
		if halvings > 0 && math.Abs(left[w]-(t-from)*(x.Rates[w][last]+rate)/2) > exitAccuracy {
			x.extend((from+t)/2, halvings-1)
			x.extend(t, halvings-1)
			return
		}
	}
	floats.Add(left, x.left[last])
	x.record(t, left)
}

// integrate returns the integral of each wall's rate, by Gauss's rule with two nodes.
func (x *Exits) integrate(from, to float64) []float64 {
	left, half := make([]float64, len(x.Walls)), (to-from)/2
	for _, node := range []float64{-1, 1} {
		_, rates := x.solution.Exits(from + half*(1+node/math.Sqrt(3)))
		floats.AddScaled(left, half, rates)
	}
	return left
}

// leftBy returns the mass that has left through each wall by time t.
func (x *Exits) leftBy(t float64) []float64 {
	k, found := slices.BinarySearch(x.T, t)
	if found || k == 0 {
		return x.left[k]
	}
	left := x.integrate(x.T[k-1], t)
	floats.Add(left, x.left[k-1])
	return left
}

// exits compares the survival, and the mass that each wall has taken, with the simulation's records
// since the time before. The walls are judged from time zero and from each record to the last.
func (c *comparison) exits(x *Exits, records []sde.Masses, paths int) {
	z := noise{chance: c.noise.chance}.z(2 * len(records) * len(x.Walls))
	// relative returns the gap between two masses. A count of a few paths is far from normal, so it
	// is allowed a few more.
	relative := func(own, simulated, stderr, unit float64, wall int) gap {
		size := max(own, simulated, unit)
		stderr = max(stderr, math.Sqrt(size*max(1-size, 0)*unit))
		return gap{math.Abs(own-simulated) / size, exitTolerance + (z*stderr+z*z/3*unit)/size, wall, wall}
	}
	var survival, walls gap
	last, unit := records[len(records)-1], 1/float64(paths)
	for _, m := range records {
		if m.T < x.T[0] {
			continue
		}
		own, _ := x.solution.Exits(m.T)
		if max(own, m.Mean[0]) < sde.FewestSurvivors {
			own = m.Mean[0] // the simulation cannot tell
		}
		survival = worse(survival, relative(own, m.Mean[0], m.Stderr[0], unit*max(m.Mean[0], sde.FewestSurvivors), 0))
		for w, left := range x.leftBy(m.T) {
			walls = worse(walls, relative(left, m.Mean[w+1], m.Stderr[w+1], unit, w))
			if later := last.Mean[w+1] - m.Mean[w+1]; m.Mean[0] > sde.FewestSurvivors {
				stderr := later * m.Stderr[0] / m.Mean[0]
				walls = worse(walls, relative(x.leftBy(last.T)[w]-left, later, stderr+math.Sqrt(later*unit*m.Mean[0]), unit*m.Mean[0], w))
			}
		}
	}
	c.add(checkSurvival, "", survival)
	c.add(checkExits, x.Walls[walls.i], walls)
}
