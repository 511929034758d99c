package main

import (
	"context"
	"fmt"
	"math"
	"runtime"
	"slices"

	"github.com/apfrm/apfrm"
)

// surfaceStarts are the prices and variances at which the error is taken.
var surfaceStarts = [][]float64{{80, 0.04}, {90, 0.6}, {100, 0.25}, {120, 0.04}, {150, 0.6}}

// peerPrices is what surface.py answers.
type peerPrices struct {
	Name   string
	Exact  []float64
	Trials []peerGrid
}

type peerGrid struct {
	Grid           string
	Error, Seconds float64
}

// benchSurface times Heston's call at every start and time, beside QuantLib's at one start on the coarsest grid that is as exact.
// Each has one core.
func benchSurface(p python) error {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	var peer peerPrices
	if err := p.ask("surface.py", map[string]any{"Starts": surfaceStarts, "Error": 0}, &peer); err != nil {
		return err
	}
	names, settings := []string{"a tolerance of 1e-2", "defaults"}, [][]string{{"train.mesh_tolerance=1e-2"}, nil}
	seconds, gaps := make([]float64, len(names)), make([]float64, len(names))
	for k, set := range settings {
		var prices []float64
		var err error
		if seconds[k] = processorTime(func() { prices, err = priceSurface(set) }); err != nil {
			return err
		}
		for n, want := range peer.Exact {
			gaps[k] = max(gaps[k], math.Abs(prices[n]/want-1))
		}
	}
	if err := p.ask("surface.py", map[string]any{"Starts": surfaceStarts, "Error": slices.Min(gaps)}, &peer); err != nil {
		return err
	}
	header("solver", "prices", "relative error", "processor s", "peer ÷ apfrm")
	for k, name := range names {
		trial := peer.Trials[len(peer.Trials)-1]
		if n := slices.IndexFunc(peer.Trials, func(g peerGrid) bool { return g.Error <= gaps[k] }); n >= 0 {
			trial = peer.Trials[n]
		}
		row(peer.Name+", "+trial.Grid, "one", fmt.Sprintf("%.1e", trial.Error), figure(trial.Seconds), "")
		row("apfrm, "+name, "all", fmt.Sprintf("%.1e", gaps[k]), figure(seconds[k]), figure(trial.Seconds/seconds[k]))
	}
	return nil
}

func priceSurface(set []string) ([]float64, error) {
	model, err := apfrm.NewModel(apfrm.File("call-surface"), apfrm.Options{Set: set, Observer: quiet{}})
	if err != nil {
		return nil, err
	}
	s, err := model.Solve(context.Background(), nil)
	if err != nil {
		return nil, err
	}
	answer, err := s.Value(context.Background(), apfrm.ValueOptions{}, surfaceStarts)
	if err != nil {
		return nil, err
	}
	return answer.Floats("u"), nil
}
