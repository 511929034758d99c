package energy

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/anneal"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// Sampler makes a draw by a few moves of Hamiltonian Monte Carlo from one of many stored draws, the
// anchors. The anchors give each well its share, and the moves keep the density as it is.
//
// A draw is a function of a standard normal point x0, and the same one in float32. The digits of x0 make
// a whole number k below Modulus, and the uniform numbers that the draw needs are k·m mod Modulus for
// fixed multipliers m.
type Sampler struct {
	Frame   *anneal.Frame
	Anchors sde.Batch // in the frame's coordinates
	Steps   []float64 // for each anchor
}

// The constants of a draw.
const (
	Moves   = 6
	Modulus = 1<<31 - 1
	// Digits is the factor by which a coordinate of x0 is made whole, once it is within ±Reach.
	Digits, Reach = 1 << 22, 256
)

// Multipliers returns a row of length d that turns x0 into k, and then a row of length 2d + 2 for each
// move: the radii and angles of the Box-Muller momenta, the jitter of the step, and the test of acceptance.
func Multipliers(d int) (rows [][]int) {
	state := 1
	for _, length := range append([]int{d}, slices.Repeat([]int{2*d + 2}, Moves)...) {
		row := make([]int, length)
		for j := range row {
			state = state * 950706376 % Modulus // a multiplier of Fishman and Moore (1986)
			row[j] = state
		}
		rows = append(rows, row)
	}
	return rows
}

func (s *Sampler) draw(density anneal.Density, x0 sde.Batch) sde.Batch {
	d, n, multipliers := x0.Dim, x0.N, Multipliers(x0.Dim)
	keys, anchors := make([]int, n), make([]int, n)
	for p := range n {
		for i, m := range multipliers[0] {
			if v := float64(float32(x0.Coord(i)[p])); num.Finite(v) {
				keys[p] = (keys[p] + int(math.Floor(min(max(v, -Reach), Reach)*Digits)+Modulus)*m) % Modulus
			}
		}
		anchors[p] = keys[p] % s.Anchors.N
	}
	chains, momentum := anneal.NewChains(s.Frame, density, s.Anchors.Select(anchors)), sde.NewBatch(d, n)
	step, test := make([]float64, n), make([]float64, n)
	for _, row := range multipliers[1:] {
		for p, key := range keys {
			uniform := func(j int) float64 { return float64(float32(key*row[j]%Modulus+1)) / (Modulus + 1) }
			for i := range d {
				momentum.Coord(i)[p] = math.Sqrt(-2*math.Log(uniform(i))) * math.Cos(2*math.Pi*uniform(d+i))
			}
			step[p], test[p] = s.Steps[anchors[p]]*anneal.Jitter(uniform(2*d)), uniform(2*d+1)
		}
		chains.Move(1, momentum, step, test)
	}
	x := chains.Points()
	for k, v := range x0.Data {
		for i := 0; !num.Finite(v) && i < d; i++ {
			x.Coord(i)[k%n] = math.NaN()
		}
	}
	return x
}
