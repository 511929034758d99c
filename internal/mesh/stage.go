package mesh

import (
	"context"
	"math"
	"slices"
	"sort"

	"github.com/apfrm/apfrm/internal/linop"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/spectral"
)

// stage is a law on one mesh, through a span of time. It keeps the law at a few times, and the means to carry
// it on from each. It serves one goroutine.
type stage struct {
	spectral.Grid
	*geometry
	box       box // at the first snapshot; its walls may move from there
	features  boxFeatures
	tolerance float64 // see cutOff

	operator   *operator
	propagator linop.Propagator
	snapshots  []snapshot
}

// snapshot is the law of the paths that are alive at one time, and the logarithm of their share.
type snapshot struct {
	t, logMass float64
	values     []float64
}

// mostDense is the number of nodes on a line up to which a dense exponential beats implicit steps.
const mostDense = 192

func (s *stage) last() snapshot { return s.snapshots[len(s.snapshots)-1] }

func (s *stage) ends() (sides boxEnds) {
	for a, ax := range s.Axes[:s.Dim] {
		sides[a] = ax.Ends
	}
	return sides
}

// lawAt returns a snapshot in its box.
func (s *stage) lawAt(now snapshot) law {
	b := s.box
	s.attach(&b, s.ends(), now.t)
	return law{s.Grid, b, now.values}
}

// walled yields each side of the box that is a wall, as its axis and side.
func (s *stage) walled(visit func(a, side int, wall *sde.Wall)) {
	for a, ax := range s.Axes[:s.Dim] {
		c := s.Space.At(s.axes[a].Coordinate)
		for side, wall := range [2]*sde.Wall{c.Low, c.High} {
			if wall != nil && ax.Kind[side] != spectral.Open {
				visit(a, side, wall)
			}
		}
	}
}

// moves reports whether a side of the box does.
func (s *stage) moves() (moves bool) {
	s.walled(func(_, _ int, wall *sde.Wall) { moves = moves || wall.Moves })
	return moves
}

// motion returns the box at time t, and the velocity of its sides.
func (s *stage) motion(t float64) (at, velocity box) {
	at = s.box
	s.walled(func(a, side int, wall *sde.Wall) {
		if wall.Moves {
			x, speed := wall.At(t)
			slope, _, _ := s.axes[a].Chart.Derivatives(x)
			at.edge[a][side], velocity.edge[a][side] = s.axes[a].Chart.To(x), slope*speed
		}
	})
	return at, velocity
}

// ready brings the operator to the start of a span of time, in which no coefficient jumps.
func (s *stage) ready(from, until float64) {
	if s.moves() {
		s.operator.during(from, until, box{}, s.motion)
	} else {
		s.operator.during(from, until, s.box, nil)
	}
	s.operator.at(from)
}

// choosePropagator picks the cheapest way through time. Spans that are the horizon over a power of two suit it best.
func (s *stage) choosePropagator(implicit bool) error {
	o := s.operator
	switch {
	case o.constant() && s.Dim == 1 && s.Size() <= mostDense:
		const perCube = 0.5 // nanoseconds, for some twenty products of matrices
		o.Work += perCube * math.Pow(float64(s.Size()), 3)
		s.propagator = linop.NewExponential(o.Matrix(), s.Size(), s.Horizon)
		return nil
	case implicit:
		if err := o.dissect(); err != nil {
			return err
		}
	case o.constant():
		s.propagator = linop.NewKrylov(o, o.Weights, s.tolerance)
		return nil
	}
	mostError := math.Inf(1)
	if s.exits > 0 { // a rate of exit has the error of the density, and not its square
		mostError = s.tolerance / cutOffShare
	}
	s.propagator = o.stepper(s.tolerance/10, mostError) // the steps' errors add up, over many more of them than of meshes
	return nil
}

// advance carries a snapshot toward a time, as far as the propagator goes at once.
func (s *stage) advance(ctx context.Context, from snapshot, until float64) (next snapshot, err error) {
	s.ready(from.t, until)
	next.values = slices.Clone(from.values)
	if next.t, err = s.propagator.Advance(ctx, next.values, from.t, until); err != nil {
		return next, err
	}
	if mass := s.Normalise(next.values); s.exits > 0 {
		next.logMass = from.logMass + math.Log(mass)
	}
	return next, nil
}

// at returns the law at a time of the stage.
func (s *stage) at(t float64) snapshot {
	k := sort.Search(len(s.snapshots), func(k int) bool { return s.snapshots[k].t > t })
	now := s.snapshots[max(k-1, 0)]
	s.forgetSteps(t - now.t)
	return s.carry(now, t)
}

// forgetSteps makes what follows independent of what was asked before.
func (s *stage) forgetSteps(span float64) {
	if stepper, ok := s.propagator.(*linop.Stepper); ok {
		stepper.Step = span / 2
	}
}

// carry takes a snapshot to a later time of the stage, before which no coefficient jumps.
func (s *stage) carry(now snapshot, t float64) snapshot {
	for now.t < t {
		next, err := s.advance(context.Background(), now, t)
		if err != nil { // the same steps have succeeded, up to a later time
			num.Fill(next.values, math.NaN())
			next.t = t
		}
		now = next
	}
	return now
}

// hazards returns the rate of exit at each absorbing wall, over the survival. before says that a coefficient
// which jumps at that time is taken from before it.
func (s *stage) hazards(now snapshot, before bool) []float64 {
	hair := 1e-9 * s.Horizon
	if before {
		s.ready(now.t-hair, now.t)
	} else {
		s.ready(now.t, now.t+hair)
	}
	s.operator.at(now.t)
	return s.byExit(s.operator.Losses(now.values))
}

// release frees what only stepping needs. It comes back when a time between the snapshots is asked for.
func (s *stage) release() {
	s.operator.mostWork = math.Inf(1)
	if p, ok := s.propagator.(interface{ Release() }); ok {
		p.Release()
	}
}

// filter damps the ripples along the axes that have no noise to do so.
func (s *stage) filter(values []float64) {
	for a := range s.Dim {
		if s.operator.Diffusion[a] == nil {
			s.Filter(values, a)
		}
	}
}
