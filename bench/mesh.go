package main

import (
	"context"
	"fmt"
	"math"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/mesh"
)

const (
	leastSeconds = 0.5 // of processor time, over which each solver is repeated
	// The peers are tuned to these errors: a KL divergence, and the largest error of a survival or a
	// first-passage density.
	spectralTarget, passageTarget = 1e-6, 1e-3
)

// contestant is one solver's result on one problem.
type contestant struct {
	name           string
	seconds, error float64
}

// benchMesh times a model's first solve, which finds its own mesh, and one at new params on the mesh that it has
// kept. Each has the loosest tolerance that meets the peer's error, and includes all set-up after the file is read.
func benchMesh(p python) error {
	header("problem", "peer", "s", "error", "first solve, s", "error", "÷ peer", "kept mesh, s", "error", "÷ peer")
	for _, name := range []string{"double-well", "ring", "duffing", "decision"} {
		e, err := loadWithPace(name)
		if err != nil {
			return err
		}
		ask, target := askSpectral, spectralTarget
		if len(e.Problem.Space.Exits()) > 0 {
			ask, target = askPyDDM, passageTarget
		}
		peer, measure, err := ask(p, e)
		if err != nil {
			return err
		}
		cells := []string{name, peer.name, figure(peer.seconds), fmt.Sprintf("%.0e", peer.error)}
		for _, kept := range []bool{false, true} {
			ours, err := timeMesh(e, kept, measure, target)
			if err != nil {
				return err
			}
			ratio := figure(ours.seconds / peer.seconds)
			if !(max(ours.error, peer.error) <= target) {
				ratio = "target not reached"
			}
			cells = append(cells, figure(ours.seconds), fmt.Sprintf("%.0e", ours.error), ratio)
		}
		row(cells...)
	}
	return nil
}

// loadWithPace returns a built-in whose drift is multiplied by a param, pace, that is 1.
func loadWithPace(name string) (*experiments.Experiment, error) {
	e, err := experiments.Load(name, nil)
	if err != nil {
		return nil, err
	}
	var file struct{ Problem struct{ Drift any } }
	if err := yaml.Unmarshal(e.YAML(), &file); err != nil {
		return nil, err
	}
	drift := fmt.Sprint(file.Problem.Drift)
	if list, ok := file.Problem.Drift.([]any); ok {
		drift = "[" + strings.TrimSuffix(fmt.Sprintf(strings.Repeat("%v,", len(list)), list...), ",") + "]"
	}
	return experiments.Load(name, []string{"problem.params.pace=1", fmt.Sprintf("problem.drift=%q", "pace*("+drift+")")})
}

// meanProcessorTime returns the mean seconds of calls of f, summed over the cores. The peers use one core.
func meanProcessorTime(f func()) float64 {
	total, calls := 0.0, 0.0
	for ; total < leastSeconds; calls++ {
		total += processorTime(f)
	}
	return total / calls
}

// errorOf measures a solution as its peer was measured.
type errorOf func(*mesh.Nodal) float64

// timeMesh tightens the tolerance, a third of a decade at a time, until the error meets the target. A kept mesh is
// found at another pace than the one that is timed.
func timeMesh(e *experiments.Experiment, kept bool, measure errorOf, target float64) (c contestant, err error) {
	varied := e.Vary()
	var solver *mesh.Kept
	var s *mesh.Nodal
	solve := func(pace float64) {
		var at *experiments.Experiment
		if at, err = varied.At(map[string]any{"pace": pace}); err == nil {
			s, err = solver.Solve(context.Background(), at.Problem)
		}
	}
	for tolerance := 1e-2; tolerance > 1e-10; tolerance /= math.Cbrt(10) {
		timed := func() {
			if !kept {
				solver = &mesh.Kept{Tolerance: tolerance}
			}
			solve(1)
		}
		solver = &mesh.Kept{Tolerance: tolerance}
		solve(1.02)
		solve(1.01)
		if timed(); err == nil && measure(s) <= target {
			c.seconds = meanProcessorTime(timed)
			c.error = measure(s)
			return c, err
		}
	}
	return contestant{error: math.Inf(1)}, err
}

// askSpectral runs the Fourier solver, and measures it at the exact law's draws.
func askSpectral(p python, e *experiments.Experiment) (contestant, errorOf, error) {
	reference, err := readReference(e)
	if err != nil {
		return contestant{}, nil, err
	}
	var answer struct {
		Name    string
		Seconds float64
		Values  [][]float64
	}
	if err := p.ask("spectral.py", map[string]any{"Problem": e.Name, "Reference": reference, "Seconds": leastSeconds}, &answer); err != nil {
		return contestant{}, nil, err
	}
	return contestant{answer.Name, answer.Seconds, divergenceOf(answer.Values, reference)},
		func(s *mesh.Nodal) float64 { return divergence(s, reference) }, nil
}

// readReference reads a built-in's exact log-densities, whose columns are t, the state and the value.
func readReference(e *experiments.Experiment) ([]referencePoints, error) {
	rows, err := datasets.ReadMatrix("experiments/testdata/exact/" + e.Name + ".csv")
	d, reference := e.Problem.Dim(), make([]referencePoints, len(e.Evaluate.Times))
	for k, t := range e.Evaluate.Times {
		r := &reference[k]
		r.Time = t
		for column := 1; column <= d+1; column++ {
			for _, row := range rows {
				if row[0] == t && column <= d {
					r.X = append(r.X, row[column])
				} else if row[0] == t {
					r.LogDensity = append(r.LogDensity, row[column])
				}
			}
		}
	}
	return reference, err
}

// askPyDDM runs PyDDM, and measures it against the series solution.
func askPyDDM(p python, e *experiments.Experiment) (contestant, errorOf, error) {
	var answer struct {
		Name           string
		Seconds, Error float64
		Exact          [][]float64 // at each time, the survival and the rate at each wall
	}
	err := p.ask("passage.py", map[string]any{"Times": e.Evaluate.Times, "Seconds": leastSeconds}, &answer)
	return contestant{answer.Name, answer.Seconds, answer.Error}, func(s *mesh.Nodal) (worst float64) {
		for k, t := range e.Evaluate.Times {
			survival, rates := s.Exits(t)
			for j, got := range append([]float64{survival}, rates...) {
				worst = max(worst, math.Abs(got-answer.Exact[k][j]))
			}
		}
		return worst
	}, err
}
