package sweep

import (
	"bytes"
	"math"
	"slices"
	"testing"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/metrics"
	"github.com/apfrm/apfrm/internal/sde"
)

func startProblem(t *testing.T, keys string, o Options) *Trainer {
	t.Helper()
	e, err := experiments.Parse("problem: {"+keys+"}", nil)
	if err != nil {
		t.Fatal(err)
	}
	trainer, err := New(t.Context(), e.Problem, o)
	if err != nil {
		t.Fatal(err)
	}
	return trainer
}

// fromPotential returns the divergence at the horizon from the law exp(logp), whose constant need not be known.
func fromPotential(m *flow.Model, logp func(x []float64) float64) float64 {
	const n = 2000
	x, errors := sde.NewBatch(m.Dim(), n), make([]float64, n)
	m.Start().Sample(x, sde.Seed(1).Rand())
	m.Transport(x, errors, x.Clone(), slices.Repeat([]float64{m.Horizon}, n))
	var mean, weight float64
	for p := range errors {
		e := errors[p] - logp(x.Point(p))
		mean, weight = mean+e/n, weight+math.Exp(-e)/n
	}
	return mean + math.Log(weight)
}

// The stirring of the last keeps its law normal. The others run until they are in equilibrium.
func TestStructuredFieldsSolveCoupledProblems(t *testing.T) {
	const begin = ", noise: sqrt(2), initial: {normal: {mean: 0, std: 0.7}}"
	sum := func(x []float64, term func(i int, v float64) float64) (total float64) {
		for i, v := range x {
			total += term(i, v)
		}
		return total
	}
	square := func(x []float64) float64 { return sum(x, func(_ int, v float64) float64 { return v * v }) }
	for name, c := range map[string]struct {
		keys  string
		o     Options
		terms []string
		logp  func(x []float64) float64
		most  float64
	}{
		"ring": {"dim: 8, horizon: 3, drift: '0.5*(roll(x, 1) + roll(x, -1)) - x - x^3'", Options{Steps: 2000, Windows: 2, Width: 16, Paths: 16},
			[]string{"clusters"}, func(x []float64) float64 {
				return sum(x, func(i int, v float64) float64 { return v*x[(i+1)%8]/2 - v*v/2 - v*v*v*v/4 })
			}, 3e-3},
		"pairs": {"dim: 6, horizon: 3, drift: 'mean(x) - 2*x - x^3'", Options{Steps: 1200, Windows: 2, Width: 8, Paths: 16},
			[]string{"clusters", "messages"}, func(x []float64) float64 {
				total := sum(x, func(_ int, v float64) float64 { return v })
				return total*total/12 - square(x) - sum(x, func(_ int, v float64) float64 { return v * v * v * v / 4 })
			}, 3e-3},
		"graph": {"dim: 12, horizon: 3, params: {to: [7, 7, 0, 9, 7, 2, 11, 11, 3, 4, 7, 11]}, " +
			"define: {gap: 'x - x[to]', w: '0.1 + 0.02*to'}, drift: '-grad(sum(w*gap^2 + x^2 + x^4/8))'",
			Options{Steps: 800, Windows: 2, Width: 8, Paths: 32},
			[]string{"linear", "ridge", "neighbourhoods"}, func(x []float64) float64 {
				to := []int{7, 7, 0, 9, 7, 2, 11, 11, 3, 4, 7, 11}
				return -sum(x, func(i int, v float64) float64 {
					return (0.1+0.02*float64(to[i]))*(v-x[to[i]])*(v-x[to[i]]) + v*v + v*v*v*v/8
				})
			}, 6e-3},
		"sphere": {"dim: 12, horizon: 2, drift: '4*x*(1 - mean(x^2))'", Options{Steps: 600, Width: 8, Knots: 5, Paths: 32},
			[]string{"radial"}, func(x []float64) float64 { return 2*square(x) - square(x)*square(x)/12 }, 1e-3},
		"stirred": {"dim: 10, horizon: 1, drift: '(roll(x, -1) - roll(x, 2))*roll(x, 1) - x'", Options{Steps: 300, Width: 4, Knots: 4, Paths: 8},
			[]string{"clusters", "drift"}, func(x []float64) float64 { return -square(x) / (2 - 1.02*math.Exp(-2)) }, 3e-4},
	} {
		trainer := startProblem(t, c.keys+begin, c.o)
		if got := trainer.plan.Windows[0].Field.Terms; !slices.Equal(got, c.terms) {
			t.Fatalf("%s: the terms are %v, want %v", name, got, c.terms)
		}
		run(t, trainer, math.MaxInt)
		m := trainer.Flow()
		kl := fromPotential(m, c.logp)
		likely, err := metrics.LikelyKL(t.Context(), trainer.problem, m, []float64{m.Horizon}, 1)
		if t.Log(name, kl, likely); err != nil || !(kl < c.most && likely[0] > kl/5 && likely[0] < 5*kl) {
			t.Errorf("%s: KL %.2g, want under %g; estimated as %.2g, %v", name, kl, c.most, likely, err)
		}
	}
}

func TestAStructuredTrainingResumesBitForBit(t *testing.T) {
	const keys = "dim: 7, horizon: 0.5, drift: 'sin(roll(x, 1) - x) - x', noise: 1, initial: {normal: {mean: 0, std: 0.7}}"
	o := Options{Steps: 12, Windows: 2, Width: 4, Paths: 8}
	whole := startProblem(t, keys, o)
	run(t, whole, 8)
	checkpoint, err := whole.MarshalBinary()
	if err != nil {
		t.Fatal(err)
	}
	resumed, err := Resume(t.Context(), whole.problem, o, checkpoint)
	if err != nil {
		t.Fatal(err)
	}
	if file := run(t, whole, 4); !bytes.Equal(run(t, resumed, 4), file) || !bytes.Contains(file, []byte("window2.field.drift")) {
		t.Error("the resumed training ends with another model, or the model has no drift")
	}
}
