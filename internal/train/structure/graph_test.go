package structure

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/apfrm/apfrm/internal/sde"
)

// graphOf returns the network of some couplings, whose edges are all as strong.
func graphOf(couplings [][]int) *Network {
	joined, _ := sde.Undirected(couplings)
	n := &Network{links: make([][]link, len(joined)), nodes: twins(joined)}
	for i, others := range joined {
		for _, j := range others {
			n.links[i] = append(n.links[i], link{j, 0.2})
		}
	}
	return n
}

// The graph has a hub, a tree that is listed in no order, a lone pair and a lone coordinate.
func TestEveryCoordinateIsMovedByNetworksThatReadAllItsNeighbours(t *testing.T) {
	const d, tree, hub, size = 80, 77, 30, 8
	rng := rand.New(rand.NewPCG(1, 2))
	order, couplings := rng.Perm(d), make([][]int, d)
	for k := 1; k < tree; k++ {
		parent := 0
		if k > hub {
			parent = rng.IntN(k)
		}
		couplings[order[k]] = []int{order[parent]}
	}
	couplings[order[tree]] = []int{order[tree+1]}
	design := graphOf(couplings).Neighbourhoods(size)
	read := make([][]int, d)
	for members := range slices.Chunk(design.Members, size) {
		if len(slices.Compact(slices.Sorted(slices.Values(members)))) != size {
			t.Fatalf("the members %v are not distinct", members)
		}
		for _, i := range members[:design.Moved] {
			read[i] = append(read[i], members...)
		}
	}
	joined, edges := sde.Undirected(couplings)
	for i, others := range joined {
		for _, j := range append(others, i) {
			if !slices.Contains(read[i], j) {
				t.Errorf("no network that moves %d reads %d", i, j)
			}
		}
	}
	if most := d + edges/(size-1); design.Count() > most {
		t.Errorf("%d networks, want at most %d", design.Count(), most)
	}
}

func TestTheCoordinatesOfABeadAreOneNode(t *testing.T) {
	const beads, each = 5, 3
	couplings := make([][]int, beads*each)
	for i := range couplings {
		for j := range couplings {
			if gap := i%beads - j%beads; gap == 0 || gap == 1 {
				couplings[i] = append(couplings[i], j)
			}
		}
	}
	if count, size := graphOf(couplings).Nodes(); count != beads || size != each {
		t.Errorf("%d nodes of %d coordinates", count, size)
	}
}
