package paper

import (
	"bytes"
	"errors"
	"math"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/apfrm/apfrm/internal/field"
	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/train"
)

func cube(dim int, low, high float64) *sde.Box {
	return &sde.Box{Low: slices.Repeat([]float64{low}, dim), High: slices.Repeat([]float64{high}, dim)}
}

func family(t testing.TB, name string, dim int) *sde.Family {
	t.Helper()
	f, err := sde.NewFamily(name, dim, 1)
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func mustTrainer(t testing.TB, p *sde.Problem, o Options) *trainer {
	t.Helper()
	tr, err := newTrainer(p, o)
	if err != nil {
		t.Fatal(err)
	}
	return tr
}

func step(t testing.TB, tr *trainer) train.Record {
	t.Helper()
	record, err := tr.Step()
	if err != nil {
		t.Fatal(err)
	}
	return record
}

func snapshot(t *testing.T, tr *trainer) []byte {
	t.Helper()
	data, err := tr.MarshalBinary()
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestLearnsBrownianMotion(t *testing.T) {
	f := family(t, "bm", 2)
	tr := mustTrainer(t, f.Problem, Options{
		Box: cube(2, -8, 8), ODESteps: 8,
		Recipe: Recipe{Width: 24, Epochs: 150, Rate: 0.01, Cosine: true, TimePoints: 8, Batch: 64},
	})
	exact, err := f.Exact.At(2).Prepare()
	if err != nil {
		t.Fatal(err)
	}
	const n = 500
	x, want, got := sde.NewBatch(2, n), make([]float64, n), make([]float64, n)
	exact.Sample(x, stream(7, 0, 0))
	exact.LogDensity(want, x)
	kl := func() (sum float64) {
		tr.Model().LogDensity(got, x, slices.Repeat([]float64{2}, n))
		for p := range n {
			sum += (math.Expm1(got[p]-want[p]) - (got[p] - want[p])) / n
		}
		return sum
	}
	before := kl()
	for !tr.Done() {
		step(t, tr)
	}
	if after := kl(); !(before > 1 && after < 0.005) {
		t.Errorf("KL went from %.3g to %.3g, want from above 1 to below 0.005", before, after)
	}
}

func TestResumesToTheSameBytesOnAnyNumberOfThreads(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	p := family(t, "gou", 3).Problem
	for _, trace := range []string{"exact", "hutchinson"} {
		o := Options{
			Seed: 3, Box: cube(3, 1e-6, 14), Trace: trace, ODESteps: 3,
			Recipe: Recipe{Width: 20, Epochs: 4, Cosine: true, TimePoints: 3, Batch: 150},
		}
		runtime.GOMAXPROCS(1)
		whole := mustTrainer(t, p, o)
		for !whole.Done() {
			step(t, whole)
		}
		runtime.GOMAXPROCS(3)
		resumed := mustTrainer(t, p, o)
		for !resumed.Done() {
			step(t, resumed)
			resumed.Model()
			data := snapshot(t, resumed)
			resumed = mustTrainer(t, p, o)
			if err := resumed.UnmarshalBinary(data); err != nil {
				t.Fatal(err)
			}
		}
		if !bytes.Equal(snapshot(t, whole), snapshot(t, resumed)) {
			t.Errorf("%s: a run resumed at every step on 3 threads differs from a whole run on 1", trace)
		}
	}
}

func TestRefusesForeignCheckpoints(t *testing.T) {
	p, o := family(t, "ou", 1).Problem, Options{Box: cube(1, -5, 5), Recipe: Recipe{Width: 1, Batch: 1}}
	tr := mustTrainer(t, p, o)
	step(t, tr)
	good := snapshot(t, tr)
	o.Seed++
	for name, data := range map[string][]byte{
		"empty": nil, "truncated": good[:len(good)-1], "newer": append([]byte{4}, good[1:]...),
		"other seed": snapshot(t, mustTrainer(t, p, o)),
	} {
		if tr.UnmarshalBinary(data) == nil || !bytes.Equal(snapshot(t, tr), good) {
			t.Errorf("%s: the checkpoint was accepted, or changed the trainer", name)
		}
	}
}

func TestPhasesScaleWithTheEpochs(t *testing.T) {
	tr := mustTrainer(t, family(t, "ou", 1).Problem, Options{
		Box: cube(1, -5, 5), Epochs: 5, Times: []float64{0.9, 2}, ODESteps: 2,
		Recipe: Recipe{Width: 4, Epochs: 1000, WarmUp: 400, RampUp: 400, TimePoints: 2, Batch: 8},
	})
	var phases []train.Phase
	for !tr.Done() {
		if tr.Fraction() >= 1 {
			t.Fatalf("fraction %g before the end", tr.Fraction())
		}
		first := step(t, tr).LossByTime[0]
		r := step(t, tr)
		if want := (first + r.LossByTime[1]) / 2; r.Loss != want {
			t.Errorf("update %d: loss %g, want the epoch's mean %g", r.Step, r.Loss, want)
		}
		phases = append(phases, r.Phase)
	}
	want := []train.Phase{train.WarmUp, train.WarmUp, train.RampUp, train.RampUp, train.Stable}
	if !slices.Equal(phases, want) || tr.Fraction() != 1 {
		t.Errorf("phases %v and fraction %g, want %v and 1", phases, tr.Fraction(), want)
	}
}

func TestAdaptivePointsFollowTheModel(t *testing.T) {
	net := network{1, 4, 0}
	r, theta := blockResidual(t, family(t, "ou", 1).Problem, net, false, false), make([]float32, net.size())
	net.split(theta).b3[0] = 10
	r.use(theta, make([]float32, len(theta)))
	r.draw(*cube(1, -5, 5), 40, 2, 4, stream(1, 1, 0))
	for p, x := range r.x.Data {
		if p < 40 && math.Abs(x-23) > 1 || p >= 40 && math.Abs(x) > 5 {
			t.Errorf("point %d is at %g; the first 40 belong near 3 + 2·10, the rest in the box", p, x)
		}
	}
}

// logDrift is an equation that has no drift left of zero.
type logDrift struct {
	sde.Equation
	sde.Evaluator
}

func (l logDrift) NewEvaluator() sde.Evaluator { return l }

func (l logDrift) Velocity(v, x, s sde.Batch, _ float64) {
	for i := range v.Data {
		v.Data[i] = math.Log(x.Data[i]) - s.Data[i]
	}
}

func TestReportsFailures(t *testing.T) {
	p, recipe := *family(t, "ou", 1).Problem, Recipe{Width: 8, Epochs: 50, TimePoints: 2, Batch: 8}
	tr := mustTrainer(t, &p, Options{Box: cube(1, -5, 5), Rate: 1e6, ODESteps: 4, Recipe: recipe})
	var err error
	for err == nil && !tr.Done() {
		_, err = tr.Step()
	}
	if err == nil || !strings.Contains(err.Error(), "train.rate") {
		t.Errorf("at a huge rate: %v, want advice on train.rate", err)
	}

	p.Equation = logDrift{p.Equation, p.Equation.NewEvaluator()}
	_, err = mustTrainer(t, &p, Options{Box: cube(1, -5, 5), Recipe: recipe}).Step()
	if fault := new(sde.PathError); !errors.As(err, &fault) || fault.State[0] >= 0 {
		t.Errorf("with a drift that is NaN in the box: %v, want the point", err)
	}
}

func TestRefusesBadOptions(t *testing.T) {
	p, box := family(t, "gou", 2).Problem, cube(2, 0, 14)
	for _, c := range []struct {
		Options
		key string
	}{
		{Options{}, "train.box"},
		{Options{Box: cube(3, 0, 1)}, "train.box"},
		{Options{Box: cube(2, 2, 1)}, "train.box"},
		{Options{Box: cube(2, -1, 1)}, "train.box"},
		{Options{Box: box, Trace: "approximate"}, "train.trace"},
		{Options{Box: box, Gradient: "half"}, "train.gradient"},
		{Options{Box: box, Activation: "relu"}, "train.activation"},
		{Options{Box: box, AdaptiveRatio: new(1.5)}, "train.adaptive_ratio"},
	} {
		if _, err := New(p, c.Options); err == nil || !strings.HasPrefix(err.Error(), c.key) {
			t.Errorf("%+v: %v, want an error about %s", c.Options, err, c.key)
		}
	}
}

func TestRandomTimesFillTheIntervalBeforeTheirPoint(t *testing.T) {
	p, rng := plan{Horizon: 2, TimePoints: 4, Reading: tuned}, stream(1, 1, 0)
	times := make([]float64, 200)
	for i := range times {
		times[i] = p.drawTime(1, rng)
	}
	if low, high := slices.Min(times), slices.Max(times); low <= 0.125 || low > 0.135 || high < 0.48 || high > 0.5 {
		t.Errorf("times run from %g to %g, want all of (0.125, 0.5]", low, high)
	}
	if p.Reading = literal; p.drawTime(1, rng) != 1 {
		t.Error("the literal reading left its time point")
	}
}

func TestTheModelHasTheMeanWeightsOfTheLastEpochs(t *testing.T) {
	tr := mustTrainer(t, family(t, "ou", 1).Problem, Options{
		Box: cube(1, -5, 5), ODESteps: 4, Recipe: Recipe{Width: 4, Epochs: 30, Rate: 0.01, TimePoints: 3, Batch: 8},
	})
	mean := make([]float32, len(tr.theta))
	for !tr.Done() {
		if step(t, tr).Step > 28*3 { // a twentieth of 30 epochs is rounded up to two
			for i, w := range tr.theta {
				mean[i] += w / 6
			}
		}
	}
	got := field.Find[*field.Network](tr.Model().(*flow.Model).Windows[0].Field.Sum).W2
	for i, want := range tr.net.split(mean).w2 {
		if math.Abs(float64(got[i]-want)) > 1e-6 {
			t.Fatalf("weight %d is %g, want %g", i, got[i], want)
		}
	}
}

func TestClip(t *testing.T) {
	for longest, want := range map[float64][]float64{0: {3, 4}, 10: {3, 4}, 2.5: {1.5, 2}} {
		got := []float64{3, 4}
		if clip(got, longest); !slices.Equal(got, want) {
			t.Errorf("clipped to %g: %v, want %v", longest, got, want)
		}
	}
}
