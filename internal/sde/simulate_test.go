package sde

import (
	"context"
	"errors"
	"math"
	"runtime"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/num"
)

func simulateTo(ctx context.Context, p *Problem, n int) (Batch, error) {
	s, err := NewSimulator(ctx, p, []float64{p.Horizon}, 1)
	if err != nil {
		return Batch{}, err
	}
	return s.Start(n, 2).Next(ctx)
}

func root(x, _ float64) float64 { return math.Sqrt(x) }

func TestSimulationReachesKnownMoments(t *testing.T) {
	reverting := func(rate, level float64) func(x, _ float64) float64 {
		return func(x, _ float64) float64 { return rate * (level - x) }
	}
	for name, c := range map[string]struct {
		p              *Problem
		mean, variance float64
	}{
		"stiff":                 {scalarProblem(reverting(200, 0), constant(20), 5, false, 0.5), 0, 1},
		"tiny units":            {scalarProblem(reverting(1e4, 2e-6), constant(1e-6), 3e-6, false, 1e-3), 2e-6, 5e-17},
		"square root":           {scalarProblem(reverting(2, 1), root, 1, true, 3), 1, 0.25},
		"close to the origin":   {scalarProblem(reverting(1, 0.55), root, 0.55, true, 4), 0.55, 0.275},
		"root on the real line": {scalarProblem(reverting(2, 1), root, 1, false, 3), 1, 0.25},
		"fast forcing": {scalarProblem(func(_, t float64) float64 { return 100 * math.Cos(100*t) }, constant(1), 1, false, 1),
			1 + math.Sin(100), 1},
	} {
		t.Run(name, func(t *testing.T) {
			x, err := simulateTo(t.Context(), c.p, 8192)
			if err != nil {
				t.Fatal(err)
			}
			mean, variance := stat.MeanVariance(x.Data, nil)
			near(t, "mean", mean, c.mean, 0.045*math.Sqrt(c.variance))
			near(t, "variance", variance, c.variance, 0.1*c.variance)
		})
	}
}

func TestFaultsAreReportedWithTimeAndState(t *testing.T) {
	for _, c := range []struct {
		p            *Problem
		cause        string
		time, within float64
		state        func(float64) bool
	}{
		{scalarProblem(func(x, _ float64) float64 { return x * x }, constant(0.01), 1, false, 2),
			"explodes", 1, 0.05, func(x float64) bool { return x > 1e6 }},
		{scalarProblem(func(x, _ float64) float64 { return x * x }, func(x, _ float64) float64 { return 0.01 * x }, 1, true, 2),
			"explodes", 1, 0.05, func(x float64) bool { return x > 1e6 }},
		{scalarProblem(constant(-1), func(x, _ float64) float64 { return 0.01 * x }, 1, true, 2),
			"leaves the positive support", 1, 0.05, func(x float64) bool { return x < 1e-3 }},
		{scalarProblem(func(x, _ float64) float64 { return -x }, root, 0.5, true, 5),
			"leaves the positive support", 0.5, 0.5, func(x float64) bool { return x < 1e-3 }},
		{scalarProblem(func(x, _ float64) float64 { return 0*math.Sqrt(x) - 1 }, constant(0.01), 1, false, 2),
			"drift is NaN", 1, 0.05, func(x float64) bool { return x < 0 }},
		{scalarProblem(constant(0), func(_, t float64) float64 { return math.Sqrt(1 - t) }, 1, false, 2),
			"noise is NaN", 1, 0.05, num.Finite},
	} {
		_, err := simulateTo(t.Context(), c.p, 256)
		var e *PathError
		if !errors.As(err, &e) || !strings.Contains(e.Error(), c.cause) || !strings.Contains(e.Error(), "x0 = ") ||
			math.Abs(e.Time-c.time) > c.within || !c.state(e.State[0]) {
			t.Errorf("got %v, want %q near t = %g", err, c.cause, c.time)
		}
	}
}

func TestPathsDoNotDependOnThreads(t *testing.T) {
	p := scalarProblem(func(x, _ float64) float64 { return 2 - 2*x }, root, 1, true, 1)
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	one := must(simulateTo(t.Context(), p, 1000))
	runtime.GOMAXPROCS(3)
	if !slices.Equal(one.Data, must(simulateTo(t.Context(), p, 1000)).Data) {
		t.Error("one thread and three give different paths")
	}
}

func TestSimulationStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	paths := must(NewSimulator(ctx, must(NewFamily("ou", 1, 0)).Problem, []float64{1}, 1)).Start(10, 1)
	cancel()
	if _, err := paths.Next(ctx); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
