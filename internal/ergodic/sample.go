package ergodic

import (
	"context"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/sde"
)

// Redundancy is the most by which a mean over a sample's points, which paths give a lag apart, varies more
// than one over independent points.
const Redundancy = 1.5

// Steps returns the number of steps in a lag, which is even.
func (s *Survey) Steps() int { return 2 * max(int(math.Ceil(s.Lag/s.Step/2)), 2) }

// Stay moves paths of a well by some steps. After each lag, one that has left it gives way to a copy of one
// that has not.
func (s *Survey) Stay(ctx context.Context, well int, x sde.Batch, steps int, rng *rand.Rand) error {
	for ; steps > 0; steps -= s.Steps() {
		if err := s.moveBy(ctx, x, s.stepIn(well), min(steps, s.Steps()), sde.Seed(rng.Uint64())); err != nil {
			return err
		}
		labels := s.Label(x)
		stayed := members(labels, len(s.Wells))[well]
		for p, k := range labels {
			if k != well && len(stayed) > 0 {
				x.CopyPoints(p, x, stayed[rng.IntN(len(stayed))], 1)
			}
		}
	}
	return nil
}

// Move advances the points x by some steps.
func (s *Survey) Move(ctx context.Context, x sde.Batch, steps int, seed sde.Seed) error {
	return s.moveBy(ctx, x, s.Step, steps, seed)
}

func (s *Survey) moveBy(ctx context.Context, x sde.Batch, step float64, steps int, seed sde.Seed) error {
	err := s.mover.Advance(ctx, x, sde.Batch{}, step, steps, seed)
	s.problem.Space.Wrap(x)
	return err
}

// Sample returns n points of the stationary law within a well. The survey must mix.
func (s *Survey) Sample(ctx context.Context, well, n int, seed sde.Seed) (sde.Batch, error) {
	x, out, rng := s.Wells[well].Head(max(n/4, 16)), sde.NewBatch(s.problem.Dim(), n), seed.Rand()
	for done, lags := 0, 3; done < n; done, lags = done+x.N, 1 {
		if err := s.Stay(ctx, well, x, lags*s.Steps(), rng); err != nil {
			return out, err
		}
		out.CopyPoints(done, x, 0, min(x.N, n-done))
	}
	return out, nil
}

// Calibrate halves the step until doubling it changes no mean or variance within a well by more than the
// tolerance, in units of the standard deviation or the variance, or four times. It returns that change.
func (s *Survey) Calibrate(ctx context.Context, tolerance float64, seed sde.Seed) (bias float64, err error) {
	const halvings, pairs, mostSteps = 4, 512, 64
	for k := range halvings {
		s.Step, bias = s.Step/2, 0
		for w, well := range s.Wells {
			x, twins := well.Head(pairs), well.Head(pairs)
			if err := s.mover.Advance(ctx, x, twins, s.stepIn(w), min(s.Steps(), mostSteps<<(k+2)), seed); err != nil {
				return 0, err
			}
			fine, coarse := features(s.problem.Space, x), features(s.problem.Space, twins)
			shift, stretch := make([]float64, x.N), make([]float64, x.N)
			for i := range fine.Dim {
				mean, std := stat.MeanStdDev(fine.Coord(i), nil)
				for p, v := range fine.Coord(i) {
					a, b := (v-mean)/std, (coarse.Coord(i)[p]-mean)/std
					shift[p], stretch[p] = a-b, a*a-b*b
				}
				bias = max(bias, sde.Significant(shift), sde.Significant(stretch))
			}
		}
		if bias <= tolerance {
			break
		}
	}
	return bias, nil
}
