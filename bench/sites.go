package main

import (
	"context"
	"fmt"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/train/sweep"
)

// benchSites gives the time and memory of a step as a ring grows, with weights that its sites share.
func benchSites(python) error {
	const rounds = 7
	sites := []int{64, 256, 1000}
	loads, memory, times := make([]*workload, len(sites)), make([]float64, len(sites)), make([][rounds]float64, len(sites))
	for i, d := range sites {
		e, err := experiments.Load("ginzburg-landau", []string{fmt.Sprint("problem.dim=", d)})
		if err != nil {
			return err
		}
		before := liveBytes()
		t, err := sweep.New(context.Background(), e.Problem, sweep.Options{Knots: 4, Paths: 8, ODESteps: 4, Steps: 1 << 20, Rate: learningRate})
		if err != nil {
			return err
		}
		loads[i] = &workload{trainer: t}
		loads[i].run(t.Optimiser().Every)
		memory[i] = liveBytes() - before
	}
	for round := range rounds { // in turn, so that a change in the machine's speed falls on all alike
		for i, w := range loads {
			if times[i][round] = w.stepTime(cores); w.err != nil {
				return w.err
			}
		}
	}
	header("sites", "weights", "ms a step", "µs a site", "MB held")
	for i, w := range loads {
		step := median(times[i][:])
		row(fmt.Sprint(sites[i]), fmt.Sprint(w.trainer.Model().Facts().Parameters), figure(1e3*step), figure(1e6*step/float64(sites[i])), figure(memory[i]/1e6))
	}
	return nil
}
