package mesh

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"sort"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// Nodal is a law as its values at the nodes of meshes. It answers from those where the density is well above
// their ripples, and makes tables only for the rest. It is safe for concurrent use.
type Nodal struct {
	*mesher
	times sde.TimeGrid
	start *sde.Density
	sharp bool // see sharpening

	mutex  sync.Mutex // guards the stages, whose operators have scratch space
	stages []*stage
	tables func() *Solution
}

func newNodal(m *lines, start *sde.Density, sharp bool) *Nodal {
	n := &Nodal{mesher: m.mesher, times: m.times, start: start, sharp: sharp, stages: m.stages}
	n.stages[len(n.stages)-1].release()
	n.tables = sync.OnceValue(n.tabulate)
	return n
}

// Start implements solution.Solution.
func (n *Nodal) Start() *sde.Density { return n.start }

// Facts implements solution.Solution.
func (n *Nodal) Facts() solution.Facts {
	facts := solution.Facts{Method: solution.Mesh, Windows: len(n.stages), Floor: n.tolerance}
	for _, s := range n.stages {
		facts.Nodes = max(facts.Nodes, s.Size())
	}
	return facts
}

// Describe implements solution.Solution.
func (n *Nodal) Describe() [][2]string {
	return [][2]string{{"Mesh", fmt.Sprintf("at most %d nodes, on %d meshes", n.Facts().Nodes, len(n.stages))}}
}

// Discrepancy implements solution.Refined. No second mesh has been asked, so it is what the first may misplace.
func (n *Nodal) Discrepancy() float64 { return n.tolerance }

// ExitErrorAt returns the errors of Exits that the tolerance allows, and that the stand-in for a point causes.
func (n *Nodal) ExitErrorAt(t float64) (survival float64, rates []float64) {
	const (
		accumulated = 3  // tolerances
		quickest    = 10 // the errors of the steps change this much faster than the law
	)
	standIn := func(probability float64) float64 {
		if n.sharp {
			return n.Domain().StandInError(probability, t) / sharpening
		}
		return n.Domain().StandInError(probability, t)
	}
	alive, rates := n.Exits(t)
	own := accumulated * n.tolerance
	for w, rate := range rates {
		rates[w] = quickest*own/max(t, n.Earliest, n.stages[0].snapshots[1].t) + rate*standIn(rate*t)
	}
	rarer := min(alive, 1-alive)
	return own + rarer*standIn(rarer), rates
}

// stageAt returns the first stage that holds t.
func (n *Nodal) stageAt(t float64) *stage {
	return n.stages[sort.Search(len(n.stages)-1, func(k int) bool { return n.stages[k].last().t >= t })]
}

// Exits returns the mass left at a time of the domain, and the rate at which it leaves through each absorbing wall.
func (n *Nodal) Exits(t float64) (survival float64, rates []float64) {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	s := n.stageAt(t)
	now := s.at(t)
	survival, rates = math.Exp(min(now.logMass, 0)), s.hazards(now, t > 0)
	for k, hazard := range rates {
		rates[k] = survival * max(hazard, 0)
	}
	return survival, rates
}

// LogDensity implements solution.Solution.
func (n *Nodal) LogDensity(dst []float64, x sde.Batch, t []float64) {
	var order, rest []int
	for p, at := range t[:x.N] {
		if at >= n.Earliest && at <= n.Horizon {
			order = append(order, p)
		} else {
			dst[p] = math.NaN()
		}
	}
	slices.SortStableFunc(order, func(p, q int) int { return cmp.Compare(t[p], t[q]) })
	for len(order) > 0 {
		count := sort.Search(len(order), func(k int) bool { return t[order[k]] > t[order[0]] })
		rest = append(rest, n.interpolate(dst, x, t[order[0]], order[:count])...)
		order = order[count:]
	}
	if len(rest) == 0 {
		return
	}
	times, logp := make([]float64, len(rest)), make([]float64, len(rest))
	for k, p := range rest {
		times[k] = t[p]
	}
	n.tables().LogDensity(logp, x.Select(rest), times)
	for k, p := range rest {
		dst[p] = logp[k]
	}
}

// interpolate sets dst at some points that share a time, and returns those at which the nodes cannot be trusted.
func (n *Nodal) interpolate(dst []float64, x sde.Batch, t float64, points []int) (rest []int) {
	const ripples = 4 // times the most negative value, under which a density is not trusted
	n.mutex.Lock()
	s := n.stageAt(t)
	now := s.at(t)
	n.mutex.Unlock()
	l := s.lawAt(now)
	floor, level := max(s.tolerance, -ripples*floats.Min(now.values)), now.logMass-math.Log(l.box.volume())
	xi, inside := sde.NewBatch(n.dim, len(points)), make([]bool, len(points))
	for k, p := range points {
		dst[p], inside[k] = level, true
		for a, ax := range n.axes[:n.dim] {
			v := x.Coord(ax.Coordinate)[p]
			if !n.Space.At(ax.Coordinate).Contains(v, t) {
				dst[p], inside[k] = math.Inf(-1), false
				break
			}
			at := (ax.Chart.To(v) - l.box.edge[a][0]) / l.box.width(a)
			slope, _, _ := ax.Chart.Derivatives(v)
			xi.Coord(a)[k] = at
			dst[p] += math.Log(slope * l.Axes[a].Weight(at))
		}
	}
	for k, value := range l.Interpolate(now.values, xi.Data) {
		if p := points[k]; inside[k] && value > floor {
			dst[p] += math.Log(value)
		} else if inside[k] {
			rest = append(rest, p)
		}
	}
	return rest
}
