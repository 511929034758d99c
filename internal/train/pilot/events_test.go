package pilot_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/metrics"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/internal/train/pilot"
)

// problem returns one in dim coordinates that start from N(0, 1/4).
func problem(t *testing.T, dim int, drift, noise string, horizon float64) *sde.Problem {
	file := filepath.Join(t.TempDir(), "events.yaml")
	text := fmt.Sprintf("problem:\n  dim: %d\n  drift: %s\n  noise: %s\n  initial: {normal: {mean: 0, std: 0.5}}\n  horizon: %g\n", dim, drift, noise, horizon)
	if err := os.WriteFile(file, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
	return load(t, file).Problem
}

// frameOf returns the survey of p, and its frame as a model that has been through a file.
func frameOf(t *testing.T, p *sde.Problem) (*pilot.Survey, solution.Solution) {
	s, err := pilot.Run(t.Context(), p, 1)
	if err != nil {
		t.Fatal(err)
	}
	file, err := (&flow.Model{Names: p.Names, Horizon: p.Horizon, Initial: p.Initial, Windows: []flow.Window{{Frame: s.Frame}}}).Encode()
	if err != nil || bytes.Contains(file, []byte(`"format_version":"3"`)) != (s.Frame.Knots != nil) {
		t.Fatalf("a model should have format 3 just if its frame has knots; error %v", err)
	}
	model, err := solution.Decode(file)
	if err != nil {
		t.Fatal(err)
	}
	return s, model
}

func TestTheFrameFollowsEventsExactly(t *testing.T) {
	const end = 4.0
	kick := func(from, to float64) float64 { return math.Exp(to-end) - math.Exp(from-end) }
	bump := func(at, width, rate float64) float64 {
		return math.Sqrt(math.Pi) * width * math.Exp(rate*(at-end)+rate*rate*width*width/4)
	}
	train := 0.0
	for k := range 40 {
		train += 30 * kick(float64(k)/10, (float64(k)+0.05)/10)
	}
	for _, c := range []struct {
		dim            int
		drift, noise   string
		mean, variance float64 // that the event adds by the end
	}{
		{1, "-x + step(t - 0.5)", "1", kick(0.5, end), 0},
		{3, "-x + 1e6*step(t - 3)*step(3.000001 - t)", "1", 1e6 * kick(3, 3.000001), 0},
		{300, "-x + 50*step(t - 3)*step(3.1 - t)", "1", 50 * kick(3, 3.1), 0},
		{1, "-x + 1e4*exp(-((t - 3.3)/1e-4)^2)", "1", 1e4 * bump(3.3, 1e-4, 1), 0},
		{2, "-x", "sqrt(1 + 1e4*exp(-((t - 3.3)/1e-3)^2))", 0, 1e4 * bump(3.3, 1e-3, 2)},
		{1, "-x + 30*step(0.05 - (10*t - floor(10*t)))", "1", train, 0},
		{1, "-x + 300*cos(300*t)", "1", 300 * (math.Cos(1200) + 300*math.Sin(1200) - math.Exp(-end)) / 90001, 0},
	} {
		s, model := frameOf(t, problem(t, c.dim, c.drift, c.noise, end))
		variance, x, got := 0.5-0.25*math.Exp(-2*end)+c.variance, sde.NewBatch(c.dim, 1), []float64{0}
		copy(x.Data, slices.Repeat([]float64{c.mean + math.Sqrt(variance)}, c.dim))
		model.LogDensity(got, x, []float64{end})
		if gap := got[0]/float64(c.dim) + (1+math.Log(2*math.Pi*variance))/2; !s.Solved || !(math.Abs(gap) < 2e-5) {
			t.Errorf("%s, %s: solved: %v; the log-density is off by %g", c.drift, c.noise, s.Solved, gap)
		}
	}
}

func TestSlowChangeIsNoEvent(t *testing.T) {
	for _, force := range []string{"sin(2*pi*t)", "sqrt(t)", "exp(-10*t)", "1/(1 + t)", "tanh(t - 5)", "t^2/50"} {
		if s, _ := frameOf(t, problem(t, 1, "-x + "+force, "1", 10)); !s.Solved || s.Frame.Knots != nil {
			t.Errorf("%s: solved: %v, with %d knots", force, s.Solved, len(s.Frame.Knots))
		}
	}
}

func TestBriefOrThinNonlinearityIsSeen(t *testing.T) {
	s, _ := frameOf(t, problem(t, 3, "-x - 50*x^3*step(t - 3)*step(3.001 - t)", "1", 4))
	if cut := s.Cut(5); s.Solved || !slices.Equal(s.Cut(1), []float64{3, 3.001}) || len(cut) != 4 || !slices.IsSorted(cut) || !slices.Contains(cut, 3.001) {
		t.Errorf("solved: %v; windows meet at %v or %v", s.Solved, s.Cut(1), cut)
	}
	if s, _ := frameOf(t, problem(t, 1, "-x + 1e9*exp(-((x - 0.3)/1e-9)^2)", "1", 4)); s.Solved {
		t.Error("a thin barrier passed for a linear drift")
	}
}

// The planted error is the exact solution of the same equation without the event.
func TestTheVerdictSeesEvents(t *testing.T) {
	verdict := func(p, solved *sde.Problem) *metrics.Verdict {
		_, model := frameOf(t, solved)
		r, err := metrics.Evaluate(t.Context(), metrics.Evaluation{Problem: p, Model: model, Engine: metrics.Native{Model: model},
			Times: []float64{p.Horizon}, Paths: metrics.FewestPaths})
		if err != nil {
			t.Fatal(err)
		}
		return r.Verdict
	}
	for _, c := range [][2]string{
		{"-x + 4000*step(t - 2)*step(2.0001 - t)", "1"}, // long forgotten at the horizon
		{"-x + 1e4*exp(-((t - 9.7)/1e-4)^2)", "1"},
		{"-x", "1 + 30*exp(-((t - 9.3)/0.002)^2)"},
		{"-x + 100*step(0.01 - (2*t - floor(2*t)))", "1"},
	} {
		p := problem(t, 1, c[0], c[1], 10)
		if v := verdict(p, p); !v.Passed {
			t.Errorf("%v: the solution fails: %q", c, v.Failures)
		}
		if f := verdict(p, problem(t, 1, "-x", "1", 10)).Fault(); !f.Model || f.Simulation {
			t.Errorf("%v: a solution that misses the event has the fault %+v", c, f)
		}
	}

	plain := problem(t, 1, "-x", "1", 0.5)
	if f := verdict(problem(t, 1, "-x + 30*exp(-((x - 0.3)/0.02)^2)", "1", 0.5), plain).Fault(); !f.Model || f.Simulation {
		t.Errorf("a solution that misses a barrier has the fault %+v", f)
	}
	for _, barrier := range []string{"1e6*exp(-((x - 0.3)/1e-6)^2)", "1e7*step(x - 0.3)*step(0.3000001 - x)"} {
		v := verdict(problem(t, 1, "-x + "+barrier, "1", 0.5), plain)
		if len(v.Failures) != 1 || !strings.Contains(v.Failures[0], "cannot decide") || !strings.Contains(v.Failures[0], "= 0.3 ") {
			t.Errorf("%s: failures %q", barrier, v.Failures)
		}
	}

	narrow := problem(t, 1, "-x", "1e-5", 2)
	narrow.Initial.Components[0].Normal = &sde.Normal{Mean: []float64{10}, Cov: []float64{5e-11}}
	if v := verdict(narrow, narrow); !v.Passed || !strings.Contains(strings.Join(v.Notes, ""), "float32") {
		t.Errorf("a narrow law that travels far: failures %q, notes %q", v.Failures, v.Notes)
	}
}

func TestAnInterruptStopsThePilotAndTheSimulator(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	p := load(t, "ring").Problem
	_, surveying := pilot.Run(ctx, p, 1)
	_, simulating := sde.NewSimulator(ctx, p, []float64{p.Horizon}, 1)
	if !errors.Is(surveying, context.Canceled) || !errors.Is(simulating, context.Canceled) {
		t.Errorf("errors %v and %v", surveying, simulating)
	}
}
