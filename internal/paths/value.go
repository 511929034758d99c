package paths

import (
	"context"
	"math"

	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/generator"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// Account is what a value pays the paths of a crowd.
type Account struct {
	*Crowd
	value *generator.Value
	// Paid is what each path has collected, and Factor is its discount so far.
	Paid, Factor []float64
	// Accrued is the size of the running payments, and Faded is the exponent of the discount in size.
	Accrued, Faded []float64

	running, rate []float64 // at the start of the step
	ended         []bool
	began         float64 // the step
}

// NewAccount follows a crowd from its present time.
func NewAccount(c *Crowd, v *generator.Value) *Account {
	n := c.X.N
	a := &Account{Crowd: c, value: v, Paid: make([]float64, n), Factor: make([]float64, n), Accrued: make([]float64, n), Faded: make([]float64, n)}
	num.Fill(a.Factor, 1)
	a.running, a.rate, a.ended, a.began = v.Running.At(c.X, c.T).Data, v.Discount.At(c.X, c.T).Data, make([]bool, n), c.T
	c.OnExit = func(p, exit int, at []float64, t float64) {
		span := max(t-a.began, 0)
		payment := v.Exits[exit].At(sde.Batch{Dim: len(at), N: 1, Data: at}, t).Data[0]
		a.Paid[p] += a.Factor[p] * math.Exp(-a.rate[p]*span) * payment
		if c.Return(exit) == nil {
			a.accrue(p, span, a.running[p], a.rate[p])
			a.ended[p] = true
		}
	}
	return a
}

// accrue books a span of time by the trapezoidal rule, given the running payment and the rate of discount at its end.
func (a *Account) accrue(p int, span, running, rate float64) {
	before, exponent := a.Factor[p], span*(a.rate[p]+rate)/2
	if exponent != 0 {
		a.Factor[p] *= math.Exp(-exponent)
	}
	payment := span * (before*a.running[p] + a.Factor[p]*running) / 2
	a.Paid[p], a.Accrued[p], a.Faded[p] = a.Paid[p]+payment, a.Accrued[p]+math.Abs(payment), a.Faded[p]+math.Abs(exponent)
}

// Stop ends a path where it is, and pays it nothing.
func (a *Account) Stop(p int) { a.Fates[p], a.ended[p] = generator.Forbidden, true }

// Run is Crowd.Run. The final payment is left to the caller.
func (a *Account) Run(ctx context.Context, until float64, pace *Pace, after func(h float64)) error {
	return a.Crowd.Run(ctx, until, pace, func(h float64) {
		running, rate := a.value.Running.At(a.X, a.T).Data, a.value.Discount.At(a.X, a.T).Data
		for p, ended := range a.ended {
			if !ended {
				a.accrue(p, h, running[p], rate[p])
			}
		}
		if a.running, a.rate, a.began = running, rate, a.T; after != nil {
			after(h)
		}
	})
}

// Repeated returns n copies of a point.
func Repeated(point []float64, n int) sde.Batch {
	return sde.Batch{Dim: len(point), N: 1, Data: point}.Select(make([]int, n))
}

// Estimate is a value from simulated paths. It is NaN if too many of them had not ended when the simulation had to stop.
type Estimate struct{ Value, Stderr float64 }

// Value follows so many paths from one start. The standard error includes any change that steps twice as long are seen to make.
func Value(ctx context.Context, g *generator.Generator, v *generator.Value, start []float64, t float64, count int, seed sde.Seed) (Estimate, error) {
	const significant = 2.5 // standard errors
	var both [2]Estimate
	var failures [2]error
	kernel.Parallel(2, func(k int) {
		both[k], failures[k] = estimate(ctx, g, v, Repeated(start, count), t, 2*Fine>>k, seed.At(uint64(k)))
	})
	if gap := math.Abs(both[0].Value - both[1].Value); gap > significant*math.Hypot(both[0].Stderr, both[1].Stderr) {
		both[0].Stderr = math.Hypot(both[0].Stderr, gap)
	}
	if failures[0] != nil {
		return both[0], failures[0]
	}
	return both[0], failures[1]
}

func estimate(ctx context.Context, g *generator.Generator, v *generator.Value, x sde.Batch, t float64, split int, seed sde.Seed) (Estimate, error) {
	const fewestSteps, stretch, mostSteps, negligible = 8, 64, 20_000, 1e-4
	a := NewAccount(NewCrowd(g, x, t, seed), v)
	pace, until := &Pace{Split: split, Longest: (g.Horizon - t) / fewestSteps, Events: g.Events(v.Scanned)}, g.Horizon
	if g.Stationary {
		pace.Longest, until = a.Unhurried(), math.Inf(1)
	}
	owed := func() (share float64) { // of the paths, by their discount
		for p, fate := range a.Fates {
			share += a.Factor[p] * float64(num.Bit(fate == 0)) / float64(x.N)
		}
		return share
	}
	for a.T < until && owed() > negligible/float64(split) {
		if pace.Budget += stretch; pace.Steps > mostSteps && g.Stationary {
			return Estimate{math.NaN(), math.NaN()}, nil
		}
		if err := a.Run(ctx, until, pace, nil); err != nil {
			return Estimate{}, err
		}
	}
	for p, final := range v.Final.At(a.X, a.T).Data {
		if a.Fates[p] == 0 && a.T >= until {
			a.Paid[p] += a.Factor[p] * final
		}
	}
	mean, std := stat.MeanStdDev(a.Paid, nil)
	return Estimate{mean, std / math.Sqrt(float64(x.N))}, nil
}

// Unhurried returns a bound on the step where there is no horizon to give one. In that time the discount takes a small part, and
// few paths reach a wall.
func (a *Account) Unhurried() float64 {
	const share, slowest = 0.25, 1e30
	longest, diffusion := min(share/stat.Mean(num.Absolute(a.rate), nil), slowest), sde.NewBatch(a.X.Dim, a.X.N)
	a.eval.DiffusionDiagonal(diffusion, a.X, a.T)
	for _, wall := range a.Walls {
		at, _ := wall.At(0)
		distance := stat.Mean(a.X.Coord(wall.Coordinate), nil) - at
		if crossing := distance * distance / stat.Mean(diffusion.Coord(wall.Coordinate), nil); crossing > 0 {
			longest = min(longest, share*crossing)
		}
	}
	return longest
}
