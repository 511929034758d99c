package ergodic

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/sde"
)

// Each well has so many independent ensembles, of about so many paths.
const replicas, walkers = 8, 512

// Weigh finds the wells' shares from the rates at which paths go between them, by the weighted ensemble of
// Huber and Kim (1996): a path that makes headway towards another well is split, and paths that lag
// are merged. It goes on until the shares' Doubt is under the goal, or the paths have taken the given number
// of steps in all. If a well is never left or never reached, the standard errors are infinite.
func (s *Survey) Weigh(ctx context.Context, goal float64, steps int, seed sde.Seed) (Shares, error) {
	wells := len(s.Wells)
	shares := Shares{slices.Repeat([]float64{1 / float64(wells)}, wells), slices.Repeat([]float64{math.Inf(1)}, wells)}
	if len(s.apart) > 0 { // no one step can carry a path between wells of such unlike sizes
		return shares, nil
	}
	ensembles := make([]*ensemble, replicas*wells)
	for k := range ensembles {
		ensembles[k] = s.newEnsemble(k%wells, seed.At(uint64(k)).Rand())
	}
	var batches [][]float64 // of rates, each wells×wells
	for round, spent, arrived := 0, 0, false; round < 4 || spent < steps && !(shares.Doubt() < goal && len(batches) > replicas); round++ {
		failures, taken := make([]error, len(ensembles)), make([]int, len(ensembles))
		kernel.Parallel(len(ensembles), func(k int) { taken[k], failures[k] = ensembles[k].run(ctx) })
		if err := errors.Join(failures...); err != nil {
			return shares, err
		}
		for _, n := range taken {
			spent += n
		}
		if !arrived { // rates count from the round after the paths have found their way
			arrived = connected(ensembles) || spent > steps/2
			continue
		}
		for replica := range slices.Chunk(ensembles, wells) {
			var rates []float64
			for _, e := range replica {
				rates = append(rates, e.flux...)
			}
			batches = append(batches, rates)
		}
		shares = jackknife(batches, wells)
	}
	return shares, nil
}

func connected(ensembles []*ensemble) bool {
	return !slices.ContainsFunc(ensembles, func(e *ensemble) bool { return floats.Sum(e.flux) == 0 })
}

// jackknife returns the shares that the sum of some batches of rates gives.
func jackknife(batches [][]float64, wells int) Shares {
	without := func(omitted int) []float64 {
		sum := make([]float64, wells*wells)
		for k, rates := range batches {
			if k != omitted {
				floats.Add(sum, rates)
			}
		}
		return balance(sum, wells)
	}
	s, n := Shares{without(-1), make([]float64, wells)}, float64(len(batches))
	for omitted := range batches {
		for k, share := range without(omitted) {
			s.Stderr[k] += (n - 1) / n * (share - s.Value[k]) * (share - s.Value[k])
		}
	}
	unknown := !(floats.Min(s.Value) > 0) || floats.HasNaN(s.Value)
	for k, variance := range s.Stderr {
		if s.Stderr[k] = math.Sqrt(variance); unknown || math.IsNaN(variance) {
			s.Stderr[k] = math.Inf(1)
		}
		if unknown {
			s.Value[k] = 1 / float64(wells)
		}
	}
	return s
}

// balance returns the stationary law of a Markov chain with the given rates, which it overwrites, by the
// elimination of Grassmann, Taksar and Heyman (1985). That subtracts nothing, so tiny rates keep their digits.
func balance(rates []float64, n int) []float64 {
	for k := n - 1; k > 0; k-- {
		out := floats.Sum(rates[k*n:][:k])
		for i := range k {
			rates[i*n+k] /= out
			floats.AddScaled(rates[i*n:][:k], rates[i*n+k], rates[k*n:][:k])
		}
	}
	law := make([]float64, n)
	law[0] = 1
	for k := 1; k < n; k++ {
		for i := range k {
			law[k] += law[i] * rates[i*n+k]
		}
	}
	floats.Scale(1/floats.Sum(law), law)
	return law
}
