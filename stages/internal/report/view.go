package report

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// Snapshot holds points of the solution at one time.
type Snapshot struct {
	T float64
	// Samples are the model's, and Simulated the SDE's. Either may be empty.
	Samples, Simulated Cloud
}

// Cloud holds some of the coordinates of some points, by the coordinate's number.
type Cloud map[int][]float64

const (
	mostTimes      = 10
	mostCandidates = 16
)

// ShownTimes returns those of the evaluation times at which the report draws densities.
func ShownTimes(times []float64) []float64 {
	return apply(spread(len(times), mostTimes), func(k int) float64 { return times[k] })
}

// ShownCoordinates returns the coordinates that a Snapshot must hold: those that the verdict
// singles out, the first few, and some of the rest.
func (r *Run) ShownCoordinates() []int {
	d := r.Model.Domain().Dim()
	chosen := append(r.suspects(), spread(min(d, 4), 4)...)
	return distinct(append(chosen, spread(d, mostCandidates)...), mostCandidates)
}

// distinct returns the first n different values, sorted.
func distinct(values []int, n int) []int {
	var kept []int
	for _, v := range values {
		if len(kept) < n && !slices.Contains(kept, v) {
			kept = append(kept, v)
		}
	}
	slices.Sort(kept)
	return kept
}

// guide returns the points that say where the true mass is, as well as anything does.
func (s Snapshot) guide() Cloud {
	if len(s.Simulated) > 0 {
		return s.Simulated
	}
	return s.Samples
}

// featured returns the three coordinates that are followed one by one: the first, and the one that
// did worst in the checks.
func (r *Run) featured() []int {
	suspects := r.suspects()
	return distinct(append(suspects[:min(len(suspects), 1)], spread(min(r.Model.Domain().Dim(), 3), 3)...), 3)
}

// axesOf returns an axis for a coordinate at each time. The times share one range, so that the eye
// can follow the mass, except for those that would be specks in it.
func (r *Run) axesOf(coordinate, cells int) []axis {
	axes, whole := r.rangesOf(coordinate, cells)
	for k, a := range axes {
		if a.high-a.low > (whole.high-whole.low)/2.2 {
			axes[k] = whole
		}
	}
	return axes
}

// rangesOf returns the axis that holds a coordinate's mass at each time, and one that holds them all.
// An axis stops at a wall, and reaches out to one that is near.
func (r *Run) rangesOf(coordinate, cells int) (axes []axis, whole axis) {
	const guidePoints = 4096
	domain := r.Model.Domain()
	c := domain.Space.At(coordinate)
	whole = axis{coordinate: coordinate, name: domain.Names[coordinate], low: math.Inf(1), high: math.Inf(-1), cells: cells, periodic: c.Kind == sde.Periodic}
	levels := apply(r.Snapshots, func(s Snapshot) []float64 {
		values := s.guide()[coordinate]
		return quantiles(values[:min(len(values), guidePoints)], 0.001, 0.5, 0.999)
	})
	for _, q := range levels {
		// Mass that reaches zero has no end in the logarithm.
		whole.log = whole.log || c.Kind == sde.Positive && q[2] > 12*q[1] && q[0] > q[1]*(q[1]/q[2])*(q[1]/q[2])
	}
	for k, q := range levels {
		a := whole
		a.low, a.high, a.ends = 0, 1, [2]bool{}
		low, high := a.place(q[0]), a.place(q[2])
		if margin := cmp.Or(0.12*(high-low), 1e-6*math.Abs(high), 1); num.Finite(margin) && num.Finite(low) {
			a.low, a.high = low-margin, high+margin
		} else if len(levels) > 1 { // no path is left, or none is finite
			a.low, a.high = math.Inf(1), math.Inf(-1)
		}
		floor, roof := c.Bounds(r.Snapshots[k].T)
		reach := 0.0
		if c.Kind == sde.Walled {
			reach = (a.high - a.low) / 2
		}
		if !a.log && (a.periodic || a.low-reach <= floor) && num.Finite(floor) {
			a.low, a.ends[0] = floor, !a.periodic
		}
		if !a.log && (a.periodic || a.high+reach >= roof) && num.Finite(roof) {
			a.high, a.ends[1] = roof, !a.periodic
		}
		if a.low < whole.low {
			whole.low, whole.ends[0] = a.low, a.ends[0]
		}
		if a.high > whole.high {
			whole.high, whole.ends[1] = a.high, a.ends[1]
		}
		axes = append(axes, a)
	}
	if !(whole.low < whole.high) {
		whole.low, whole.high = 0, 1
	}
	for k, a := range axes {
		if !(a.low < a.high) {
			axes[k] = whole
		}
	}
	return axes, whole
}

// dependentPairs returns the n pairs of coordinates that depend on each other most, by the
// correlation of their values and of their squared deviations.
func dependentPairs(points Cloud, coordinates []int, n int) [][2]int {
	squares := Cloud{}
	for _, i := range coordinates {
		mean := stat.Mean(points[i], nil)
		squares[i] = apply(points[i], func(x float64) float64 { return (x - mean) * (x - mean) })
	}
	var pairs [][2]int
	strength := map[[2]int]float64{}
	for k, i := range coordinates {
		for _, j := range coordinates[k+1:] {
			pair := [2]int{i, j}
			pairs = append(pairs, pair)
			strength[pair] = math.Abs(stat.Correlation(points[i], points[j], nil)) + math.Abs(stat.Correlation(squares[i], squares[j], nil))
		}
	}
	slices.SortStableFunc(pairs, func(a, b [2]int) int { return cmp.Compare(strength[b], strength[a]) })
	return pairs[:min(n, len(pairs))]
}

// marginal returns the law of some of the coordinates.
func marginal(law *sde.Law, coordinates []int) *sde.Law {
	if len(coordinates) == law.Dim() {
		return law
	}
	pick := func(values []float64) []float64 { return apply(coordinates, func(i int) float64 { return values[i] }) }
	return &sde.Law{Components: apply(law.Components, func(c sde.Component) sde.Component {
		if c.Gamma != nil {
			return sde.Component{Weight: c.Weight, Gamma: &sde.Gamma{Shape: pick(c.Gamma.Shape), Scale: pick(c.Gamma.Scale)}}
		}
		part := &sde.Normal{Mean: pick(c.Normal.Mean)}
		if d := len(c.Normal.Mean); len(c.Normal.Cov) == d {
			part.Cov = pick(c.Normal.Cov)
		} else {
			for _, i := range coordinates {
				part.Cov = append(part.Cov, pick(c.Normal.Cov[i*d:])...)
			}
		}
		if c.Normal.Log != nil {
			part.Log = apply(coordinates, func(i int) bool { return c.Normal.Log[i] })
		}
		return sde.Component{Weight: c.Weight, Normal: part}
	})}
}
