package mesh

import (
	"fmt"
	"math"
	"slices"
	"sort"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// Solution is a law in one or two dimensions, as tables through windows of time. A point x goes through
// its axes' charts to z, and through its window's frame to ξ in the unit square. Then
//
//	log p = Density(ξ) + Σ Power·log(ξ or 1 − ξ) + LogMass − log(the box's volume) + Σ log z′(x).
//
// Beyond the box ξ stops at its side, and log p falls by TailSlope for each of the box's widths.
type Solution struct {
	Axes    []Axis
	Windows []Window // in order of time; a stationary law has one, of no length
	// Nodes is the size of the largest mesh.
	Nodes int

	domain      sde.Domain
	initial     *sde.Law
	start       *sde.Density
	discrepancy float64
	exitError   *sde.ExitError
	floor       float64
	cumulative  []func() *[2]Table // see Cumulative
	origins     [2]*Solution       // see Origin
}

// TailSlope is about the slope of a Gaussian's logarithm at the side of a box that holds it.
const TailSlope = 64

// Window is the solution from Start to End. Everything in it is a polynomial in time.
type Window struct {
	Start float64 `json:"start"`
	End   float64 `json:"end"`
	Frame Frame   `json:"frame"`
	// Walls has those that move, in x, by axis and side.
	Walls [2][2]*Series `json:"walls"`
	Power [2][2]float64 `json:"power"`
	// LogMass is the logarithm of the survival, and Hazards the rate of exit at each absorbing wall over the survival.
	LogMass Series   `json:"log_mass"`
	Hazards []Series `json:"hazards,omitempty"`
	Density Table    `json:"density"`
	// Coefficients are β and K of the current βq − K∇q of z: β₀ and K₀₀, or β₀, β₁, K₀₀, K₁₁ and K₀₁.
	// They share their breaks and times. β includes the part of the current that is due to the Power of a
	// side that does not absorb, since the two cancel there.
	Coefficients []Table `json:"coefficients"`

	Kinks [2][]float64 `json:"-"` // where the coefficients jump, in ξ
}

func (w *Window) time(k int) float64 {
	if k == TimeDegree {
		return w.End
	}
	return w.Start + (w.End-w.Start)*float64(k)/TimeDegree
}

func (w *Window) weights(t float64) Series {
	if w.End == w.Start {
		return Series{1}
	}
	return timeWeights((t - w.Start) / (w.End - w.Start))
}

// windowAt returns the number of the first window that holds t.
func (s *Solution) windowAt(t float64) int {
	return sort.Search(len(s.Windows)-1, func(k int) bool { return s.Windows[k].End >= t })
}

// Absorbs reports whether a side of an axis is an absorbing wall.
func (s *Solution) Absorbs(a, side int) bool {
	c := s.domain.Space.At(s.Axes[a].Coordinate)
	w := [2]*sde.Wall{c.Low, c.High}[side]
	return w != nil && w.Absorbing
}

// Domain returns where and when the solution is defined.
func (s *Solution) Domain() sde.Domain { return s.domain }

// Start returns the law of the points that Transport takes.
func (s *Solution) Start() *sde.Density { return s.start }

// Discrepancy returns the largest divergence, in nats, from the solution on a coarser mesh.
func (s *Solution) Discrepancy() float64 { return s.discrepancy }

// Facts implements solution.Solution. The floor is known only where the tails are the potential's.
func (s *Solution) Facts() solution.Facts {
	return solution.Facts{Method: solution.Mesh, Windows: len(s.Windows), Nodes: s.Nodes, Floor: s.floor}
}

// ExitError returns the error of Exits, or nil if no wall absorbs or the model's file does not hold it.
func (s *Solution) ExitError() *sde.ExitError { return s.exitError }

// Describe says what was chosen for the solution.
func (s *Solution) Describe() [][2]string {
	return [][2]string{
		{"Mesh", fmt.Sprintf("at most %d nodes, in %d windows of time", s.Nodes, len(s.Windows))},
		{"Difference from a coarser mesh", fmt.Sprintf("%.1e nats", s.discrepancy)},
	}
}

// Exits returns the mass left at time t, and the rate at which it leaves through each absorbing wall.
func (s *Solution) Exits(t float64) (survival float64, rates []float64) {
	w := &s.Windows[s.windowAt(t)]
	weights := w.weights(t)
	survival = math.Exp(min(w.LogMass.at(&weights), 0))
	for _, hazard := range w.Hazards {
		rates = append(rates, survival*max(hazard.at(&weights), 0))
	}
	return survival, rates
}

// instant is a solution at one time.
type instant struct {
	*Solution
	*Window
	number  int // of the window
	weights Series
	box     box
	level   float64       // the terms of log p that do not depend on the point
	bounds  [2][2]float64 // of x on each axis
	t       float64
}

func (s *Solution) at(t float64) *instant {
	now := &instant{Solution: s, number: s.windowAt(t), t: t}
	now.Window = &s.Windows[now.number]
	now.weights = now.Window.weights(t)
	now.box = now.Frame.at(&now.weights)
	now.level = now.LogMass.at(&now.weights) - math.Log(now.box.volume())
	for a, ax := range s.Axes {
		now.bounds[a][0], now.bounds[a][1] = s.domain.Space.At(ax.Coordinate).Bounds(t)
	}
	return now
}

// place is a point in a box.
type place struct {
	x [2]float64 // by axis
	// distance is ξ and 1 − ξ on each axis, each to full precision, and clamped to the box.
	distance [2][2]float64
	beyond   [2]float64 // how far ξ was outside: negative below the box
}

// locate returns false if the point is outside the support.
func (now *instant) locate(x sde.Batch, p int) (at place, ok bool) {
	for a, ax := range now.Axes {
		v := x.Data[ax.Coordinate*x.N+p]
		if !(v > now.bounds[a][0] && v < now.bounds[a][1]) && !now.domain.Space.At(ax.Coordinate).Contains(v, now.t) {
			return at, false
		}
		z, edge, width := ax.Chart.To(v), now.box.edge[a], now.box.width(a)
		if period := ax.Period(); period > 0 {
			z -= period * math.Round((z-(edge[0]+edge[1])/2)/period)
		}
		if a == 1 {
			z -= now.box.shear * (at.distance[0][0] + at.beyond[0])
		}
		low, high := (z-edge[0])/width, (edge[1]-z)/width
		at.x[a], at.distance[a], at.beyond[a] = v, [2]float64{num.Clamp(low, 0, 1), num.Clamp(high, 0, 1)}, min(low, 0)-min(high, 0)
	}
	return at, num.Finite(at.beyond[0] + at.beyond[1])
}

func (at *place) stencils(t *Table) (first, second stencil) {
	return stencilAt(t.Breaks[0], at.distance[0][0]), stencilAt(t.Breaks[1], at.distance[1][0])
}

// eachTime calls do, on all cores, for runs of the points that share a time. It calls invalid for a
// point whose time is outside the domain.
func (s *Solution) eachTime(t []float64, do func(now *instant, points []int), invalid func(p int)) {
	const longest = 4096 // points in a run: enough to pay for a table's section
	points := make([]int, 0, len(t))
	for p, v := range t {
		if s.domain.Stationary || v >= s.domain.Earliest && v <= s.domain.Horizon {
			points = append(points, p)
		} else {
			invalid(p)
		}
	}
	if !s.domain.Stationary && !slices.IsSorted(t) {
		sort.SliceStable(points, func(i, j int) bool { return t[points[i]] < t[points[j]] })
	}
	kernel.Parallel((len(points)+longest-1)/longest, func(k int) {
		for rest := points[k*longest : min((k+1)*longest, len(points))]; len(rest) > 0; {
			n, time := len(rest), 0.0
			if !s.domain.Stationary {
				time = t[rest[0]]
				n = sort.Search(n, func(j int) bool { return t[rest[j]] > time })
			}
			do(s.at(time), rest[:n])
			rest = rest[n:]
		}
	})
}

// LogDensity sets dst to log p̂: −Inf outside the support, and NaN at a time outside the domain.
func (s *Solution) LogDensity(dst []float64, x sde.Batch, t []float64) {
	s.eachTime(t[:x.N], func(now *instant, points []int) {
		density := now.Density.at(&now.weights, len(points))
		for _, p := range points {
			if at, ok := now.locate(x, p); ok {
				dst[p] = now.logDensity(&density, &at)
			} else if dst[p] = math.Inf(-1); slices.ContainsFunc(x.Point(p), math.IsNaN) {
				dst[p] = math.NaN()
			}
		}
	}, func(p int) { dst[p] = math.NaN() })
}

func (now *instant) logDensity(density *section, at *place) float64 {
	first, second := at.stencils(density.Table)
	logp := density.value(&first, &second) + now.level - TailSlope*(math.Abs(at.beyond[0])+math.Abs(at.beyond[1]))
	for a, ax := range now.Axes {
		for side, power := range now.Power[a] {
			if power != 0 {
				logp += power * math.Log(at.distance[a][side])
			}
		}
		if !ax.Chart.Identity() {
			slope, _, _ := ax.Chart.Derivatives(at.x[a])
			logp += math.Log(slope)
		}
	}
	return logp
}
