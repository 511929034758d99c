package sweep

import (
	"errors"
	"math"
)

// Snapshots are taken this many steps apart. The one to return to is the last but one, since a
// blow-up takes some steps to show.
const snapshotEvery = 100

// snapshot is weights that were doing well, with the guard's averages then.
type snapshot struct {
	Weights []float32
	Guard   guard
}

func (s *snapshot) take(t *window) {
	s.Weights, s.Guard = append(s.Weights[:0], t.Weights...), t.Guard
}

// remember takes a snapshot, unless the median residual is well above the best it has been. A slow
// divergence therefore cannot drag the snapshots along.
func (t *window) remember() {
	now := level(t.Guard.Median)
	if t.Best == 0 || now < t.Best {
		t.Best = now
	}
	if now <= 3*t.Best {
		t.Older, t.Newer = t.Newer, t.Older
		t.Newer.take(t)
	}
}

// blownUp reports whether the step has no finite gradient or lost most of the model's own paths, or
// the median residual has risen tenfold since the snapshot.
func (t *window) blownUp(sum *tally, norm float64) bool {
	return !(norm < math.MaxFloat32) || float64(2*sum.lost) > t.share*float64(t.options.Paths) ||
		level(t.Guard.Median) > 10*level(t.Older.Guard.Median)
}

// retreat returns to the snapshot, with a lower rate, more RK4 steps and a fresh optimiser.
func (t *window) retreat() error {
	const patience = 12
	if t.Retreats++; t.Retreats > patience {
		return errors.New("training keeps blowing up, even at a far lower rate; try a shorter problem.horizon or " +
			"a larger train.ode_steps, and check that the drift and noise are finite wherever paths can go")
	}
	copy(t.Weights, t.Older.Weights)
	t.Guard = t.Older.Guard
	t.Newer.take(t)
	t.Caution *= 0.6
	if t.options.ODESteps == 0 {
		t.ODESteps = min(t.ODESteps*3/2, maxTrainingSteps)
	}
	t.SOAP = t.newOptimiser()
	t.net.Refresh()
	return nil
}
