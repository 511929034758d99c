package apfrm

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sync/atomic"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/metrics"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/stages"
)

// Solution is the law of an SDE at every time from Earliest to Horizon, or its stationary law. It is
// held in memory, and is safe for concurrent use.
type Solution struct {
	current atomic.Pointer[stages.Run] // which Check and Save replace
	domain  sde.Domain
}

func newSolution(run *stages.Run) *Solution {
	s := &Solution{domain: run.Model.Domain()}
	s.current.Store(run)
	return s
}

func (s *Solution) run() *stages.Run { return s.current.Load() }

// Folder returns the folder of the run's files. It is empty for a solution of a [Model], until that is saved.
func (s *Solution) Folder() string { return string(s.run().Folder) }

// Experiment returns the problem and the settings that it was solved with.
func (s *Solution) Experiment() *experiments.Experiment {
	whole, _ := s.run().Experiment.Whole()
	return cmp.Or(whole, s.run().Experiment)
}

// State returns the names of the coordinates.
func (s *Solution) State() []string { return slices.Clone(s.domain.Names) }

// Earliest returns the first time that has an answer. It is zero unless the start is a point.
func (s *Solution) Earliest() float64 { return s.domain.Earliest }

// Horizon returns the last time that has a law. Where walls meet it comes a little before that, and no path is alive after it.
func (s *Solution) Horizon() float64 { return s.domain.Horizon }

// Times returns those at which the verdict looks, which questions take by default.
func (s *Solution) Times() []float64 { return slices.Clone(s.run().Experiment.Evaluate.Times) }

// Stationary reports whether the solution is an invariant law, whose questions take no time.
func (s *Solution) Stationary() bool { return s.domain.Stationary }

// Verdict returns the result of the solution's checks, or nil if they have not been made.
func (s *Solution) Verdict() *Verdict { return s.run().Verdict }

// Warning says why no answer should be trusted. It is empty if the solution passed its checks, and for one
// of a [Model] that has not been checked.
func (s *Solution) Warning() string { return s.run().Warning }

// Checksum returns the SHA-256 of the model's file, if it has one.
func (s *Solution) Checksum() string { return s.run().Checksum }

// LogDensity returns the log-density at each point, which is −Inf outside the support. Where walls
// absorb it is that of the paths still alive. There is one time for all the points or one for each,
// and none for a stationary law.
func (s *Solution) LogDensity(ctx context.Context, points [][]float64, t ...float64) ([]float64, error) {
	logp := make([]float64, len(points))
	solved := slices.Clone(t)
	for k := range solved {
		if s.domain.Empty(t[k]) {
			solved[k] = s.Horizon()
		}
	}
	err := s.eachChunk(ctx, points, solved, func(first int, x sde.Batch, t []float64) {
		s.run().Model.LogDensity(logp[first:first+x.N], x, t)
	})
	if err != nil {
		return nil, err
	}
	for p := 0; p < len(logp) && len(t) > 0; p++ {
		if s.domain.Empty(t[p%len(t)]) {
			logp[p] = math.Inf(-1)
		}
	}
	return logp, nil
}

// Score returns the gradient of LogDensity at each point. It is NaN where that is not finite.
func (s *Solution) Score(ctx context.Context, points [][]float64, t ...float64) ([][]float64, error) {
	return s.vectors(ctx, points, t, s.run().Model.Score)
}

// Velocity returns the probability current over the density, at each point.
func (s *Solution) Velocity(ctx context.Context, points [][]float64, t ...float64) ([][]float64, error) {
	return s.vectors(ctx, points, t, func(u, x sde.Batch, t []float64) { s.run().Model.Velocity(u, make([]float64, x.N), x, t) })
}

func (s *Solution) vectors(ctx context.Context, points [][]float64, t []float64, field func(out, x sde.Batch, t []float64)) ([][]float64, error) {
	var all [][]float64
	err := s.eachChunk(ctx, points, t, func(_ int, x sde.Batch, t []float64) {
		out := sde.NewBatch(x.Dim, x.N)
		field(out, x, t)
		all = appendPoints(all, out)
	})
	if err != nil {
		return nil, err
	}
	return all, nil
}

// eachChunk checks points and their times, and shows them to do a chunk at a time.
func (s *Solution) eachChunk(ctx context.Context, points [][]float64, t []float64, do func(first int, x sde.Batch, t []float64)) error {
	if err := s.run().RequireLaw(); err != nil {
		return err
	} else if len(t) == 0 && len(points) > 0 && !s.Stationary() {
		return badInput("the points have no time; give a t from %g to %g", s.Earliest(), s.Horizon())
	}
	t, err := s.solvedTimes(t)
	if err != nil {
		return err
	}
	return s.eachBatch(ctx, points, t, do)
}

// eachBatch is eachChunk for times that have answers.
func (s *Solution) eachBatch(ctx context.Context, points [][]float64, t []float64, do func(first int, x sde.Batch, t []float64)) error {
	if len(t) == 1 {
		t = slices.Repeat(t, len(points))
	} else if len(t) != len(points) {
		return badInput("there are %d times for %d points; give one time, or one for each", len(t), len(points))
	}
	var x sde.Batch
	dim := s.domain.Dim()
	for first := 0; first < len(points); first += x.N {
		if err := ctx.Err(); err != nil {
			return err
		}
		x.Resize(dim, min(metrics.ChunkSize(dim), len(points)-first))
		for p, point := range points[first : first+x.N] {
			if len(point) != dim {
				return badInput("point %d has %d coordinates, and the state has %d", first+p, len(point), dim)
			}
			for i, v := range point {
				if x.Data[i*x.N+p] = v; math.IsNaN(v) {
					return badInput("point %d: %s is NaN; give a number", first+p, s.domain.Names[i])
				}
			}
		}
		do(first, x, t[first:first+x.N])
	}
	return nil
}

// solvedTimes refuses a time that has no answer. A stationary law has the same one at every time.
func (s *Solution) solvedTimes(given []float64) ([]float64, error) {
	times := make([]float64, max(len(given), 1))
	for k := 0; k < len(given) && !s.Stationary(); k++ {
		var err error
		if times[k], err = s.run().Time(given[k]); err != nil {
			return nil, &InputError{Err: err}
		}
	}
	return times, nil
}

func appendPoints(points [][]float64, x sde.Batch) [][]float64 {
	for p := range x.N {
		points = append(points, x.Point(p))
	}
	return points
}
