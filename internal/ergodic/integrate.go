package ergodic

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/anneal"
	"github.com/apfrm/apfrm/internal/energy"
	"github.com/apfrm/apfrm/internal/sde"
)

// Shares are the weights of the wells, which add up to one, with their standard errors.
type Shares struct{ Value, Stderr []float64 }

// Doubt returns the divergence, in nats, that errors of the standard size would cause.
func (s Shares) Doubt() (nats float64) {
	for k, share := range s.Value {
		if s.Stderr[k] != 0 {
			nats += s.Stderr[k] * s.Stderr[k] / (2 * share)
		}
	}
	return nats
}

// Integral is that of a density, well by well.
type Integral struct {
	Samples         []*anneal.Sample
	LogMass, Stderr float64 // of all the wells
	Shares          Shares
}

// Potential returns that of the equation, or nil if it has none.
func (s *Survey) Potential(seed sde.Seed) *energy.Potential {
	const mostCentres = 32
	var wells []energy.Well
	for _, point := range s.Equilibria.Wells(s.problem.Dim(), mostCentres) {
		wells = append(wells, energy.Well{At: point.At, Width: point.Width})
	}
	return energy.FindPotential(s.problem, Shuffle(Join(s.Wells...), seed.Rand()), wells)
}

// Integrate anneals from a normal law fitted to each well, with so many groups of particles in all, and
// counts the particles that end in that well.
func (s *Survey) Integrate(ctx context.Context, target anneal.Target, groups int, seed sde.Seed) (*Integral, error) {
	const variance = 0.02 // of a stage: less costs more stages, and helps a chain that mixes slowly
	in, wells := new(Integral), len(s.Wells)
	logs, errs := make([]float64, wells), make([]float64, wells)
	for k, well := range s.Wells {
		frame := anneal.Fit(s.problem.Space, []sde.Batch{well}, []float64{1})
		if !s.Mixes { // the paths show little of the law's shape, so a first annealing finds that
			floats.Scale(1.5, frame.Root)
			rough, err := anneal.Run(ctx, target, frame, 4, variance, seed.For("rough"))
			if err != nil {
				return nil, err
			}
			frame = anneal.Fit(s.problem.Space, []sde.Batch{rough.X, well}, []float64{1, 0.1})
		}
		sample, err := anneal.Run(ctx, target, frame, max(groups/wells, 8), variance, seed.At(uint64(k)))
		if err != nil {
			return nil, err
		}
		for p, label := range s.Label(sample.X) {
			if label != k {
				sample.LogWeight[p] = math.Inf(-1)
			}
		}
		if logs[k], errs[k] = sample.LogMass(); math.IsInf(logs[k], -1) {
			errs[k] = 0
		}
		in.Samples = append(in.Samples, sample)
	}
	in.LogMass = floats.LogSumExp(logs)
	in.Shares = Shares{slices.Clone(logs), make([]float64, wells)}
	for k := range logs {
		in.Shares.Value[k] = math.Exp(logs[k] - in.LogMass)
		errs[k] *= in.Shares.Value[k]
	}
	in.Stderr = floats.Norm(errs, 2)
	for k, share := range in.Shares.Value {
		in.Shares.Stderr[k] = math.Sqrt(math.Abs(share*share*in.Stderr*in.Stderr + (1-2*share)*errs[k]*errs[k]))
	}
	return in, nil
}
