package structure

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/field"
	"github.com/apfrm/apfrm/internal/sde"
)

const (
	// fewestInGraph is the least dimension in which a network for each node beats a dense one.
	fewestInGraph = 12
	// weakestLink is the strength of a coupling that the drift's slopes do not show, as one through the noise.
	weakestLink = 0.05
)

// link is an edge of the graph, with its strength from 0 to 1.
type link struct {
	to       int
	strength float64
}

// Network is the graph in which two coordinates are joined if the equation of one has the other in it.
type Network struct {
	links [][]link
	// nodes has the coordinates that are joined to each other and to the same others, as those of one bead are.
	nodes [][]int
}

// network returns the graph of the probe's couplings, or nil if it is not sparse.
func (p Probe) network() *Network {
	d := p.dim()
	joined, edges := sde.Undirected(p.Couplings)
	if d < fewestInGraph || edges == 0 || edges > d*min(sde.SparseDegree, d/2) {
		return nil
	}
	return &Network{links: p.weighed(joined), nodes: twins(joined)}
}

// weighed gives each edge the share that it has of the drift's slopes at its ends, in units of the points' spread.
func (p Probe) weighed(joined [][]int) [][]link {
	const points = 3
	d, last := p.dim(), len(p.Points)-1
	x, links, totals := p.Points[last], make([][]link, d), make([]float64, d)
	spreads := make([]float64, d)
	for i, others := range joined {
		spreads[i] = floats.Max(x.Coord(i)) - floats.Min(x.Coord(i))
		for _, j := range others {
			links[i] = append(links[i], link{to: j})
		}
	}
	for point := range points {
		jacobian := p.jacobian(x, point, p.Times[last])
		slope := func(i, j int) float64 { return math.Abs(jacobian[i*d+j]) * spreads[j] / spreads[i] }
		for i := range links {
			totals[i] += slope(i, i)
			for k := range links[i] {
				l := &links[i][k]
				both := (slope(i, l.to) + slope(l.to, i)) / 2
				l.strength, totals[i] = l.strength+both, totals[i]+both
			}
		}
	}
	for i := range links {
		for k := range links[i] {
			l := &links[i][k]
			if l.strength /= math.Sqrt(totals[i] * totals[l.to]); !(l.strength > weakestLink) {
				l.strength = weakestLink
			}
		}
	}
	return links
}

// twins groups the coordinates that have the same neighbours, themselves included.
func twins(joined [][]int) (nodes [][]int) {
	latest := map[string]int{}
	for i, others := range joined {
		closed := append(slices.Clone(others), i)
		slices.Sort(closed)
		key := fmt.Sprint(closed)
		if k, seen := latest[key]; seen && len(nodes[k]) < mostCoordinates {
			nodes[k] = append(nodes[k], i)
		} else {
			latest[key], nodes = len(nodes), append(nodes, []int{i})
		}
	}
	return nodes
}

// Nodes returns the number of nodes, and the number of coordinates that most of them have.
func (n *Network) Nodes() (count, size int) {
	return len(n.nodes), int(math.Round(float64(len(n.links)) / float64(len(n.nodes))))
}

// MeanDegree returns the number of coordinates that one is joined to, on average.
func (n *Network) MeanDegree() float64 {
	edges := 0
	for _, links := range n.links {
		edges += len(links)
	}
	return float64(edges) / float64(len(n.links))
}

// Neighbourhoods returns for each node the given number of coordinates: its own, those joined to it, and then the
// nearest others. A hub, whose neighbours do not fit, gets several lists that share them out.
func (n *Network) Neighbourhoods(size int) (design field.NeighbourhoodDesign) {
	_, design.Moved = n.Nodes()
	design.Size = min(size, len(n.links))
	for _, node := range n.nodes {
		for own := range slices.Chunk(node, design.Moved) {
			strongest := slices.DeleteFunc(slices.Clone(n.links[own[0]]), func(l link) bool { return slices.Contains(own, l.to) })
			slices.SortStableFunc(strongest, func(a, b link) int { return cmp.Compare(b.strength, a.strength) })
			for first := true; first || len(strongest) > 0; first = false {
				taken := min(len(strongest), design.Size-len(own))
				members, nearness := n.nearest(own, strongest[:taken], design.Size)
				design.Members, design.Nearness = append(design.Members, members...), append(design.Nearness, nearness...)
				strongest = strongest[taken:]
			}
		}
	}
	return design
}

// nearest returns so many coordinates, beginning with a node's own and some of its neighbours. It adds one at a time the
// one that is nearest: the sum, over the members so far, of their nearness times the strength of the edge between.
func (n *Network) nearest(own []int, neighbours []link, size int) (members []int, nearness []float32) {
	fringe := map[int]float64{}
	add := func(i int, near float64) {
		members, nearness = append(members, i), append(nearness, float32(min(near, 1)))
		delete(fringe, i)
		for _, l := range n.links[i] {
			if !slices.Contains(members, l.to) {
				fringe[l.to] += near * l.strength
			}
		}
	}
	for _, i := range own {
		add(i, 1)
	}
	for _, l := range neighbours {
		add(l.to, l.strength)
	}
	for spare := 0; len(members) < size; {
		if len(fringe) > 0 {
			best := slices.MaxFunc(slices.Sorted(maps.Keys(fringe)), func(a, b int) int { return cmp.Compare(fringe[a], fringe[b]) })
			add(best, fringe[best])
		} else if spare++; !slices.Contains(members, spare-1) { // the node's part of the graph is used up
			add(spare-1, 0)
		}
	}
	return members, nearness
}
