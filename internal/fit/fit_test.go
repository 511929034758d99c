package fit_test

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apfrm/apfrm/internal/fit"
)

func warns(f *fit.Fit, phrase string) bool {
	return slices.ContainsFunc(f.Warnings, func(w string) bool { return strings.Contains(w, phrase) })
}

// walk returns unit steps of a Brownian motion with a drift of 0.5 and a noise of 2, which step may distort.
func walk(step func(z float64) float64) table {
	d, rng, x := table{}, seeded(5), 0.0
	for i := range 201 {
		d.add([]string{"t", "x"}, float64(i), x)
		x += 0.5 + 2*step(rng.NormFloat64())
	}
	return d
}

func plain(z float64) float64 { return z }

func brownian(params, drift, free string) string {
	return "problem: {state: [x], params: {sigma: 1, " + params + "}, drift: " + drift + ", noise: sigma, initial: {point: 0}, horizon: 1}\n" +
		"fit: {free: {sigma: [0.1, 10], " + free + "}, series: {}}"
}

func TestFitOfABrownianMotionHasItsTextbookAnswers(t *testing.T) {
	data := walk(plain)
	f := fitted(t, brownian("mu: 0", "mu", "mu: [-5, 5]"), data, fit.Options{Profiles: true})
	steps := floats.SubTo(make([]float64, 200), data["x"][1:], data["x"][:200])
	mean, std := stat.PopMeanStdDev(steps, nil)
	top := -100 * (1 + math.Log(2*math.Pi*std*std))
	reach := std * math.Sqrt(math.Expm1(1.959964*1.959964/200)) // of the profile of the mean
	for name, pair := range map[string][2]float64{
		"sigma": {f.Estimates[0].Value, std}, "its standard error": {float64(f.Estimates[0].Stderr), std / 20},
		"mu": {f.Estimates[1].Value, mean}, "that one's": {float64(f.Estimates[1].Stderr), std / math.Sqrt(200)},
		"the profile's end": {float64(f.Estimates[1].High), mean + reach}, "the correlation": {float64(f.Correlations[0][1]), 0},
		"AIC": {f.AIC, 4 - 2*top}, "BIC": {f.BIC, 2*math.Log(200) - 2*top},
	} {
		if !(math.Abs(pair[0]-pair[1]) < 5e-4) {
			t.Errorf("%s is %.6f, and should be %.6f", name, pair[0], pair[1])
		}
	}
	if f.Warnings != nil || len(f.Optima) != 1 || f.Optima[0].Starts != 4 {
		t.Errorf("a plain fit has the warnings %q and the optima %v", f.Warnings, f.Optima)
	}
}

func TestWarnings(t *testing.T) {
	for _, c := range []struct {
		text   string
		step   func(float64) float64
		phrase string
	}{
		{brownian("a: 0.1, b: 0.2", "a + b", "a: [-5, 5], b: [-5, 5]"), plain, "a and b cannot be told apart"},
		{brownian("a: 1, b: 0.2", "a*b", "a: [0.1, 5], b: [-5, 5]"), plain, "a and b cannot be told apart"},
		{brownian("mu: 0, c: 1", `"mu + where(t > 500, c, 0)"`, "mu: [-5, 5], c: [0, 5]"), plain, "do not determine c"},
		{brownian("mu: -1", "mu", "mu: [-5, -0.5]"), plain, "mu rests on an end of its range"},
		{brownian("r: 1", "r^2", "r: [-2, 2]"), plain, "several optima"},
		{brownian("mu: 0", "mu", "mu: [-5, 5]"), func(z float64) float64 { return z * z * z }, "does not fit"},
	} {
		data := walk(c.step)
		data["t"], data["x"] = data["t"][:101], data["x"][:101]
		if f := fitted(t, c.text, data, fit.Options{}); !warns(f, c.phrase) || len(f.Warnings) != 1 {
			t.Errorf("expected one warning with %q, got %q", c.phrase, f.Warnings)
		}
	}
}

func TestASpreadOfZeroIsNoTrap(t *testing.T) {
	data, rng := table{}, seeded(7)
	for range 100 {
		data.add([]string{"t", "x"}, 1, 1.3*rng.NormFloat64())
	}
	f := fitted(t, `
problem: {state: [x], params: {spread: 1e-7}, drift: 0, noise: 1, initial: {normal: {mean: 0, std: spread}}, horizon: 1}
fit: {free: {spread: [0, 3]}, snapshots: {}}`, data, fit.Options{Starts: 2})
	if want := math.Sqrt(floats.Dot(data["x"], data["x"])/100 - 1); math.Abs(f.Estimates[0].Value-want) > 1e-3 || f.Warnings != nil {
		t.Errorf("the spread is %g, and should be %g; the warnings are %q", f.Estimates[0].Value, want, f.Warnings)
	}
}

func TestAWrongDriftIsAMisfitOfDecisions(t *testing.T) {
	data := table{}
	drawDecisions(seeded(0), data)
	f := fitted(t, strings.Replace(decisions, "k*coh", "k*(0.6 - coh)", 1), data, fit.Options{Starts: 1})
	if !warns(f, "does not fit") || !strings.Contains(f.Tests[0].Among, "coh") {
		t.Errorf("a drift that falls with the coherence gave %q, by the test %+v", f.Warnings, f.Tests[0])
	}
}

func TestMeshAndKalmanAgreeOnStatesAndResiduals(t *testing.T) {
	data := table{}
	views(40, poisson)(data)
	held := func(more string) string { return strings.Replace(seenOU("0.2", more), "[k, sigma, s]", "[sigma]", 1) }
	exact, meshed := fitted(t, held(""), data, fit.Options{Starts: 1}), fitted(t, held(noOutliers), data, fit.Options{Starts: 1})
	if exact.Method == meshed.Method {
		t.Fatalf("both are by %s", exact.Method)
	}
	for _, c := range slices.Concat(exact.States, exact.Residuals) {
		other := column(slices.Concat(meshed.States, meshed.Residuals), c.Name)
		if !floats.EqualFunc(c.Values, other, func(a, b float64) bool { return math.Abs(a-b) < 2e-3 || math.IsNaN(a) && math.IsNaN(b) }) {
			t.Errorf("%s is\n%.4f on a mesh, and\n%.4f by Kalman's filter", c.Name, other, c.Values)
		}
	}
}

func TestResidualsOfASeriesAreRanks(t *testing.T) {
	data := table{}
	studies[1].draw(seeded(0), data)
	f := fitted(t, studies[1].text, data, fit.Options{Starts: 1})
	for row, rank := range column(f.Residuals, "x_residual")[1:] {
		mean, variance := ou(math.Asinh(data["x"][row]), f.Estimates[0].Value, f.Estimates[1].Value, data["t"][row+1]-data["t"][row])
		if want := distuv.UnitNormal.CDF((math.Asinh(data["x"][row+1]) - mean) / math.Sqrt(variance)); !(math.Abs(rank-want) < 1e-3) {
			t.Errorf("row %d has the rank %.5f, and should have %.5f", row+2, rank, want)
		}
	}
}

func TestResidualsBesideASingularEdgeAreRanks(t *testing.T) {
	data := table{"t": {0, 60, 120, 180, 240}, "x": {0.1, 1e-4, 0.02, 0.15, 0.6}} // so far apart that each is of the stationary law
	f := fitted(t, `
problem: {state: [x], params: {m: 0.1}, support: positive, drift: m - x, noise: 0.7*sqrt(x), initial: {point: 0.1}, horizon: 1}
fit: {free: {m: [0.02, 1]}, series: {}}`, data, fit.Options{Starts: 1})
	law := distuv.Gamma{Alpha: 2 * f.Estimates[0].Value / 0.49, Beta: 2 / 0.49}
	for row, rank := range column(f.Residuals, "x_residual")[1:] {
		if want := law.CDF(data["x"][1+row]); !(math.Abs(rank-want) < 1e-3) {
			t.Errorf("row %d has the rank %.5f, and should have %.5f", row+2, rank, want)
		}
	}
}

func TestAnInterruptedSearchCarriesOn(t *testing.T) {
	text, data := brownian("mu: 0", "mu", "mu: [-5, 5]"), walk(plain)
	whole := fitted(t, text, data, fit.Options{})
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var state []byte
	_, err := likelihood(t, text, data).Fit(ctx, fit.Options{OnStep: func(latest func() []byte) {
		if state = latest(); strings.Contains(string(state), `"Climbs":2`) {
			cancel()
		}
	}})
	if !errors.Is(err, context.Canceled) {
		t.Fatalf("the interrupted fit gave %v", err)
	}
	resumed := fitted(t, text, data, fit.Options{Checkpoint: state})
	if resumed.LogLikelihood != whole.LogLikelihood || resumed.Evaluations >= whole.Evaluations-10 {
		t.Errorf("the rest took %d evaluations to %v, and the whole %d to %v", resumed.Evaluations, resumed.LogLikelihood, whole.Evaluations,
			whole.LogLikelihood)
	}
}

func TestADelayThatStartsTooLongIsMoved(t *testing.T) {
	data := table{}
	drawDecisions(seeded(0), data)
	f := fitted(t, strings.Replace(decisions, "t0: 0.15", "t0: 0.49", 1), data, fit.Options{Starts: 1})
	if t0 := f.Values()["t0"]; math.Abs(t0-0.3) > 0.03 {
		t.Errorf("the delay is %g, and was 0.3", t0)
	}
}

func TestBadInputIsNamed(t *testing.T) {
	trials := table{"rt": {0.5, 0.7, 0.9}, "choice": {1, 0, 1}}
	series := func(times, states []float64) table { return table{"t": times, "x": states} }
	free := brownian("mu: 0", "mu", "mu: [-5, 5]")
	walled := strings.Replace(free, "horizon: 1", "horizon: 1, support: {low: -1, high: 1, absorbing: [high]}", 1)
	wide := `
problem: {dim: 5, params: {k: 1}, drift: -k*x^3, noise: 1, initial: {normal: {mean: 0, std: 1}}, horizon: 1}
fit: {free: [k], series: {}, observe: {x: {normal: {mean: x0, std: 1}}}}`
	for _, c := range []struct {
		text string
		data table
		want string
	}{
		{decisions, table{"rt": {0.5}, "chioce": {1}}, `no column "choice" among`},
		{decisions, table{"rt": {0.5, math.NaN()}, "choice": {1, 0}}, `row 2: column "rt" has no value`},
		{strings.Replace(decisions, "choice == 0", "rt > 0.8", 1), trials, "row 3: it meets the conditions of both x_low and x_high"},
		{strings.Replace(decisions, "choice == 0", "choice - 1", 1), trials, "not true or false"},
		{strings.NewReplacer("[0, 0.5]", "[0.6, 1]", "t0: 0.15", "t0: 0.7").Replace(decisions), trials,
			"row 1: it ends earlier than any delay allows"},
		{strings.Replace(decisions, "[0.3, 3]", "[1.5, 3]", 1), trials, "B starts at 1, outside its range"},
		{strings.Replace(decisions, "rt - t0", "rt", 1), trials, "nothing uses t0"},
		{strings.Replace(decisions, "x_low:", "x_lwo:", 1), trials, `did you mean "x_low"`},
		{decisions, table{"rt": {0.5}, "choice": {1}, "k": {2}}, "k is free, but a column"},
		{free, series([]float64{0, 2, 1}, []float64{0, 0, 0}), "row 3: its time, 1, is before the 2 of row 2"},
		{free, series([]float64{0, 1, 1}, []float64{0, 0, 0}), "row 3: its time, 1, repeats that of row 2"},
		{free, series([]float64{0}, []float64{0}), "a path of a series needs two rows"},
		{walled, series([]float64{0, 1}, []float64{0, -3}), "row 2: x is -3, outside its support"},
		{walled, series([]float64{0, 1}, []float64{0, 1}), "row 2: x is 1, on an absorbing wall"},
		{strings.Replace(free, "series", "snapshots", 1), series([]float64{1, 0}, []float64{0, 0}), "row 2: its time is 0"},
		{wide, series([]float64{0, 1}, []float64{0, 0}), "this one has 5 coordinates"},
	} {
		if _, err := read(c.text, c.data); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("expected an error with %q, got %v", c.want, err)
		}
	}
}
