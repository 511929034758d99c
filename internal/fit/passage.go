package fit

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/fit/jet"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/spectral"
)

// passage solves for the exits of one part, from one component of the start. It keeps its mesh and its clock.
type passage struct {
	level, component int
	layout           *layout
	clock            *clock
	walls            []exitWall
	opening          float64 // the first time at which the mesh must hold the law
}

// exitWall is an absorbing wall.
type exitWall struct {
	axis, side int
	// exit is its place among those of the whole problem.
	exit int
	// trusted is the time from which the mesh resolves its flux. Before it, that follows from the action, if asymptotic.
	trusted    float64
	asymptotic bool
}

// course is a solved passage: its part's factor in the likelihood of a row that is Alive, and then of each exit of the
// whole problem. That is the rate of an exit of its own, and otherwise the survival.
type course []*curve

// depth returns the action, a/t, down to which a level resolves an early flux of about exp(−a/t).
func depth(level int) float64 { return [levels]float64{6, 10, 12, 15, 18, 22, 26}[level] }

var wayRule = spectral.GaussJacobi(8, [2]float64{}, false)

// way returns the distance from the nearest start to a wall, and the mean drift toward it, in units in which the noise is one.
func (p *part) way(clouds []cloud, w exitWall) (distance, drift float64) {
	from := [2]float64{clouds[w.axis].low, clouds[w.axis].high}[w.side]
	to, speed := p.wall(w.axis, w.side).At(0)
	outward := float64(2*w.side - 1)
	places := make([]float64, len(wayRule.Nodes))
	for q, share := range wayRule.Nodes {
		places[q] = from + share*(to-from)
	}
	velocity, diffusion := p.along(w.axis, means(clouds), places, 0)
	for q, weight := range wayRule.Weights {
		noise := math.Sqrt(2 * diffusion[q])
		distance, drift = distance+weight*outward*(to-from)/noise, drift+weight*outward*(velocity[q]-speed)/noise
	}
	return distance, drift
}

// plan chooses the first mesh and clock. earliest is the first time that a row asks for.
func (s *passage) plan(p *part, earliest float64, cheap bool) error {
	const leastShare, leastPinnedShare, mostShare = 0x1p-11, 0x1p-24, 0.25 // of the last time
	clouds, last := p.clouds([]int{s.component}), p.lastTime()
	s.walls, s.opening = nil, math.Inf(1)
	for exit, edge := range p.Space.Exits() {
		w := exitWall{axis: slices.Index(p.coordinates, edge.Coordinate), side: num.Bit(edge.High), exit: exit}
		if w.axis < 0 {
			continue
		}
		d, v := p.way(clouds, w)
		b := d*max(v, 0) + depth(s.level)
		w.trusted = d * d / (b + math.Sqrt(b*b-d*d*max(v, 0)*max(v, 0))) // solves (d − vt)² = 2t·depth
		least := max(earliest/2, leastShare*last)
		if w.asymptotic = d > 0 && num.Finite(w.trusted) && (p.pinned(edge.Coordinate) || w.trusted > least); !w.asymptotic {
			w.trusted = least
		}
		w.trusted = num.Clamp(w.trusted, leastPinnedShare*last, mostShare*last)
		s.walls, s.opening = append(s.walls, w), min(s.opening, w.trusted)
	}
	s.layout = &layout{level: s.level, through: means(clouds), elementsOnly: true}
	s.clock = nil
	return s.layout.cover(p, s.extents(p, clouds), cheap)
}

// extents asks for elements that hold the law at the opening time near the start, and that widen away from it.
func (s *passage) extents(p *part, clouds []cloud) (extents []extent) {
	const (
		padding  = 2.5  // standard deviations beyond the start, at
		padTime  = 16   // openings
		widening = 0.22 // the standard deviation for each unit of distance
		coarsest = 1.0 / 16
	)
	narrow, wide := p.spreads(s.layout.through, 0, s.opening), p.spreads(s.layout.through, 0, padTime*s.opening)
	for a, c := range clouds {
		ends := [2]float64{c.low - padding*wide[a], c.high + padding*wide[a]}
		for _, w := range s.walls {
			if w.axis == a {
				ends[w.side], _ = p.wall(a, w.side).At(0)
			}
		}
		least := max(narrow[a], c.std/2)
		if least == 0 {
			least = coarsest * (ends[1] - ends[0])
		}
		spread := func(x float64) float64 { return max(least, widening*max(c.low-x, x-c.high)) }
		extents = append(extents, extent{ends[0], ends[1], spread})
	}
	return extents
}

// solve returns the exits. The mesh may be slack times less exact than its level.
func (s *passage) solve(e *evaluation, parts jet.Stencil[*part], earliest, slack float64) (result course, err error) {
	if s.layout == nil || !s.layout.suits(parts.At) {
		if err := s.plan(parts.At, earliest, e.cheap); err != nil {
			s.layout = nil
			return nil, err
		}
	}
	var times, values jet.Jet
	err = s.layout.adapt(e, parts, slack, func(frames jet.Stencil[*frame], w *watch) (err error) {
		if times, values, err = s.march(e, frames, w); w.strain() > 1 && !s.layout.full {
			s.clock.nodes = slices.Clone(s.clock.planned) // ripples may have added nodes
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return s.curves(parts, times, values), nil
}

// march returns the times that it has reached, with a row for each: the survival, and then the rates of exit.
func (s *passage) march(e *evaluation, frames jet.Stencil[*frame], w *watch) (times, values jet.Jet, err error) {
	const (
		steepest  = 12.0 // nats that the survival may lose in as many steps as an octave has
		lookEvery = 4    // steps
	)
	f, perOctave := frames.At, stepsPerOctave(frames.At.part, s.level)
	edges := s.edgesOf(frames)
	arena := jet.NewArena()
	defer arena.Release()
	walk, err := s.newWalk(e, arena, frames, edges, startOf(frames, []int{s.component}, w))
	if err != nil {
		return nil, nil, err
	}
	least, mostNodes := f.leastDensity()/100, len(s.clock.planned)+perOctave*int(4-math.Log(f.leastDensity()))
	kept, reached := math.Exp(-steepest/float64(perOctave)), 1
	for survival := 1.0; reached < len(s.clock.nodes) && survival > least && !w.hopeless(); {
		from, to := s.clock.nodes[reached-1], s.clock.nodes[reached]
		g, err := walk.try(from, to)
		if err != nil {
			return nil, nil, err
		}
		left := kernel.Dot64(g, f.weights)
		if !(left > kept*survival) && len(s.clock.nodes) < mostNodes {
			s.clock.nodes = slices.Insert(s.clock.nodes, reached, (from+to)/2)
			continue
		}
		if timeOf(to, edges[f.Model]) > s.opening*(1-1e-9) {
			mass := math.Sqrt(max(left, least)) // late exits need some relative accuracy, but are few
			if w.sides(f.Grid, g, mass); reached%lookEvery == 0 || reached == perOctave {
				w.resolution(f.Grid, g, mass)
			}
		}
		walk.accept()
		survival, reached = left, reached+1
	}
	values = walk.values()
	values[0][0] = 1
	return frames.Seed(func(f *frame) (times []float64) {
		for _, node := range s.clock.nodes[:reached] {
			times = append(times, timeOf(node, edges[f.Model]))
		}
		return times
	}), values, nil
}

// edgesOf returns the ends of the clock's segments for each model. It makes the clock, if none suits.
func (s *passage) edgesOf(frames jet.Stencil[*frame]) map[*Model][]float64 {
	base := frames.At
	if s.clock == nil || s.clock.edges(base.part) == nil {
		s.clock = newClock(base.part, s.opening, s.level)
	}
	edges := map[*Model][]float64{}
	frames.Each(func(f *frame) {
		if edges[f.Model] = s.clock.edges(f.part); edges[f.Model] == nil {
			edges[f.Model] = edges[base.Model]
		}
	})
	return edges
}

// curves turns what march returns into curves.
func (s *passage) curves(parts jet.Stencil[*part], times, values jet.Jet) course {
	const plain = 1e-3 // a flux, times the time, that needs no more than absolute accuracy
	width := 1 + len(s.walls)
	column := func(k int) jet.Jet {
		entries := make([]int, times.Len())
		for j := range entries {
			entries[j] = j*width + k
		}
		return values.Select(entries)
	}
	actions := parts.Seed(func(p *part) (actions []float64) {
		clouds := p.clouds([]int{s.component})
		for _, w := range s.walls {
			distance, _ := p.way(clouds, w)
			actions = append(actions, distance*distance/2)
		}
		return actions
	})
	nodeAt := func(t float64) int {
		j, _ := slices.BinarySearch(times[0], t*(1-1e-3)) // the nodes may have moved a little with the params
		return max(min(j, times.Len()-window), 1)
	}
	survival := newCurve(s.clock, times, column(0), 1, nil)
	survival.survival = true
	result := slices.Repeat(course{survival}, 1+len(parts.At.Space.Exits()))
	for k, w := range s.walls {
		rates, trusted := column(1+k), nodeAt(s.opening)
		for trusted < nodeAt(w.trusted) && rates[0][trusted]*times[0][trusted] < plain {
			trusted++
		}
		var action jet.Jet
		if w.asymptotic && num.Finite(actions[0][k]) {
			action = actions.Slice(k, k+1)
		}
		result[1+w.exit] = newCurve(s.clock, times, rates, trusted, action)
	}
	return result
}
