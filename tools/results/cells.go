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

// The ablation is the paper's method, made small enough to take about a minute for each side.
const ablationExperiment = "bm12"

var ablationSettings = []string{
	"train.method=paper", "train.epochs=600", "train.width=64", "train.rate=0.002", "train.ode_steps=10",
	"paper.cosine=true", "paper.time_points=10", "paper.batch=128", "evaluate.points=20000", "sample.count=100",
}

// settings holds the --set values of each column.
var settings = map[string][]string{
	"framed":    nil,
	"plain":     {"train.field=plain"},
	"paper":     {"train.method=paper"},
	"adaptive":  append(slices.Clone(ablationSettings), "train.adaptive_ratio=0.8"),
	"uniform":   append(slices.Clone(ablationSettings), "train.adaptive_ratio=0"),
	"nonlinear": nil,
	"single":    {"train.windows=1"},
}

// defaultChoices leaves out the paper's method, which takes days on all 17 experiments.
var defaultChoices = []string{"framed", "plain:gmm2,bm100,gou100", "ablation", "nonlinear", "single"}

// group returns the cells that a name on the command line stands for, or nil.
func group(name string) []cell {
	var published []string
	for _, p := range experiments.PublishedFigures() {
		published = append(published, p.Name)
	}
	var cells []cell
	switch name {
	case "framed", "plain", "paper":
		for _, experiment := range published {
			cells = append(cells, cell{experiment, name})
		}
	case "ablation":
		cells = []cell{{ablationExperiment, "adaptive"}, {ablationExperiment, "uniform"}}
	case "single":
		cells = []cell{{"duffing", name}, {"stiff-split", name}, {"lorenz", name}}
	case "nonlinear":
		for _, experiment := range experiments.Names() {
			if !slices.Contains(published, experiment) {
				cells = append(cells, cell{experiment, name})
			}
		}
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
			return nil, fmt.Errorf("unknown group %q; use framed, plain, paper, ablation, nonlinear, single or none", name)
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
