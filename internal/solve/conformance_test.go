package solve_test

import (
	"bytes"
	"context"
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/export"
	"github.com/apfrm/apfrm/internal/autoregressive"
	"github.com/apfrm/apfrm/internal/estimate"
	"github.com/apfrm/apfrm/internal/fem"
	"github.com/apfrm/apfrm/internal/findiff"
	"github.com/apfrm/apfrm/internal/liouville"
	"github.com/apfrm/apfrm/internal/mesh"
	"github.com/apfrm/apfrm/internal/parts"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/internal/solve"
	"github.com/apfrm/apfrm/internal/solver"
	"github.com/apfrm/apfrm/internal/spectral"
	"github.com/apfrm/apfrm/internal/tensor"
	"github.com/apfrm/apfrm/internal/train"
	"github.com/apfrm/apfrm/internal/train/paper"
	"github.com/apfrm/apfrm/internal/train/stationary"
	"github.com/apfrm/apfrm/internal/train/sweep"
)

// One suite that every solver passes, each on a problem of its own kind.

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func parse(problem string) *sde.Problem {
	return must(experiments.Parse("problem: {"+problem+"}", nil)).Problem
}

// kept is the mesh that a Model keeps, at its second solve.
type kept struct{ mesh.Options }

func (kept) Solve(ctx context.Context, p *sde.Problem, _ solver.Hooks) (solution.Solution, error) {
	var k mesh.Kept
	if _, err := k.Solve(ctx, p); err != nil {
		return nil, err
	}
	return solver.Result(k.Solve(ctx, p))
}

const (
	plane  = "state: [x, y], drift: [y, x - x^3 - y], noise: [0.5, 0.8], "
	normal = "initial: {normal: {mean: 0.3, std: 0.4}}, horizon: 0.5"
	walled = "support: [{low: -1, absorbing: low}, real], "
	steady = "horizon: stationary"
	three  = "state: [x, y, z], drift: [y - x^3, z - y, x - z], noise: 1, "
	peaks  = "initial: {mixture: [{weight: 0.3, normal: {mean: -1, std: 0.5}}, {weight: 0.7, normal: {mean: 0.5, std: 0.4}}]}, horizon: 0.5"
)

var (
	automatic  = solve.Options{Method: solve.Auto}
	shortSweep = sweep.Options{Steps: 6, Windows: 1, Width: 8}
	shortPaper = paper.Options{Epochs: 2, Width: 8, Box: &sde.Box{Low: []float64{-3, -3}, High: []float64{3, 3}}}
)

var solvers = map[string]struct {
	solver.Solver
	problem string
	method  solution.Method
	refuses []string // problems
}{
	"mesh":            {mesh.Options{Tolerance: 1e-7}, plane + walled + normal, solution.Mesh, nil},
	"stationary mesh": {mesh.Options{Tolerance: 1e-6}, plane + steady, solution.Mesh, nil},
	"kept mesh":       {kept{}, plane + walled + normal, solution.Mesh, nil},
	"mesh in space": {findiff.Options{Tolerance: 2e-5}, three + "support: [{low: -1, absorbing: low}, real, real], " + normal, solution.Mesh,
		[]string{plane + "support: [{low: t - 2}, real], " + normal, "dim: 5, drift: -x^3, noise: 1, " + normal}},
	"splines": {fem.Options{Tolerance: 1e-6}, "state: [x], drift: -x, noise: 1, killing: x^2, jumps: [{rate: 1, to: {x: x/2 + 1}}], " + normal, solution.Mesh,
		[]string{"dim: 4, drift: -x^3, noise: 1, " + normal}},
	"drift": {liouville.Options{}, "state: [x, y], drift: [y, sin(t) - x^3 - y], noise: 0, " + peaks, solution.Drift, []string{plane + normal}},
	"autoregressive": {autoregressive.Options{Effort: 0.1}, plane + normal, solution.Autoregressive,
		[]string{plane + walled + normal, plane + peaks, plane + steady}},
	"tensor": {tensor.Options{Tolerance: 1e-4}, plane + walled + normal, solution.Tensor,
		[]string{plane + "support: [{low: t - 2}, real], " + normal}},
	"energy": {stationary.Options{}, "state: [x, y], potential: x^4/4 + (y - x)^2, noise: 1, " + steady, solution.Energy, []string{plane + normal}},
	"sweep":  {shortSweep, plane + normal, solution.Flow, []string{plane + walled + normal, plane + steady}},
	"paper":  {shortPaper, plane + normal, solution.Flow, []string{plane + walled + normal, plane + steady}},
	"sum":    {automatic, "state: [x, y], drift: [y, -x], noise: 1, " + peaks, solution.Flow, nil},
	"product": {automatic, "state: [x, y, z], drift: [-x^3, z, -y], noise: 1, support: [{low: -1, absorbing: low}, real, real], " + normal,
		solution.Mesh, nil},
}

// draws returns n draws at a time, with their log-densities.
func draws(s solution.Solution, n int, time float64) (x sde.Batch, logp, t []float64) {
	x0 := sde.NewBatch(s.Domain().Dim(), n)
	sde.Seed(1).Draw(x0, s.Start().Sample)
	x, logp, t = x0.Clone(), make([]float64, n), slices.Repeat([]float64{time}, n)
	s.Transport(x, logp, x0, t)
	return x, logp, t
}

func TestEverySolverConforms(t *testing.T) {
	for name, c := range solvers {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := parse(c.problem)
			s, err := c.Solve(t.Context(), p, solver.Hooks{})
			if err != nil {
				t.Fatal(err)
			} else if got := s.Facts().Method; got != c.method || len(s.Describe()) == 0 {
				t.Errorf("solved by %q, and described as %v", got, s.Describe())
			}
			time := 0.8 * p.Horizon
			checkMassAndDraws(t, s, time)
			checkScore(t, s, time)
			checkFile(t, s, time)
			checkGraphs(t, s, time)
		})
	}
}

// checkMassAndDraws integrates the density on a grid, and compares its mass with the survival and its means with the draws'.
func checkMassAndDraws(t *testing.T, s solution.Solution, time float64) {
	const count = 8000
	x, _, _ := draws(s, count, time)
	var nodes, weights [][]float64
	for i := range x.Dim {
		low, high := s.Domain().Space.At(i).Bounds(time)
		spread, n := stat.StdDev(x.Coord(i), nil), 140/x.Dim
		nodes, weights = append(nodes, make([]float64, n)), append(weights, make([]float64, n))
		quad.Legendre{}.FixedLocations(nodes[i], weights[i], max(low, floats.Min(x.Coord(i))-spread), min(high, floats.Max(x.Coord(i))+spread))
	}
	grid, masses := estimate.Product(nodes), spectral.Outer(weights...)
	logp := make([]float64, grid.N)
	s.LogDensity(logp, grid, slices.Repeat([]float64{time}, grid.N))
	for k, v := range logp {
		masses[k] *= math.Exp(v)
	}
	want, allowed := 1.0, 2e-4
	if absorbed, ok := s.(solution.Absorbed); ok && !s.Domain().Stationary {
		want, _ = absorbed.Exits(time)
	} else if s.Facts().Method == solution.Energy { // whose constant comes from annealing
		allowed = 0.01
	}
	if mass := floats.Sum(masses); math.Abs(mass-want) > allowed {
		t.Errorf("the mass is %.6f, want %.6f", mass, want)
	}
	for i := range x.Dim {
		mean, spread := stat.PopMeanStdDev(grid.Coord(i), masses)
		own, ownSpread := stat.MeanStdDev(x.Coord(i), nil)
		if limit := 4 * spread / math.Sqrt(count); math.Abs(own-mean) > limit || math.Abs(ownSpread-spread) > limit {
			t.Errorf("coordinate %d: draws are %.4f ± %.4f, and the density %.4f ± %.4f", i, own, ownSpread, mean, spread)
		}
	}
}

func checkScore(t *testing.T, s solution.Solution, time float64) {
	const step = 2e-3
	x, carried, times := draws(s, 40, time)
	score, here, ahead, behind := x.Clone(), slices.Clone(carried), slices.Clone(carried), slices.Clone(carried)
	if s.LogDensity(here, x, times); !floats.EqualApprox(here, carried, 1e-3) {
		t.Errorf("draws carry log-densities that are %.1e from those at their places", floats.Distance(here, carried, math.Inf(1)))
	}
	s.Score(score, x, times)
	for i := range x.Dim {
		moved := x.Clone()
		floats.AddConst(step, moved.Coord(i))
		s.LogDensity(ahead, moved, times)
		floats.AddConst(-2*step, moved.Coord(i))
		s.LogDensity(behind, moved, times)
		for p, got := range score.Coord(i) {
			if want := (ahead[p] - behind[p]) / (2 * step); !(math.Abs(got-want) < 0.01*(1+math.Abs(want))) {
				t.Errorf("at %.3f the score along %d is %g, and a difference gives %g", x.Point(p), i, got, want)
			}
		}
	}
}

func checkFile(t *testing.T, s solution.Solution, time float64) {
	file := must(s.Encode())
	back := must(solution.Decode(file))
	x, _, _ := draws(s, 40, time)
	again, _, _ := draws(back, 40, time)
	if !bytes.Equal(file, must(back.Encode())) || !floats.EqualApprox(x.Data, again.Data, 1e-5) {
		t.Error("the solution changed on its way through a file")
	}
	if _, err := solution.Decode(file[:len(file)-1]); !errors.Is(err, solution.ErrCorrupt) {
		t.Errorf("a file that was cut short gave %v", err)
	}
}

func checkGraphs(t *testing.T, s solution.Solution, time float64) {
	dir := t.TempDir()
	save := func(name string, data []byte) error { return os.WriteFile(filepath.Join(dir, name), data, 0o600) }
	if err := export.WriteSolution(s, export.Source{Problem: "test", SHA256: "0"}, save); err != nil {
		t.Fatal(err)
	}
	session, err := export.OpenSolution(dir, s, "0", nil)
	if err != nil && os.Getenv("CI") == "" {
		t.Skipf("the graphs cannot be run: %v", err)
	} else if err != nil {
		t.Fatal(err)
	}
	x, want, times := draws(s, 40, time)
	got := make([]float64, x.N)
	if err := errors.Join(session.LogDensity(got, x, times), session.Close()); err != nil || !floats.EqualApprox(got, want, 1e-3) {
		t.Errorf("onnxruntime is %.1e from the solution; %v", floats.Distance(got, want, math.Inf(1)), err)
	}
}

func TestEverySolverStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for name, c := range solvers {
		if _, err := c.Solve(ctx, parse(c.problem), solver.Hooks{}); !errors.Is(err, context.Canceled) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

type unknownTerm struct{}

func (unknownTerm) Name() string { return "teleports" }

func TestRefusalsAreNamed(t *testing.T) {
	for name, c := range solvers {
		p := parse(c.problem)
		p.Further = []sde.Term{unknownTerm{}}
		_, err := c.Solve(t.Context(), p, solver.Hooks{})
		for _, err := range []error{err, c.Accepts(p)} {
			if term := new(sde.TermError); !errors.As(err, &term) || !strings.Contains(err.Error(), "teleports") {
				t.Errorf("%s, with a term that it does not know: got %v", name, err)
			}
		}
		for _, problem := range c.refuses {
			if _, err := c.Solve(t.Context(), parse(problem), solver.Hooks{}); !errors.As(err, new(*solver.ProblemError)) {
				t.Errorf("%s, on %s: got %v", name, problem, err)
			}
		}
	}
	p := parse(three + peaks)
	p.Further = []sde.Term{unknownTerm{}}
	if _, err := sde.NewSimulator(t.Context(), p, []float64{0.5}, 0); !errors.As(err, new(*sde.TermError)) {
		t.Errorf("the simulation: got %v", err)
	}
	if parts.Terms(p, 8) != nil || parts.Factors(p) != nil {
		t.Error("a problem with an unknown term was taken apart")
	}
}

func TestPartsResumeToTheSameModel(t *testing.T) {
	p, o := parse("dim: 5, drift: 'roll(x, 1) - x^3', noise: 1, "+peaks), solve.Options{Method: solve.Auto, Sweep: shortSweep}
	whole := must(must(o.Solve(t.Context(), p, solver.Hooks{})).Encode())
	var hooks solver.Hooks
	errStopped := errors.New("stopped")
	hooks.Drive = func(_ context.Context, trainer train.Trainer) error {
		for !trainer.Done() {
			if must(trainer.Step()).Step == shortSweep.Steps+2 {
				hooks.Checkpoint = must(trainer.MarshalBinary())
				return errStopped
			}
		}
		return nil
	}
	if _, err := o.Solve(t.Context(), p, hooks); !errors.Is(err, errStopped) {
		t.Fatalf("the second part was not reached: %v", err)
	}
	if resumed := must(must(o.Solve(t.Context(), p, hooks)).Encode()); !bytes.Equal(whole, resumed) {
		t.Error("a run that was resumed in its second part ends with another model")
	}
	hooks.Checkpoint = hooks.Checkpoint[:40]
	if _, err := o.Solve(t.Context(), p, hooks); !errors.As(err, new(*solver.CheckpointError)) {
		t.Errorf("a damaged checkpoint gave %v", err)
	}
}
