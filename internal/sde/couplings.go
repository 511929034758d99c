package sde

import "slices"

// SparseDegree is the most neighbours that a coordinate has, on average, in a sparse graph.
const SparseDegree = 32

// Undirected returns, for each coordinate and in order, those that it is coupled to in either direction. It also
// returns the length of all those lists together.
func Undirected(couplings [][]int) (neighbours [][]int, total int) {
	neighbours = make([][]int, len(couplings))
	for i, others := range couplings {
		for _, j := range others {
			if i != j {
				neighbours[i], neighbours[j] = append(neighbours[i], j), append(neighbours[j], i)
			}
		}
	}
	for i := range neighbours {
		slices.Sort(neighbours[i])
		neighbours[i] = slices.Compact(neighbours[i])
		total += len(neighbours[i])
	}
	return neighbours, total
}
