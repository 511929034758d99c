package ergodic

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// mostEquilibria is the most that paths are started from.
const mostEquilibria = 512

// search looks for wells that the cloud has not found, and settles again if there are any. It starts
// paths from the given points, from the equilibria, and from ever farther out.
func (e *explorer) search(others sde.Batch) error {
	n, found := min(max(1024/e.x.Dim, 32), 256), sde.NewBatch(e.x.Dim, 0)
	if err := e.refuseFlatFarField(e.inflate(128, 1e5)); err != nil {
		return err
	}
	resting := e.Equilibria.Starts(e.x.Head(mostEquilibria))
	for _, start := range []sde.Batch{e.inflate(n, 4), e.inflate(n, 16), e.inflate(n, 64), e.inflate(n, 512), others, resting} {
		if start.N == 0 {
			continue
		}
		x, err := e.descend(e.unknown(start))
		if err = e.explain(err); isUnsure(err) || errors.As(err, new(*sde.PathError)) {
			continue // the coefficients need not be defined so far out, nor can steps always follow them
		} else if err != nil {
			return err
		}
		found = Join(found, e.unknown(x))
	}
	if found.N == 0 {
		return nil
	} else if err := e.refuseEndlessWells(); err != nil {
		return err
	}
	e.x = Shuffle(Join(e.x.Head(e.x.N/2), repeat(Shuffle(found, e.rng), e.x.N/2)), e.rng)
	if e.Lag /= 2; !e.Mixes {
		e.Wells = []sde.Batch{e.x}
		return nil
	}
	return e.settle()
}

// unknown returns those of the points x that are farther from every well than its own points are.
func (e *explorer) unknown(x sde.Batch) sde.Batch {
	distances, reach := e.atlas.distances(x), e.atlas.reach(e.x)
	var far []int
	for _, p := range e.problem.Space.Inside(x, 0) {
		if distances.Coord(nearest(distances, p, -1))[p] > reach+1 {
			far = append(far, p)
		}
	}
	return x.Select(far)
}

// inflate returns points that lie about the given factor farther from a well than its own do: half of
// them along its own shape, and half along each coordinate apart.
func (e *explorer) inflate(n int, factor float64) sde.Batch {
	const mostInLogarithm = 10
	space, x := e.problem.Space, sde.NewBatch(e.x.Dim, n)
	for p := range n {
		well := e.Wells[p/2%len(e.Wells)]
		a, b := e.rng.IntN(well.N), e.rng.IntN(well.N)
		for i := range x.Dim {
			if p%2 == 1 {
				b = e.rng.IntN(well.N)
			}
			from, to := well.Coord(i)[a], well.Coord(i)[b]
			v := from + factor*(from-to)
			switch low, high := space.At(i).Bounds(0); {
			case space.Charted(i):
				v = from * math.Exp(mostInLogarithm*math.Tanh(factor*math.Log(from/to)/mostInLogarithm))
			case v > low && v < high:
			case num.Finite(high - low):
				v = low + (high-low)*e.rng.Float64()
			default:
				v = from - factor*(from-to)
			}
			x.Coord(i)[p] = v
		}
	}
	return x
}

// descend follows paths from x for some lags, and returns those that the drift then holds: along each
// coordinate they are where the cloud is, or have moved much less than the drift alone would have taken them.
func (e *explorer) descend(x sde.Batch) (sde.Batch, error) {
	const looks = 8
	span := min(e.Lag, 256*e.Step)
	most := 2048 + int(16*span/e.Step)
	if x.N == 0 {
		return x, nil
	}
	steps, h, err := e.advance(x, 4*span, e.Step, most)
	space, drift, pushed := e.problem.Space, x.Clone(), sde.NewBatch(x.Dim, x.N)
	from, eval := inChart(space, x), space.InChart(e.problem.Equation).NewEvaluator()
	for k := 0; k < looks && err == nil && steps < most; k++ {
		var more int
		more, h, err = e.advance(x, 4*span/looks, h, most-steps)
		steps += more
		eval.Drift(drift, inChart(space, x), 0)
		for at, v := range drift.Data {
			pushed.Data[at] += math.Abs(v) * 4 * span / looks
		}
	}
	if err != nil || steps >= most {
		return sde.NewBatch(x.Dim, 0), err
	}
	to, cloud, loose := inChart(space, x), inChart(space, e.x), make([]bool, x.N)
	for i := range x.Dim {
		low, high := space.At(i).Bounds(0)
		least, greatest := floats.Min(cloud.Coord(i)), floats.Max(cloud.Coord(i))
		for p, v := range to.Coord(i) {
			if far := max(v-greatest, least-v) / (greatest - least); far > 1e6 && !num.Finite(high-low) {
				return x, e.runsAway(i, x.Coord(i)[p])
			} else if far > 0 && !num.Finite(high-low) && 2*math.Abs(v-from.Coord(i)[p]) > pushed.Coord(i)[p] {
				loose[p] = true
			}
		}
	}
	var held []int
	for p := range loose {
		if !loose[p] {
			held = append(held, p)
		}
	}
	return x.Select(held), nil
}

func inChart(space sde.Space, x sde.Batch) sde.Batch {
	z := x.Clone()
	space.ToChart(z)
	return z
}
