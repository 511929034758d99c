package sweep

import (
	"fmt"
	"slices"
)

const (
	snapshotEvery = 100 // steps: fewer lose less work in a blow-up, but may already hold its beginning
	mostRollbacks = 12  // by then the rate is a five-hundredth, and more would only delay the error
	rateCut       = 0.6 // a deeper cut ends a blow-up sooner, and slows all the training after it
)

// snapshot is weights that were doing well, with the running averages then.
type snapshot struct {
	weights  []float32
	averages averages
}

func (s *snapshot) take(weights []float32, now *averages) {
	s.weights, s.averages = append(s.weights[:0], weights...), *now
}

// recovery undoes blow-ups. It returns to the last snapshot but one, since a blow-up takes some steps
// to show.
type recovery struct {
	older, newer snapshot
	best         float64 // the least median residual at any snapshot
	rollbacks    int
	rateFactor   float64 // by which they have cut the rate
}

func newRecovery(weights []float32) recovery {
	return recovery{older: snapshot{weights: slices.Clone(weights)}, newer: snapshot{weights: slices.Clone(weights)}, rateFactor: 1}
}

// remember takes a snapshot, unless the median residual is well above the best it has been. A slow
// divergence therefore cannot drag the snapshots along.
func (r *recovery) remember(weights []float32, now *averages) {
	median := level(now.median)
	if r.best == 0 || median < r.best {
		r.best = median
	}
	if median <= 3*r.best {
		r.older, r.newer = r.newer, r.older
		r.newer.take(weights, now)
	}
}

// diverged reports whether the median residual has risen tenfold since the snapshot. A lower bar would
// take the noise of a high rate for a blow-up.
func (r *recovery) diverged(now *averages) bool {
	return level(now.median) > 10*level(r.older.averages.median)
}

// rollBack sets the weights and the averages to the snapshot's.
func (r *recovery) rollBack(weights []float32, now *averages) error {
	if r.rollbacks++; r.rollbacks > mostRollbacks {
		return fmt.Errorf("%w: training keeps blowing up, even at a far lower rate; try a shorter problem.horizon or "+
			"a larger train.ode_steps, and check that the drift and noise are finite wherever paths can go", ErrUnresolved)
	}
	copy(weights, r.older.weights)
	*now = r.older.averages
	r.newer.take(weights, now)
	r.rateFactor *= rateCut
	return nil
}
