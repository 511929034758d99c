package main

import (
	"context"
	"fmt"
	"math"
	"runtime"
	"runtime/metrics"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm"
)

// The decisions are shaped like a classic study's: 2,610 trials of one subject, at six coherences. PyDDM's default
// outliers are 2% of the trials, spread evenly over two seconds and two choices.
const (
	plainDecision = `
problem: {state: [x], params: {k: 5, B: 1, t0: 0.2, coh: 0}, drift: k*coh, noise: 1, initial: {point: 0}, horizon: 4,
  support: {low: -B, high: B, absorbing: [low, high]}}
fit: {free: {k: [0, 20], B: [0.3, 3], t0: [0, 0.4]}, ` + decisionRows
	urgentDecision = `
problem: {state: [x], params: {k: 8, B: 1.2, t0: 0.25, leak: 1.5, tau: 1.2, coh: 0}, drift: k*coh - leak*x, noise: 1, initial: {point: 0},
  horizon: 4, support: {low: -B*exp(-t/tau), high: B*exp(-t/tau), absorbing: [low, high]}}
fit: {free: [k, B, t0, leak, tau], ` + decisionRows
	decisionRows = `where: rt < 2, exits: {time: rt - t0, x_high: choice == 1, x_low: choice == 0}, outliers: {share: 0.02, density: 0.25}}`

	trialsPerCoherence = 435
	likelihoodTarget   = 0.05
)

var (
	coherences = []apfrm.Condition{{Name: "coh", Values: []float64{0, 0.032, 0.064, 0.128, 0.256, 0.512}}}
	plainTruth = apfrm.Params{"k": 10.3, "B": 0.75, "t0": 0.31}
)

// peerFit is what fit.py answers.
type peerFit struct {
	Name                   string
	Seconds, LogLikelihood float64
	Estimates              map[string]float64
}

type quiet struct{}

func (quiet) Logf(string, ...any)              {}
func (quiet) Progress(string, float64, string) {}

// madeUp returns a model with data that it has simulated.
func madeUp(text string, s apfrm.Simulation) (*apfrm.Model, *apfrm.Table, error) {
	model, err := apfrm.NewModel(apfrm.YAML(text), apfrm.Options{Observer: quiet{}})
	if err != nil {
		return nil, nil, err
	}
	table, err := model.Simulate(context.Background(), s)
	return model, table, err
}

func askFit(p python, table *apfrm.Table, ranges map[string][2]float64, params map[string]float64) (answer peerFit, err error) {
	columns := map[string][]float64{}
	for row, rt := range table.Floats("rt") {
		for name, column := range map[string]string{"Times": "rt", "Choices": "choice", "Coherences": "coh"} {
			if rt < 2 {
				columns[name] = append(columns[name], table.Floats(column)[row])
			}
		}
	}
	task := map[string]any{"Ranges": ranges, "Params": params, "Seconds": leastSeconds}
	for name, values := range columns {
		task[name] = values
	}
	return answer, p.ask("fit.py", task, &answer)
}

// benchFit gives apfrm one core, as PyDDM uses.
func benchFit(p python) error {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	header("task", "solver", "processor s", "log-likelihood", "its error", "peer ÷ apfrm")
	for _, part := range []func(python) error{benchWholeFit, benchOneLikelihood} {
		if err := part(p); err != nil {
			return err
		}
	}
	return nil
}

// benchWholeFit times a fit with its standard errors and residuals, from the table to the result.
func benchWholeFit(p python) error {
	model, table, err := madeUp(plainDecision, apfrm.Simulation{Paths: trialsPerCoherence, By: coherences, Params: plainTruth})
	if err != nil {
		return err
	}
	var ours *apfrm.Fit
	seconds := meanProcessorTime(func() { ours, err = model.Fit(context.Background(), apfrm.Data{Table: table}) })
	if err != nil {
		return err
	}
	peer, err := askFit(p, table, map[string][2]float64{"k": {0, 20}, "B": {0.3, 3}, "t0": {0, 0.4}}, nil)
	if err != nil {
		return err
	}
	row("a whole fit", peer.Name+", defaults", figure(peer.Seconds), fmt.Sprintf("%.3f", peer.LogLikelihood),
		figure(math.Abs(peer.LogLikelihood-ours.LogLikelihood)), "")
	row("", "apfrm, defaults", figure(seconds), fmt.Sprintf("%.3f", ours.LogLikelihood), fmt.Sprintf("%.0e", ours.LikelihoodError),
		figure(peer.Seconds/seconds))
	return nil
}

// benchOneLikelihood times the first likelihood, which finds and checks its meshes, and one at other params, as in a
// search. Their error is against a tolerance of 1e-4.
func benchOneLikelihood(p python) error {
	model, table, err := madeUp(urgentDecision, apfrm.Simulation{Paths: trialsPerCoherence, By: coherences})
	if err != nil {
		return err
	}
	var l *apfrm.Likelihood
	var value float64
	first := func(tolerance float64) {
		if l, err = model.Likelihood(apfrm.Data{Table: table, Tolerance: tolerance}); err == nil {
			value, err = l.At(context.Background(), l.Start()...)
		}
	}
	if first(1e-4); err != nil {
		return err
	}
	exact, params := value, map[string]float64{}
	for k, r := range l.Free() {
		params[r.Name] = l.Start()[k]
	}
	peer, err := askFit(p, table, nil, params)
	if err != nil {
		return err
	}
	row("one likelihood, with a leak and collapsing bounds", peer.Name+", steps of 0.001", figure(peer.Seconds),
		fmt.Sprintf("%.3f", peer.LogLikelihood), figure(math.Abs(peer.LogLikelihood-exact)), "")
	report := func(name string, seconds float64) {
		ratio := figure(peer.Seconds / seconds)
		if !(math.Abs(value-exact) <= likelihoodTarget) {
			ratio = "target not reached"
		}
		row("", name, figure(seconds), fmt.Sprintf("%.3f", value), fmt.Sprintf("%.0e", math.Abs(value-exact)), ratio)
	}
	report("apfrm, the first call", meanProcessorTime(func() { first(likelihoodTarget) }))
	beside := l.Start()
	floats.Scale(1.01, beside)
	report("apfrm, each later call", meanProcessorTime(func() {
		if _, err = l.At(context.Background(), beside...); err == nil {
			value, err = l.At(context.Background(), l.Start()...)
		}
	})/2)
	return err
}

const doubleWell = `
problem: {state: [x], params: {a: 1, b: 1, sigma: 0.7, s: 0.3}, drift: a*x - b*x^3, noise: sigma, horizon: 1,
  initial: {normal: {mean: 1, std: 0.3}}}
fit: `

// benchFitRows times the first likelihood and gradient, from the table on, as the rows grow.
func benchFitRows(python) error {
	const perPath = 100
	paths := func(n int) apfrm.Simulation {
		return apfrm.Simulation{Paths: n / perPath, Times: floats.Span(make([]float64, perPath), 0.5, perPath/2)}
	}
	header("data", "rows", "processor s", "µs a row", "heap, MB")
	for _, kind := range []struct {
		name, text string
		simulation func(rows int) apfrm.Simulation
	}{
		{"exits", plainDecision, func(n int) apfrm.Simulation { return apfrm.Simulation{Paths: (n + 5) / 6, By: coherences} }},
		{"series", doubleWell + "{free: [a, b, sigma], series: {by: path}}", paths},
		{"noisy views", doubleWell + "{free: [a, b, sigma, s], series: {by: path}, observe: {y: {normal: {mean: x, std: s}}}}", paths},
		{"snapshots", doubleWell + "{free: [a, b, sigma], snapshots: {}}", func(n int) apfrm.Simulation {
			return apfrm.Simulation{Paths: n / 4, Times: []float64{0.5, 1, 2, 4}}
		}},
	} {
		for _, rows := range []int{1000, 10_000, 100_000} {
			model, table, err := madeUp(kind.text, kind.simulation(rows))
			if err != nil {
				return err
			}
			var seconds float64
			heap := peakHeap(func() {
				seconds = processorTime(func() {
					var l *apfrm.Likelihood
					if l, err = model.Likelihood(apfrm.Data{Table: table}); err == nil {
						_, _, err = l.Gradient(context.Background(), l.Start()...)
					}
				})
			})
			if err != nil {
				return err
			}
			row(kind.name, fmt.Sprint(rows), figure(seconds), figure(1e6*seconds/float64(rows)), figure(heap/1e6))
		}
	}
	return nil
}

// peakHeap returns the most bytes that were live at a collection during f, the table included.
func peakHeap(f func()) (peak float64) {
	runtime.GC()
	done, sample := make(chan struct{}), []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	go func() {
		defer close(done)
		f()
	}()
	for ticks := time.Tick(2 * time.Millisecond); ; {
		metrics.Read(sample)
		peak = max(peak, float64(sample[0].Value.Uint64()))
		select {
		case <-done:
			return peak
		case <-ticks:
		}
	}
}
