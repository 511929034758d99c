package mesh

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/spectral"
)

// attempt is the densities at the times of a window, each of unit mass.
type attempt struct {
	Window
	densities [][]float64
	// wobble is how far the law strays from a moving box between the window's times, in standard
	// deviations. The densities at those times do not show it.
	wobble float64
	losses [2][2]Series // the rates at which mass leaves through each side
}

// setHazards sets the rates of exit at time k.
func (a *attempt) setHazards(k int, rates []float64) {
	if a.Hazards == nil {
		a.Hazards = make([]Series, len(rates))
	}
	for exit, rate := range rates {
		a.Hazards[exit][k] = rate
	}
}

// acceptedExcess is the error in time, over the tolerance, up to which a window is kept.
const acceptedExcess = 2

// nextLength returns the ratio of the next window's length to that of one with the given excess.
func nextLength(excess float64) float64 {
	const safety, shrink, growth = 0.9, 0.25, 3
	if math.IsNaN(excess) {
		return shrink
	}
	return num.Clamp(safety*math.Pow(excess, -1.0/(2*TimeDegree)), shrink, growth)
}

// fill tabulates the densities of an attempt. It returns the error of a polynomial in time, over the tolerance.
func (g *geometry) fill(a *attempt, grid spectral.Grid, features boxFeatures, tolerance float64) (excess float64) {
	const exitWeight = 100 // an error in the exits counts this much more than one in the density
	t := newTabulator(grid, a.densities, tolerance)
	for axis, ax := range grid.Axes[:g.dim] {
		t.fixed[axis] = jumps(features[axis])
		a.Power[axis], a.Kinks[axis] = tablePowers(ax.Ends), t.fixed[axis]
	}
	a.Density, excess = t.table()
	for _, hazard := range a.Hazards { // an error in a rate of exit, times the length, is a mass
		misplaced := (a.End - a.Start) * hazard.change(&sixthDifference)
		excess = max(excess, exitWeight*misplaced*misplaced/t.tolerance)
	}
	bend := a.LogMass.change(&sixthDifference)
	return max(excess, bend*bend/t.tolerance)
}

// smoothLength shortens a window in a box so that it ends at the next jump, samples every event of
// the coefficients, and lets a polynomial follow the walls.
func (m *mesher) smoothLength(t, length float64, times sde.TimeGrid, b box) float64 {
	stop := m.Horizon
	if k := slices.IndexFunc(times.Jumps, func(jump float64) bool { return jump > t }); k >= 0 {
		stop = times.Jumps[k]
	}
	nodes := times.Nodes
	length = min(length, stop-t)
	for k := spectral.CellOf(nodes, math.Nextafter(t, stop)); k+1 < len(nodes) && nodes[k] < t+length; k++ {
		const cells = 3 // in a window: each then has two of its times
		length = min(length, max(cells*(nodes[k+1]-nodes[k]), nodes[k]-t))
	}
	if count := math.Ceil((stop-t)/length - 1e-9); count <= 3 { // no sliver is left at the end
		length = (stop - t) / count
	}
	for range 60 {
		w, smooth := Window{Start: t, End: t + length}, true
		for a, walls := range m.wallSeries(&w) {
			for _, s := range walls {
				if s != nil {
					slope, _, _ := m.axes[a].Chart.Derivatives(s[0])
					smooth = smooth && math.Abs(s.change(&sixthDifference))*slope < 0.1*math.Sqrt(m.tolerance)*b.width(a)
				}
			}
		}
		if smooth {
			break
		}
		length /= 2
	}
	return length
}
