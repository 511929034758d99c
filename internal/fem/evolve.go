package fem

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/bspline"
	"github.com/apfrm/apfrm/internal/linop"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// evolution carries a density forward in time, or a value backward. Its own time τ runs from zero either way. It is a linop.Weak.
type evolution struct {
	*mesh
	span float64
	// tolerance bounds the norm of a step's error from the time first on. Errors before that soon fade, and may be larger.
	tolerance, first float64
	norm             func(e, y []float64) float64
	// source returns the load that a system adds. It is nil for a density.
	source func(s *system) ([]float64, error)
	// enough, unless it is nil, may end the run early.
	enough func(now snapshot) bool

	history  []snapshot
	from, to float64 // the stretch between two jumps of the coefficients
	system   *system
	load     []float64
	factors  *factors
}

// snapshot is the solution at one time.
type snapshot struct {
	tau, time float64
	y         []float64
	moments   []float64
	flux      []float64
	sent      [][]float64 // by each gain of the system that has a wait: of a density its load, and of a value nothing
}

func (e *evolution) backward() bool { return e.source != nil }

// time returns the problem's own, just inside the present stretch.
func (e *evolution) time(tau float64) float64 {
	if e.backward() {
		return sde.Within(e.span-tau, e.span-e.to, e.span-e.from)
	}
	return sde.Within(tau, e.from, e.to)
}

// bring makes the system that of a time and some moments.
func (e *evolution) bring(tau float64, moments []float64) (err error) {
	now := e.time(tau)
	if e.system != nil && (e.events.Autonomous || e.system.time == now) && slices.Equal(moments, e.system.moments) {
		return nil
	}
	if e.system, err = e.assemble(now, moments); err == nil && e.backward() {
		e.load, err = e.source(e.system)
	}
	return err
}

// addSources adds what does not depend on the solution at τ itself: the payments, and the paths that come back after a wait.
func (e *evolution) addSources(dst []float64, tau float64) {
	if e.backward() {
		floats.Add(dst, e.load)
	}
	for k, g := range e.system.gains {
		if g.wait > 0 && e.backward() {
			g.AddProduct(dst, 1, e.past(max(tau-g.wait, 0), func(s snapshot) []float64 { return s.y }), false)
		} else if g.wait > 0 && (tau > g.wait || e.Stationary) {
			floats.Add(dst, e.past(max(tau-g.wait, 0), func(s snapshot) []float64 { return s.sent[k] }))
		}
	}
}

// past interpolates something in the history.
func (e *evolution) past(tau float64, of func(snapshot) []float64) []float64 {
	const order = 4
	k := sort.Search(len(e.history), func(k int) bool { return e.history[k].tau >= tau })
	near := e.history[max(min(k-order/2, len(e.history)-order), 0):min(max(k+order/2, order), len(e.history))]
	var times, data []float64
	for _, s := range near {
		times, data = append(times, s.tau), append(data, of(s)...)
	}
	axis := bspline.New(bspline.Spec{Kind: bspline.Samples, Knots: times, Order: order})
	return bspline.Table{Axes: []*bspline.Axis{axis}, Data: data}.Section(tau).Data
}

// Mass implements linop.Weak.
func (e *evolution) Mass(y []float64) []float64 { return e.mass.Times(y, false) }

// Damp implements linop.Weak.
func (e *evolution) Damp(v []float64) { e.factors.solveNear(v, !e.backward()) }

// Stage implements linop.Weak.
func (e *evolution) Stage(known []float64, sigma, tau float64) (y []float64, err error) {
	solve := func(moments []float64) error {
		if err := e.bring(tau, moments); err != nil {
			return err
		}
		if f := e.factors; f == nil || f.system != e.system || math.Abs(f.sigma/sigma-1) > 1e-12 {
			if e.factors, err = e.factorise(e.system, sigma, false); err != nil {
				return err
			}
		}
		y = floats.ScaleTo(make([]float64, len(known)), sigma, known)
		e.addSources(y, tau)
		y, err = e.factors.solve(y, !e.backward())
		return err
	}
	if e.field == nil {
		err = solve(nil)
		return y, err
	}
	const share, mostIterations = 0.03, 12 // the share is of the step's tolerance
	err = e.field.agree(e.expected(tau), share*e.allowed(tau), mostIterations, func(moments []float64) (next, sizes []float64, err error) {
		if err := solve(moments); err != nil {
			return nil, nil, err
		}
		next, sizes = e.field.measure(y, e.flux(e.system, y), e.time(tau))
		return next, sizes, nil
	})
	return y, err
}

// expected extrapolates the moments from the last few snapshots of the stretch.
func (e *evolution) expected(tau float64) []float64 {
	const most = 4
	known := e.history[max(len(e.history)-most, 0):]
	for len(known) > 1 && (known[0].tau < e.from || known[0].tau == known[1].tau) {
		known = known[1:]
	}
	moments := make([]float64, len(known[0].moments))
	for j, s := range known {
		weight := 1.0
		for k, other := range known {
			if k != j {
				weight *= (tau - other.tau) / (s.tau - other.tau)
			}
		}
		floats.AddScaled(moments, weight, s.moments)
	}
	return e.field.admissible(moments)
}

// allowed returns the error that a step which ends at τ may have.
func (e *evolution) allowed(tau float64) float64 {
	const loosest, power = 0.03, 2.5
	return min(e.tolerance*math.Pow(max(e.first/tau, 1), power), loosest)
}

func (e *evolution) record(tau float64, y []float64) error {
	s := snapshot{tau: tau, time: tau, y: y, moments: e.system.moments}
	if e.backward() {
		s.time = e.span - tau
	} else {
		s.flux, s.sent = e.flux(e.system, y), make([][]float64, len(e.system.gains))
	}
	for k := range s.sent {
		if g := e.system.gains[k]; g.wait > 0 {
			s.sent[k] = g.Times(y, true)
		}
	}
	if e.history = append(e.history, s); len(e.history)*len(y) > mostNumbers {
		return errTooLarge
	}
	return nil
}

// run fills the history. The moments are those of the start.
func (e *evolution) run(y, moments []float64) error {
	const firstShare, fewestSteps = 1.0 / 64, 16
	stops, jumps := e.events.Cut(0, e.span), slices.Clone(e.events.Jumps)
	for _, times := range [][]float64{stops, jumps} {
		for k := 0; k < len(times) && e.backward(); k++ {
			times[k] = e.span - times[k]
		}
		slices.Sort(times)
	}
	c := control{step: firstShare * e.first, longest: e.span / fewestSteps}
	for _, j := range e.Returns {
		if j.Wait > 0 {
			c.longest = min(c.longest, j.Wait)
		}
	}
	for k, tau := range stops[:len(stops)-1] {
		if k == 0 || slices.Contains(jumps, tau) {
			e.from, e.to = tau, e.span
			if next := slices.IndexFunc(jumps, func(at float64) bool { return at > tau }); next >= 0 {
				e.to = jumps[next]
			}
			if err := e.bring(tau, moments); err != nil {
				return err
			} else if err := e.record(tau, y); err != nil {
				return err
			}
			c.rate = make([]float64, len(y))
			e.system.addProduct(c.rate, y, !e.backward())
			e.addSources(c.rate, tau)
		}
		if err := e.reach(&c, stops[k+1]); errors.Is(err, errEnough) {
			break
		} else if err != nil {
			return err
		}
		y, moments = e.last().y, e.last().moments
	}
	return nil
}

func (e *evolution) last() snapshot { return e.history[len(e.history)-1] }

// control is the state of the steps.
type control struct {
	step, longest float64
	rate          []float64
}

var errEnough = errors.New("the run has gone far enough")

// stalled says that no step from a time is short enough.
type stalled struct{ time float64 }

func (s stalled) Error() string {
	return fmt.Sprintf("%v: no time step is short enough at t = %.6g", errUnresolved, s.time)
}
func (stalled) Unwrap() error { return errUnresolved }

// reach takes steps up to a time. Equal ones share their factors, so a step is lengthened only by a good deal.
func (e *evolution) reach(c *control, until float64) error {
	const safety, shrink, growth, shortest, faint = 0.85, 0.2, 3, 1e-11, 1e-250
	worthChanging := [2]float64{1.2, 1.7}[num.Bit(e.events.Autonomous && e.field == nil && e.dim > 1)]
	for tau := e.last().tau; tau < until; tau = e.last().tau {
		count := math.Ceil((until - tau) / min(c.step, c.longest) * (1 - 1e-9))
		h := (until - tau) / count
		if count > 4 {
			h = min(c.step, c.longest)
		}
		if h < shortest*max(tau, e.first) {
			return stalled{e.time(tau)}
		}
		next, rate, estimate, err := linop.WeakStep(e, e.last().y, c.rate, tau, h)
		excess := math.Inf(1)
		if err == nil {
			excess = e.norm(estimate, next) / e.allowed(tau+h)
		} else if !errors.Is(err, errNoAgreement) {
			return err
		}
		factor := num.Clamp(safety/math.Sqrt(math.Sqrt(excess)), shrink, growth)
		if !(excess <= 1) {
			if c.step = h * min(factor, 1/worthChanging); math.IsNaN(excess) {
				c.step = h * shrink
			}
			continue
		}
		if c.rate, tau = rate, tau+h; count <= 1 {
			tau = until
		}
		if factor > worthChanging {
			c.step = max(c.step, h*factor)
		}
		if err := e.record(tau, next); err != nil {
			return err
		} else if e.enough != nil && e.enough(e.last()) {
			return errEnough
		} else if size := floats.Norm(next, math.Inf(1)); size > 1/faint || size < faint && !e.backward() {
			return stalled{e.time(tau)}
		}
	}
	return nil
}

// thin drops the snapshots that interpolation between the others gives to within a tolerance. far says whether it does not.
func thin(history []snapshot, far func(estimate, own snapshot) bool) []snapshot {
	const fewest, worthRepeating = 24, 0.85
	for len(history) > fewest {
		var anchors, kept []snapshot
		spare := func(k int) bool {
			return k%2 == 1 && k+1 < len(history) && history[k-1].time != history[k].time && history[k].time != history[k+1].time
		}
		var times []float64
		for k, s := range history {
			if !spare(k) {
				anchors, times = append(anchors, s), append(times, s.time)
			}
		}
		reader := bspline.NewReader([]*bspline.Axis{timeAxis(times...)})
		for k, s := range history {
			estimate := snapshot{y: make([]float64, len(s.y)), flux: make([]float64, len(s.flux))}
			reader.Move([]float64{s.time})
			places, weights := reader.Terms()
			for j := 0; j < len(places) && spare(k); j++ {
				floats.AddScaled(estimate.y, weights[j], anchors[places[j]].y)
				floats.AddScaled(estimate.flux, weights[j], anchors[places[j]].flux)
			}
			if !spare(k) || far(estimate, s) {
				kept = append(kept, s)
			}
		}
		if float64(len(kept)) > worthRepeating*float64(len(history)) {
			break
		}
		history = kept
	}
	return history
}

// columns returns the times of a history, and something of each snapshot.
func columns(history []snapshot, of func(snapshot) []float64) (times *bspline.Axis, all [][]float64) {
	var knots []float64
	for _, s := range history {
		knots, all = append(knots, s.time), append(all, of(s))
	}
	return timeAxis(knots...), all
}
