package fit

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/spectral"
)

// clock is the times at which a first passage is solved. The coefficients' jumps cut the horizon into segments, which
// may follow the params, and node k + s is at the share s of segment k.
type clock struct {
	// planned are the nodes that the clock was made with. A solve adds more where the paths end quickly.
	nodes, planned []float64
	// jumps counts those before the end, in the model that the clock was made for.
	jumps int
}

// stepsPerOctave returns the steps that a clock takes while the time doubles.
// Where the operator is constant they are exact, and only need to be close enough to interpolate.
func stepsPerOctave(p *part, level int) int {
	if !p.timed() && len(p.coordinates) == 1 {
		return [levels]int{5, 8, 12, 16, 24, 32, 48}[level]
	}
	return [levels]int{8, 12, 16, 24, 32, 48, 64}[level]
}

// lastTime returns the horizon or, if two walls close before it, a time just short of that.
func (p *part) lastTime() float64 {
	const samples, closed = 32, 0.02 // of the first gap; paths then end at 2,500 times the first rate
	last := p.Horizon
	for a := range p.coordinates {
		low, high := p.wall(a, 0), p.wall(a, 1)
		if low == nil || high == nil || !low.Moves && !high.Moves {
			continue
		}
		gap := func(t float64) float64 {
			from, _ := low.At(t)
			to, _ := high.At(t)
			return to - from
		}
		least, step := closed*gap(0), last/samples
		for t := step; t < last+step/2; t += step {
			if gap(t) > least {
				continue
			}
			for last = t; step > 1e-15*t; {
				if step /= 2; !(gap(last-step) > least) {
					last -= step
				}
			}
			break
		}
	}
	return last
}

// jumpsBefore returns the times at which the coefficients jump, before some time.
func (m *Model) jumpsBefore(last float64) []float64 {
	if !m.timed() {
		return nil
	}
	count, _ := slices.BinarySearch(m.Events().Jumps, last*(1-1e-6))
	return m.Events().Jumps[:count]
}

// edges returns the ends of a clock's segments for a part, or nil if it has another number of jumps.
func (c *clock) edges(p *part) []float64 {
	last := p.lastTime()
	if c.jumps == 0 { // one that has come since is left for the next clock, which spares a scan
		return []float64{0, last}
	} else if jumps := p.jumpsBefore(last); len(jumps) == c.jumps {
		return slices.Concat([]float64{0}, jumps, []float64{last})
	}
	return nil
}

// timeOf returns the time of a node.
func timeOf(node float64, edges []float64) float64 {
	k := min(int(node), len(edges)-2)
	return edges[k] + (node-float64(k))*(edges[k+1]-edges[k])
}

// newClock returns equal steps to twice the opening time, which then double with each octave. After a jump they
// start short again, since the flux answers as a square root.
func newClock(p *part, opening float64, level int) *clock {
	const afterJump = 1.0 / 16 // the opening of a later segment, as a share of the time at its start
	c := &clock{nodes: []float64{0}, jumps: len(p.jumpsBefore(p.lastTime()))}
	edges, perOctave := c.edges(p), stepsPerOctave(p, level)
	for k, to := range edges[1:] {
		from := edges[k]
		if k > 0 {
			opening = afterJump * min(from, to-from)
		}
		step := min(opening, (to-from)/2) / float64(perOctave)
		for t := 0.0; t < to-from; {
			if t > 1.999*step*float64(perOctave) {
				step *= 2
			}
			length := step
			if p.timed() { // a cell of the scan holds a quarter of a period, or one flank of a pulse
				cells := p.Events().Nodes
				j := spectral.CellOf(cells, from+t+1e-9*step)
				length = min(step, 4*(cells[j+1]-cells[j])/float64(perOctave))
				if j+2 < len(cells) {
					length = min(length, max(cells[j+1]-from-t, 4*(cells[j+2]-cells[j+1])/float64(perOctave)))
				}
				length = max(length, step/64)
			}
			if t += length; t > to-from-length/2 {
				t = to - from
			}
			c.nodes = append(c.nodes, float64(k)+t/(to-from))
		}
	}
	c.planned = slices.Clone(c.nodes)
	return c
}

// segment returns the first and the last node of the segment that holds the step after node j.
func (c *clock) segment(j int) (first, last int) {
	first, _ = slices.BinarySearch(c.nodes, math.Floor(c.nodes[j]))
	last, _ = slices.BinarySearch(c.nodes, math.Floor(c.nodes[j])+1)
	return first, min(last, len(c.nodes)-1)
}
