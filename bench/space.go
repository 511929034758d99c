package main

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/findiff"
	"github.com/apfrm/apfrm/internal/squared"
)

// plainGrids has what bench/peers/plain_grid.c is told of each problem, with the error that both solvers must reach.
var plainGrids = []struct {
	name, drift, mean    string
	noise, std           float64
	widestSpacing, error float64
}{
	{"repressilator", "for(int a=0;a<3;a++){double r=x[(a+2)%3];f[a]=6/(1+r*r*r*r)-x[a];}", "{3,0.5,1}", 0.3, 0.2, 0.11, 1e-5},
}

// benchSpace times the mesh of three dimensions beside a plain grid. Each is refined until it is on target, and only
// that solve counts.
func benchSpace(python) error {
	const rounds, finerSpacing, finerTolerance = 3, 0.88, 0.25
	header("problem", "plain grid, s", "cells", "error", "apfrm, s", "cells", "error", "grid ÷ apfrm")
	for _, g := range plainGrids {
		e, err := experiments.Load(g.name, nil)
		if err != nil {
			return err
		}
		reference, err := readReference(e)
		if err != nil {
			return err
		}
		peer, ours, cells := contestant{error: math.Inf(1)}, contestant{error: math.Inf(1)}, [2]int{}
		for round := 0; round < rounds && !(peer.error <= g.error) && err == nil; round++ {
			macros := []string{"-DDRIFT=" + g.drift, "-DMEAN=" + g.mean, fmt.Sprint("-DNOISE=", g.noise), fmt.Sprint("-DSTD=", g.std),
				fmt.Sprint("-DHORIZON=", e.Problem.Horizon), fmt.Sprint("-DH=", g.widestSpacing*math.Pow(finerSpacing, float64(round)))}
			peer, cells[0], err = runPlainGrid(macros, reference)
		}
		for round := 0; round < rounds && !(ours.error <= g.error) && err == nil; round++ {
			var s *squared.Solution
			tolerance := min(10*g.error, 4e-3) * math.Pow(finerTolerance, float64(round))
			if ours.seconds = processorTime(func() { s, err = findiff.SolveAt(context.Background(), e.Problem, tolerance) }); err == nil {
				ours.error, cells[1] = divergence(s, reference), s.Nodes
			}
		}
		if err != nil {
			return err
		}
		row(g.name, figure(peer.seconds), fmt.Sprint(cells[0]), fmt.Sprintf("%.0e", peer.error),
			figure(ours.seconds), fmt.Sprint(cells[1]), fmt.Sprintf("%.0e", ours.error), figure(peer.seconds/ours.seconds))
	}
	return nil
}

// runPlainGrid compiles and runs the peer.
func runPlainGrid(macros []string, reference []referencePoints) (c contestant, cells int, err error) {
	dir, err := os.MkdirTemp("", "bench")
	if err != nil {
		return c, 0, err
	}
	defer func() { err = cmp.Or(err, os.RemoveAll(dir)) }()
	program := filepath.Join(dir, "grid")
	build := exec.Command("cc", append(macros, "-O3", "-march=native", "-o", program, "bench/peers/plain_grid.c", "-lm")...)
	if text, err := build.CombinedOutput(); err != nil {
		return c, 0, fmt.Errorf("%w: %s", err, text)
	}
	input, values := fmt.Appendln(nil, len(reference)), make([][]float64, len(reference))
	for _, r := range reference {
		n := len(r.LogDensity)
		input = fmt.Appendln(input, r.Time, n)
		for p := range n {
			input = fmt.Appendln(input, r.X[p], r.X[n+p], r.X[2*n+p])
		}
	}
	run := exec.Command(program)
	run.Stdin = bytes.NewReader(input)
	output, err := run.Output()
	answers := bytes.NewReader(output)
	for k, r := range reference {
		values[k] = make([]float64, len(r.LogDensity))
		for p := 0; p < len(values[k]) && err == nil; p++ {
			_, err = fmt.Fscan(answers, &values[k][p])
		}
	}
	if err == nil {
		_, err = fmt.Fscan(answers, &cells, &c.seconds)
	}
	c.error = divergenceOf(values, reference)
	return c, cells, err
}
