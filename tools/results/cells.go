package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/apfrm/apfrm/experiments"
)

// cell is one run of the tables: an experiment with the settings of a column.
type cell struct {
	experiment, column string
}

func (c cell) name() string { return c.experiment + "-" + c.column }

// method returns the train.method of a cell.
func (c cell) method() string {
	if c.column == "default" {
		return "auto"
	}
	if slices.Contains([]string{"framed", "plain", "nonlinear", "single"}, c.column) {
		return "sweep"
	}
	return "paper"
}

// settings returns the --set values of a cell.
func (c cell) settings() []string {
	own := map[string][]string{
		"plain":    {"train.field=plain"},
		"single":   {"train.windows=1"},
		"paper":    quickEvaluation,
		"literal":  {"paper.reading=literal"},
		"short":    slices.Concat(quickEvaluation, shortSchedules[c.experiment].settings()),
		"adaptive": append(slices.Clone(ablationSettings), "train.adaptive_ratio=0.8"),
		"uniform":  append(slices.Clone(ablationSettings), "train.adaptive_ratio=0"),
	}
	return append([]string{"train.method=" + c.method()}, own[c.column]...)
}

// The ablation is the paper's method, made small enough to take about a minute for each side.
const ablationExperiment = "bm12"

var ablationSettings = []string{
	"paper.reading=literal", "train.epochs=600", "train.width=64", "train.rate=0.002", "train.ode_steps=10",
	"paper.cosine=true", "paper.time_points=10", "paper.batch=128", "evaluate.points=20000", "sample.count=100",
}

// schedule shortens the paper's training, and keeps its network. Zero epochs, steps or rate keep the paper's value.
type schedule struct {
	points, epochs, odeSteps int
	rate                     float64 // a higher one, which then decays along a cosine
}

// quickEvaluation keeps the evaluation of the paper's network short.
var quickEvaluation = []string{"evaluate.points=4000", "sample.count=100"}

// shortSchedules take one core at most half an hour each.
var shortSchedules = map[string]schedule{
	"ou1":   {64, 0, 0, 0},
	"ou2":   {64, 0, 20, 0},
	"gmm2":  {256, 0, 10, 0},
	"bm4":   {64, 500, 5, 0.002},
	"bm8":   {64, 500, 5, 0.002},
	"bm12":  {64, 500, 5, 0.002},
	"bm20":  {64, 250, 5, 0.002},
	"gou4":  {64, 250, 5, 0.002},
	"gou8":  {64, 250, 5, 0.002},
	"gou12": {64, 250, 5, 0.002},
}

func (s schedule) settings() []string {
	sets := []string{fmt.Sprint("paper.batch=", s.points)}
	if s.epochs > 0 {
		sets = append(sets, fmt.Sprint("train.epochs=", s.epochs))
	}
	if s.odeSteps > 0 {
		sets = append(sets, fmt.Sprint("train.ode_steps=", s.odeSteps))
	}
	if s.rate > 0 {
		sets = append(sets, fmt.Sprint("train.rate=", s.rate), "paper.cosine=true")
	}
	return sets
}

// nonlinear names the built-in experiments beyond the paper's on which the sweep is measured.
var nonlinear = []string{
	"benes", "cir", "double-well", "duffing", "dumbbell", "ginzburg-landau", "long-horizon", "narrow-start",
	"ring", "stiff-split", "two-assets", "wells-10", "wells-32", "wells-100",
}

// everyday names the problems that are measured with no setting. Those that are not built in are in problems/.
var everyday = []string{
	"decision", "feller", "ring", "duffing", "rivals", "pendulum", "stiff-split",
	"repressilator", "lorenz-long", "duffing-pair", "orbit", "duffing-trio", "lorenz96-8",
	"duct", "race-6", "queues-20", "boxed-chain-24",
	"deep-wells-4", "vortices-6", "rotors-24", "chain-64-steady",
	"shell-20", "lorenz96", "choice-32", "cycles-32", "wells-100", "particles-32", "stirred-40", "chain-64", "lattice-16x16", "ring-1000",
	"warped-16", "polymer-30", "tree-48", "polymer-99", "network-500",
}

// defaultChoices leaves out the paper's full schedules, which take days on all 17 experiments.
var defaultChoices = []string{"default", "framed", "plain:gmm2,bm100,gou100", "short", "ablation", "nonlinear", "single"}

// group returns the cells that a name on the command line stands for, or nil.
func group(name string) (cells []cell) {
	var names []string
	switch name {
	case "framed", "plain", "paper", "literal", "short":
		for _, p := range experiments.PublishedFigures() {
			if _, shortened := shortSchedules[p.Name]; shortened || name != "short" {
				names = append(names, p.Name)
			}
		}
	case "ablation":
		return []cell{{ablationExperiment, "adaptive"}, {ablationExperiment, "uniform"}}
	case "single":
		names = []string{"duffing", "stiff-split"}
	case "nonlinear":
		names = nonlinear
	case "default":
		names = everyday
	}
	for _, experiment := range names {
		cells = append(cells, cell{experiment, name})
	}
	return cells
}

// choose returns the cells of choices such as "framed" and "paper:ou1,ou2".
func choose(choices []string) ([]cell, error) {
	if len(choices) == 0 {
		choices = defaultChoices
	}
	var chosen []cell
	for _, choice := range choices {
		name, only, limited := strings.Cut(choice, ":")
		cells := group(name)
		if cells == nil && choice != "none" {
			return nil, fmt.Errorf("unknown group %q; use default, framed, plain, short, paper, literal, ablation, nonlinear, single or none", name)
		}
		if !limited {
			chosen = append(chosen, cells...)
			continue
		}
		for experiment := range strings.SplitSeq(only, ",") {
			before := len(chosen)
			for _, c := range cells {
				if c.experiment == experiment {
					chosen = append(chosen, c)
				}
			}
			if len(chosen) == before {
				return nil, fmt.Errorf("the group %s has no experiment %q; `apfrm list` names them", name, experiment)
			}
		}
	}
	return chosen, nil
}
