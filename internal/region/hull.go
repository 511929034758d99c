package region

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// farthest stands for infinity in a search.
const farthest = 1e30

// Whole returns the box that a space's walls leave at time zero.
func Whole(space sde.Space, dim int) formula.Box {
	box := make(formula.Box, dim)
	for i := range box {
		box[i][0], box[i][1] = space.At(i).Bounds(0)
	}
	return box
}

func finite(box formula.Box) formula.Box {
	box = slices.Clone(box)
	for i, side := range box {
		box[i] = [2]float64{max(side[0], -farthest), min(side[1], farthest)}
	}
	return box
}

// Find looks in a box for a point where a condition holds. If it finds none, empty says whether it has proved that there is none.
func Find(condition *formula.Program, box formula.Box) (point []float64, empty bool) {
	const mostBoxes = 20_000
	return search(condition.NewBounds(0), finite(box), mostBoxes)
}

func search(bounds *formula.Bounds, box formula.Box, budget int) (point []float64, empty bool) {
	type part struct {
		formula.Box
		depth int
	}
	for queue := []part{{box, 0}}; len(queue) > 0; queue = queue[1:] {
		if budget--; budget < 0 {
			return nil, false
		}
		own := queue[0]
		holds := bounds.Over(own.Box)[0]
		if holds[1] <= 0 {
			continue
		}
		if holds[0] > 0 {
			for _, side := range own.Box {
				point = append(point, middle(side))
			}
			return point, false
		}
		i := own.depth % len(box)
		for side := range 2 {
			half := slices.Clone(own.Box)
			half[i][side] = middle(own.Box[i])
			queue = append(queue, part{half, own.depth + 1})
		}
	}
	return nil, true
}

// middle cuts a range in two. One that spans many orders of magnitude is cut in the logarithm.
func middle(side [2]float64) float64 {
	const wide = 16
	switch low, high := side[0], side[1]; {
	case low < 0 && high > 0 && high-low >= farthest:
		return 0
	case high <= 0 && low < 0:
		return -middle([2]float64{-high, -low})
	case low > 0 && high > wide*low || low == 0 && high >= farthest:
		return math.Sqrt(max(low, 1/farthest) * high)
	}
	return (side[0] + side[1]) / 2
}

// Hull returns a box, within a given one, outside of which a condition is proved not to hold.
func Hull(condition *formula.Program, within formula.Box) formula.Box {
	const passes, mostBoxes, mostDimensions = 2, 60, 32
	bounds, box := condition.NewBounds(0), finite(within)
	for k := 0; k < passes*2*len(box) && len(box) <= mostDimensions; k++ {
		i, side := k/2%len(box), k%2
		outward := float64(2*side - 1)
		end, other := outward*box[i][side], outward*box[i][1-side]
		box[i][side] = outward * num.Bisect(func(from float64) bool {
			if from >= end || from <= other {
				return from >= end
			}
			slab := slices.Clone(box)
			slab[i][1-side] = outward * from
			_, empty := search(bounds, slab, mostBoxes)
			return empty
		})
	}
	for k := range 2 * len(box) {
		if end := &box[k/2][k%2]; math.Abs(*end) > math.Sqrt(farthest) {
			*end = within[k/2][k%2]
		}
	}
	return box
}
