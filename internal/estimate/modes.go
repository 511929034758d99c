package estimate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// unseenModes returns the solution's modes that hold too few of the pilot's draws to be found from them. Their boxes are in the chart.
func (l *Law) unseenModes() (unseen []sde.Mode) {
	const seen = 16 // draws
	for _, mode := range l.modesOf(l.solution) {
		for i, c := range l.charts {
			if num.Finite(mode.Low[i]) {
				mode.Low[i], mode.High[i] = c.toZ(mode.Low[i]), c.toZ(mode.High[i])
			}
		}
		inside := 0
		for p := 0; p < l.pilot.N && inside < seen; p++ {
			if holds(mode.Box, nil, l.pilot.Point(p), 0) {
				inside++
			}
		}
		if inside < seen {
			unseen = append(unseen, mode)
		}
	}
	return unseen
}

// modesOf returns those that a solution knows of. A side of a box is infinite along another factor's coordinate.
func (l *Law) modesOf(s solution.Solution) (modes []sde.Mode) {
	const light, draws = 0.05, 64 // a heavier term is sure to be among the pilot's draws
	switch s := s.(type) {
	case solution.Peaked:
		return s.Modes(l.t)
	case *solution.Sum:
		for _, term := range s.Parts() {
			own := l.modesOf(term.Solution)
			if own == nil && term.Weight < light {
				own = []sde.Mode{{Box: boxAround((&Law{solution: term.Solution, t: l.t}).draw(draws, l.seed.For("modes"))), Weight: 1}}
			}
			for _, mode := range own {
				modes = append(modes, sde.Mode{Box: mode.Box, Weight: term.Weight * mode.Weight})
			}
		}
	case *solution.Product:
		for _, factor := range s.Parts() {
			for _, mode := range l.modesOf(factor.Solution) {
				for _, block := range factor.Blocks {
					modes = append(modes, sde.Mode{Box: embed(mode.Box, block, s.Domain().Dim()), Weight: mode.Weight})
				}
			}
		}
	}
	return modes
}

func boxAround(x sde.Batch) (b sde.Box) {
	for row := range slices.Chunk(x.Data, x.N) {
		b.Low, b.High = append(b.Low, floats.Min(row)), append(b.High, floats.Max(row))
	}
	return b
}

func embed(b sde.Box, block []int, dim int) sde.Box {
	whole := sde.Box{Low: slices.Repeat([]float64{math.Inf(-1)}, dim), High: slices.Repeat([]float64{math.Inf(1)}, dim)}
	for k, i := range block {
		whole.Low[i], whole.High[i] = b.Low[k], b.High[k]
	}
	return whole
}

// holds reports whether a box, with a margin of some of its widths, holds the values of the listed coordinates, or of all.
func holds(b sde.Box, listed []int, values []float64, margin float64) bool {
	for k, v := range values {
		i := k
		if listed != nil {
			i = listed[k]
		}
		if slack := margin * (b.High[i] - b.Low[i]); num.Finite(slack) && (v < b.Low[i]-slack || v > b.High[i]+slack) {
			return false
		}
	}
	return true
}

// withModes adds breaks round each mode that a line meets. The line runs along one coordinate, at values of the listed others.
func (d density) withModes(breaks []float64, along int, others []int, values []float64) []float64 {
	const margin = 2 // widths of a mode's box, beyond which nothing of it is left
	for _, mode := range d.modes {
		if low, high := mode.Low[along], mode.High[along]; num.Finite(high-low) && holds(mode.Box, others, values, margin) {
			least, most := d.charts[along].limits()
			breaks = append(breaks, max(low-margin*(high-low), least), low, high, min(high+margin*(high-low), most))
		}
	}
	slices.Sort(breaks)
	return slices.Compact(breaks)
}

// mayBeNormal reports whether the form of a solution leaves it no feature that a few points could miss: it is a normal
// start carried by affine maps, or a stationary law whose score is affine.
func mayBeNormal(s solution.Solution) bool {
	switch s := s.(type) {
	case *solution.Sum:
		return false
	case solution.Composite:
		return !slices.ContainsFunc(s.Parts(), func(part solution.Part) bool { return !mayBeNormal(part.Solution) })
	case solution.Scored:
		return s.AffineScore()
	}
	return false
}
