package metrics

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// Errors compare a model with the exact law, through e = log p̂ − log p.
type Errors struct {
	// KL is the mean of exp(e) − 1 − e over draws of p. It estimates KL(p‖p̂) and cannot be negative.
	KL Estimate
	// Entropy is the mean of −log p, and RelKL is KL over its size.
	Entropy, RelKL Estimate
	// RelKLPaper is the paper's estimate, the mean of −e over the entropy. It is far noisier than
	// RelKL, and may be negative.
	RelKLPaper Estimate
	// RelL2 is ‖e‖/‖log p‖, over uniform draws from the solution's domain.
	RelL2 Estimate

	plainKL Estimate // the mean of −e, which unlike KL sees the mass that p̂ puts where p has none
}

// ExactErrors measures the errors at time t on n points for each, a chunk at a time. After each
// chunk it calls progress with the share that is done.
func ExactErrors(ctx context.Context, engine Engine, exact sde.Exact, t float64, n int, seed sde.Seed, progress func(float64)) (Errors, error) {
	law, err := exact.At(t).Prepare()
	if err != nil {
		return Errors{}, fmt.Errorf("the exact law at t = %g: %w", t, err)
	}
	chunk, done := min(n, ChunkSize(law.Dim())), 0
	want, got, times := make([]float64, chunk), make([]float64, chunk), repeat(t, chunk)
	var x sde.Batch
	compare := func(seed sde.Seed, sample func(sde.Batch, *rand.Rand), add func(logp, e float64)) error {
		for first := 0; first < n; first += chunk {
			if err := ctx.Err(); err != nil {
				return err
			}
			x.Resize(law.Dim(), min(chunk, n-first))
			sde.EachBlock(x, func(_, at, count int) {
				part := sde.NewBatch(x.Dim, count)
				sample(part, seed.At(uint64(first+at)).Rand())
				law.LogDensity(want[at:at+count], part)
				x.CopyPoints(at, part, 0, count)
			})
			if err := engine.LogDensity(got[:x.N], x, times[:x.N]); err != nil {
				return err
			}
			for p, logp := range want[:x.N] {
				add(logp, got[p]-logp)
			}
			done += x.N
			progress(float64(done) / float64(2*n))
		}
		return nil
	}
	var kl, plain, squares ratio
	err = compare(seed.For("law"), law.Sample, func(logp, e float64) {
		kl.add(math.Expm1(min(e, 50))-e, -logp) // the cap keeps the sum of squares finite
		plain.add(-e, -logp)
	})
	if err == nil {
		err = compare(seed.For("box"), exact.Domain().Sample, func(logp, e float64) { squares.add(e*e, logp*logp) })
	}
	l2 := squares.estimate()
	if l2.Value = math.Sqrt(l2.Value); l2.Value > 0 {
		l2.Stderr /= 2 * l2.Value
	}
	return Errors{
		KL: kl.top.estimate(), Entropy: kl.bottom.estimate(), RelKL: kl.estimate(), RelKLPaper: plain.estimate(),
		RelL2: l2, plainKL: plain.top.estimate(),
	}, err
}

// MeanErrors averages independent errors, as the paper does over its evaluation times.
func MeanErrors(all []Errors) Errors {
	mean := func(of func(Errors) Estimate) (sum Estimate) {
		for _, e := range all {
			sum.Value += of(e).Value / float64(len(all))
			sum.Stderr = math.Hypot(sum.Stderr, of(e).Stderr/float64(len(all)))
		}
		return sum
	}
	return Errors{
		KL:         mean(func(e Errors) Estimate { return e.KL }),
		Entropy:    mean(func(e Errors) Estimate { return e.Entropy }),
		RelKL:      mean(func(e Errors) Estimate { return e.RelKL }),
		RelKLPaper: mean(func(e Errors) Estimate { return e.RelKLPaper }),
		RelL2:      mean(func(e Errors) Estimate { return e.RelL2 }),
	}
}

// QuickErrors returns the mean errors of a model in training, on a few points that the seed fixes.
// They are NaN if the exact law cannot be evaluated.
func QuickErrors(model solution.Solution, exact sde.Exact, times []float64, points int, seed uint64) Errors {
	all := make([]Errors, len(times))
	for k, t := range times {
		var err error
		all[k], err = ExactErrors(context.Background(), Native{model}, exact, t, points, sde.Seed(seed).For("quick").At(uint64(k)), func(float64) {})
		if err != nil {
			none := Estimate{math.NaN(), math.NaN()}
			return Errors{none, none, none, none, none, none}
		}
	}
	return MeanErrors(all)
}

// ratio estimates mean(a)/|mean(b)| from pairs, with its standard error by the delta method.
type ratio struct {
	top, bottom tally
	products    float64
}

func (r *ratio) add(a, b float64) {
	step := a - r.top.mean
	r.top.add(a)
	r.bottom.add(b)
	r.products += step * (b - r.bottom.mean)
}

func (r ratio) estimate() Estimate {
	q, n, size := r.top.mean/r.bottom.mean, r.top.n, math.Abs(r.bottom.mean)
	variance := (r.top.squares - 2*q*r.products + q*q*r.bottom.squares) / (n - 1)
	return Estimate{r.top.mean / size, math.Sqrt(max(variance, 0)/n) / size}
}
