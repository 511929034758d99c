package main

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/internal/train/sweep"
)

const (
	targetKL = 1e-4
	patience = 30 // seconds of one training, after which no longer one is tried
)

// gridAnswer is the grid solver's result, with the reference solution that both are held to.
type gridAnswer struct {
	Name        string
	Cells       int
	Seconds, KL float64
	Reference   []referencePoints
}

// referencePoints are draws of the solution at one time, with their log-densities.
type referencePoints struct {
	Time          float64
	X, LogDensity []float64 // X a coordinate at a time
}

// benchGrid times apfrm and a finite-volume solver to the same accuracy. Each is timed on the
// run, of the fewest training steps or cells, that was accurate enough.
func benchGrid(p python) error {
	for i, name := range []string{"double-well", "ring"} {
		e, err := experiments.Load(name, nil)
		if err != nil {
			return err
		}
		var grid gridAnswer
		if err := p.ask("grid.py", map[string]any{"Problem": name, "Times": e.Evaluate.Times, "Target": targetKL}, &grid); err != nil {
			return err
		}
		steps, seconds, kl := 32, 0.0, math.Inf(1)
		for !(kl <= targetKL) && seconds < patience {
			steps *= 2
			var m *flow.Model
			if seconds = timed(func() { m, err = solve(e.Problem, steps) }); err != nil {
				return err
			}
			kl = divergence(m, grid.Reference)
		}
		if i == 0 {
			header("problem", "apfrm, s", "steps", "KL", grid.Name+", s", "cells", "KL", "apfrm ÷ grid")
		}
		ratio := figure(seconds / grid.Seconds)
		if !(kl <= targetKL) {
			ratio = "target not reached"
		}
		row(name, figure(seconds), fmt.Sprint(steps), fmt.Sprintf("%.0e", kl),
			figure(grid.Seconds), fmt.Sprint(grid.Cells), fmt.Sprintf("%.0e", grid.KL), ratio)
	}
	return nil
}

// solve trains for the given number of steps, with every other setting at its default.
func solve(p *sde.Problem, steps int) (*flow.Model, error) {
	t, err := sweep.New(context.Background(), p, sweep.Options{Steps: steps})
	if err != nil {
		return nil, err
	}
	for !t.Done() {
		if _, err := t.Step(); err != nil {
			return nil, err
		}
	}
	return t.Model().(*flow.Model), nil
}

// divergence returns the mean over times of KL(p ‖ p̂).
func divergence(s solution.Solution, reference []referencePoints) float64 {
	values := make([][]float64, len(reference))
	for k, r := range reference {
		n := len(r.LogDensity)
		values[k] = make([]float64, n)
		s.LogDensity(values[k], sde.Batch{Dim: len(r.X) / n, N: n, Data: r.X}, slices.Repeat([]float64{r.Time}, n))
	}
	return divergenceOf(values, reference)
}

// divergenceOf takes log p̂ at the reference's points, and returns the mean of eᵉ − 1 − e with e = log p̂ − log p.
func divergenceOf(values [][]float64, reference []referencePoints) (kl float64) {
	for k, r := range reference {
		for p, want := range r.LogDensity {
			e := values[k][p] - want
			kl += (math.Expm1(e) - e) / float64(len(r.LogDensity)*len(reference))
		}
	}
	return kl
}
