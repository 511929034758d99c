package sde

import (
	"math"
	"slices"
	"strconv"

	"github.com/apfrm/apfrm/internal/num"
)

const (
	// Walls count as met once their gap is this share of what it was at the start. A smaller one is lost in rounding.
	metGap = 1e-9
	// extinctNats is −log of the survival at which a problem whose walls meet is ended: 1e-30. More would
	// follow a law that no path has, through ever shorter windows.
	extinctNats = 69
	// Where there is too little noise for that, it ends at this share of the gap, or this share of the time before they meet.
	lastGap, lastTime = 1e-7, 1e-9
)

// WallTimes returns increasing times, from zero to the horizon, that follow the moving walls of a coordinate closely.
func (c Coordinate) WallTimes() []float64 {
	const samples, least = 16, 4096 // in each cell of a wall's grid, and in all
	times := []float64{0}
	for _, wall := range []*Wall{c.Low, c.High} {
		if wall == nil || !wall.Moves {
			continue
		}
		nodes := wall.Events.Nodes
		steps := float64(max(samples, least/len(nodes)) / samples * samples)
		for k := 1; k < len(nodes); k++ {
			for j := 1.0; j <= steps; j++ {
				times = append(times, nodes[k-1]+(nodes[k]-nodes[k-1])*j/steps)
			}
		}
	}
	slices.Sort(times)
	return slices.Compact(times)
}

func (c Coordinate) gap(t float64) float64 {
	low, high := c.Bounds(t)
	return high - low
}

// Meeting returns the last time at which the two walls of a coordinate are apart, if they meet within the horizon.
func (c Coordinate) Meeting() (t float64, meets bool) {
	if c.Low == nil || c.High == nil {
		return 0, false
	}
	least := metGap * c.gap(0)
	apart := func(t float64) bool { return c.gap(t) > least }
	times := c.WallTimes()
	for k := 1; k < len(times); k++ {
		end := times[k]
		if apart(end) && k+1 < len(times) && c.gap(end) <= c.gap(times[k-1]) && c.gap(end) < c.gap(times[k+1]) {
			end = c.narrowest(times[k-1], times[k+1]) // they may touch between two of the times, and part again
		}
		if !apart(end) {
			t = lastWhere(times[k-1], end, apart)
			const closed = 1e-3 // of the first gap. A wider one has ended in a jump, or where a formula has no value.
			return t, c.gap(t) < closed*c.gap(0)
		}
	}
	return 0, false
}

// narrowest returns the time of the least gap between two others, by ternary search.
func (c Coordinate) narrowest(from, to float64) float64 {
	for range 80 {
		if third := (to - from) / 3; c.gap(from+third) < c.gap(to-third) {
			to -= third
		} else {
			from += third
		}
	}
	return from
}

// lastWhere bisects between a time at which a condition holds and one at which it does not.
func lastWhere(from, to float64, holds func(t float64) bool) float64 {
	for range 64 {
		if middle := (from + to) / 2; holds(middle) {
			from = middle
		} else {
			to = middle
		}
	}
	return from
}

// Extinction returns a round time, before the walls of coordinate i meet, by which they should have ended all
// the paths. It is an estimate, from the decay rate of the slowest of some typical states: the solver confirms it.
func (p *Problem) Extinction(i int, meeting float64) float64 {
	const shrink = 1.0 / 32 // of the time that is left, in one step
	c, eval, states := p.Space[i], p.Equation.NewEvaluator(), p.TypicalStates(8)
	t, nats := 0.0, 0.0
	for nats < extinctNats || t < 2*p.Earliest {
		step := shrink * (meeting - t)
		if step < shrink*lastTime*meeting || c.gap(t+step) < lastGap*c.gap(0) {
			break
		}
		rate := math.Inf(1)
		for k := range states.N {
			rate = min(rate, c.decayRate(eval, states.Point(k), i, t+step/2))
		}
		if rate > 0 {
			nats += rate * step
		}
		t += step
	}
	for digits := range 16 {
		if round, _ := strconv.ParseFloat(strconv.FormatFloat(t, 'e', digits, 64), 64); math.Abs(round-t) < min(t, meeting-t)/16 {
			return round
		}
	}
	return t
}

// decayRate estimates, on the low side, the rate at which paths would leave if the walls and the other coordinates
// stayed as they are. That of diffusion is (π/∫dx/√D)² between absorbing walls, and a quarter of it if one reflects.
// A barrier of the potential −∫f/D dx on the way out lowers it by Arrhenius's factor.
func (c Coordinate) decayRate(eval Evaluator, state []float64, i int, t float64) float64 {
	const cells = 32
	low, lowSpeed := c.Low.At(t)
	high, highSpeed := c.High.At(t)
	x, drift, diffusion := NewBatch(len(state), cells), NewBatch(len(state), cells), NewBatch(len(state), cells)
	for j, v := range state {
		num.Fill(x.Coord(j), v)
	}
	share := func(k int) float64 { return (float64(k) + 0.5) / cells }
	for k := range cells {
		x.Coord(i)[k] = low + share(k)*(high-low)
	}
	eval.Drift(drift, x, t)
	eval.DiffusionDiagonal(diffusion, x, t)
	width, length, potential := (high-low)/cells, 0.0, make([]float64, cells+1)
	for k, d := range diffusion.Coord(i) {
		relative := drift.Coord(i)[k] - lowSpeed - share(k)*(highSpeed-lowSpeed)
		potential[k+1] = potential[k] - relative/d*width
		length += width / math.Sqrt(d)
	}
	barrier := 0.0
	for k, level := range potential {
		out := math.Inf(1)
		if c.Low.Absorbing {
			out = slices.Max(potential[:k+1])
		}
		if c.High.Absorbing {
			out = min(out, slices.Max(potential[k:]))
		}
		barrier = max(barrier, out-level)
	}
	if !c.Low.Absorbing || !c.High.Absorbing {
		length *= 2
	}
	return math.Pi * math.Pi / (length * length) * math.Exp(-barrier)
}

// EndAt shortens the horizon, and the events of the walls with it.
func (p *Problem) EndAt(horizon float64) {
	p.Horizon = horizon
	for _, e := range p.Space.Edges() {
		if e.Moves {
			e.Events.Nodes = e.Events.Cut(0, horizon)
			e.Events.Jumps = slices.DeleteFunc(slices.Clone(e.Events.Jumps), func(t float64) bool { return t >= horizon })
		}
	}
}

// Empty reports whether t is past the horizon of a problem whose walls meet, when no path is alive.
func (d Domain) Empty(t float64) bool {
	return t > d.Horizon && slices.ContainsFunc(d.Space, func(c Coordinate) bool { return c.Closes })
}
