package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strings"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/train/sweep"
)

// benchSites gives the time and memory of a step as a ring grows, with weights that its sites share, and as a random
// graph grows, with a network for each node.
func benchSites(python) error {
	ring := func(sites int) (*experiments.Experiment, error) {
		return experiments.Load("ginzburg-landau", []string{fmt.Sprint("problem.dim=", sites)})
	}
	if err := benchGrowing("site", []int{64, 256, 1000}, 8, ring); err != nil {
		return err
	}
	fmt.Println()
	return benchGrowing("edge", []int{300, 600, 1200}, 64, randomGraph)
}

// randomGraph returns unlike wells with so many springs between them, three at each on average.
func randomGraph(edges int) (*experiments.Experiment, error) {
	rng, nodes := rand.New(rand.NewPCG(1, 2)), 2*edges/3
	var rows []string
	for edge := range edges {
		from := edge % nodes
		rows = append(rows, fmt.Sprintf("[%d, %d, %.2f]", from, (from+1+rng.IntN(nodes-1))%nodes, 0.2+0.4*rng.Float64()))
	}
	return experiments.Parse(fmt.Sprintf(`problem:
  dim: %d
  params: {edges: [%s]}
  drift: (1 + sin(arange(%[1]d))/2)*x - x^3 - grad(sum(edges[:, 2]*(x[edges[:, 0]] - x[edges[:, 1]])^2)/2)
  noise: 1
  initial: {normal: {mean: 0, std: 0.5}}
  horizon: 0.5`, nodes, strings.Join(rows, ", ")), nil)
}

// benchGrowing prints the table of a problem at several sizes, which are counted in the given unit.
func benchGrowing(unit string, sizes []int, paths int, load func(size int) (*experiments.Experiment, error)) error {
	const rounds = 7
	loads, memory, times := make([]*workload, len(sizes)), make([]float64, len(sizes)), make([][rounds]float64, len(sizes))
	for i, size := range sizes {
		e, err := load(size)
		if err != nil {
			return err
		}
		before := liveBytes()
		o := sweep.Options{Knots: 4, Windows: 1, Paths: paths, ODESteps: 4, Steps: 1 << 20, Rate: learningRate}
		t, err := sweep.New(context.Background(), e.Problem, o)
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
	header(unit+"s", "weights", "ms a step", "µs for each "+unit, "MB held")
	for i, w := range loads {
		step, weights := median(times[i][:]), w.trainer.Model().Facts().Parameters
		row(fmt.Sprint(sizes[i]), fmt.Sprint(weights), figure(1e3*step), figure(1e6*step/float64(sizes[i])), figure(memory[i]/1e6))
	}
	return nil
}
