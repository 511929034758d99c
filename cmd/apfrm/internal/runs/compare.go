package runs

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/metrics"
)

// measures are the numbers that are compared, and averaged over seeds.
var measures = append(slices.Clone(errorNames), "train_seconds")

// Comparison sets runs side by side. Runs of one experiment whose settings differ in nothing but
// the seed form a group.
type Comparison struct {
	runs   []*Summary
	groups []*group // in order of first appearance
	of     map[*Summary]*group

	varied      []string // the settings that get a column
	observables []string
	values      map[*Summary]map[string]metrics.Observable
}

type group struct {
	experiment string
	settings   string // those in which the runs of this experiment differ
	runs       []*Summary
}

// Compare groups runs.
func Compare(summaries []*Summary) *Comparison {
	c := &Comparison{runs: summaries, of: map[*Summary]*group{}}
	byExperiment := map[string][]*Summary{}
	for _, s := range summaries {
		byExperiment[s.text("experiment")] = append(byExperiment[s.text("experiment")], s)
	}
	varied := map[string][]string{}
	for experiment, peers := range byExperiment {
		varied[experiment] = variedSettings(peers)
	}
	groups := map[[2]string]*group{}
	for _, s := range summaries {
		key := [2]string{s.text("experiment"), s.label(varied[s.text("experiment")])}
		if groups[key] == nil {
			groups[key] = &group{experiment: key[0], settings: key[1]}
			c.groups = append(c.groups, groups[key])
		}
		g := groups[key]
		g.runs, c.of[s] = append(g.runs, s), g
	}
	c.varied = columnsOf(summaries, varied)
	c.observe(math.NaN())
	return c
}

// spread returns the mean and the sample standard deviation of a number over the group's runs that
// have finished measuring it. Either is NaN where there are too few.
func (g *group) spread(number func(*Summary) float64) (mean, std float64) {
	var values []float64
	for _, s := range g.runs {
		if x := number(s); !math.IsNaN(x) && s.Has("train") {
			values = append(values, x)
		}
	}
	switch len(values) {
	case 0:
		return math.NaN(), math.NaN()
	case 1:
		return values[0], math.NaN()
	}
	return stat.MeanStdDev(values, nil)
}

func measured(name string) func(*Summary) float64 {
	return func(s *Summary) float64 { return s.number(name) }
}

func (c *Comparison) mean(observable string) func(*Summary) float64 {
	return func(s *Summary) float64 { return float64(c.values[s][observable].Model) }
}

// String gives a line for each run, then one for each group of several.
func (c *Comparison) String() string {
	shown := slices.DeleteFunc(slices.Clone(measures), func(name string) bool { // to make room
		return len(c.observables) > 0 && !slices.ContainsFunc(c.runs, func(s *Summary) bool { return !math.IsNaN(s.number(name)) })
	})
	if len(c.groups) == len(c.runs) {
		return c.byRun(shown)
	}
	return c.byRun(shown) + "\nMean ± standard deviation over seeds:\n" + c.byGroup(shown)
}

func formatMeasure(measure string, x float64, decimals int) string {
	if measure == "train_seconds" && !math.IsNaN(x) {
		return fmt.Sprintf("%.1f", x)
	}
	return scientific(x, decimals)
}

func (c *Comparison) byRun(measures []string) string {
	head := []string{"run", "seed", "method"}
	for _, name := range c.varied {
		head = append(head, brief(name))
	}
	timed := len(c.observables) > 0 && slices.ContainsFunc(c.runs, func(s *Summary) bool { return !s.stationary() })
	if timed {
		head = append(head, "t")
	}
	rows, note := [][]string{slices.Concat(head, c.observables, measures, []string{"parameters", "verdict"})}, ""
	for _, s := range c.runs {
		row := []string{s.Folder.Name(), cmp.Or(s.seed(), unknown), cmp.Or(s.text("method"), unknown)}
		for _, name := range c.varied {
			row = append(row, cmp.Or(s.setting(name), unknown))
		}
		if timed {
			row = append(row, strings.Replace(fmt.Sprintf("%g", c.time(s)), "NaN", unknown, 1))
		}
		for _, name := range c.observables {
			row = append(row, estimate(c.values[s][name].Model, c.values[s][name].ModelStderr))
		}
		for _, measure := range measures {
			row = append(row, formatMeasure(measure, s.number(measure), 2))
		}
		parameters := cmp.Or(string(s.merged.Facts["parameters"]), unknown)
		if fact(s, "frame_only", false) {
			parameters, note = parameters+"*", "* "+frameNote+"\n"
		}
		rows = append(rows, append(row, parameters, cmp.Or(s.text("verdict"), "unfinished")))
	}
	return table(rows) + note + c.passageWarnings()
}

func (c *Comparison) byGroup(measures []string) string {
	rows := [][]string{slices.Concat([]string{"experiment", "settings", "runs"}, c.observables, measures, []string{"passed"})}
	for _, g := range c.groups {
		row := []string{cmp.Or(g.experiment, unknown), cmp.Or(g.settings, unknown), fmt.Sprint(len(g.runs))}
		for _, name := range c.observables {
			mean, std := g.spread(c.mean(name))
			row = append(row, strings.NewReplacer(" ± NaN", "", "NaN", unknown).Replace(fmt.Sprintf("%.5g ± %.2g", mean, std)))
		}
		for _, measure := range measures {
			mean, std := g.spread(measured(measure))
			cell := formatMeasure(measure, mean, 2)
			if !math.IsNaN(std) {
				cell += " ± " + formatMeasure(measure, std, 1)
			}
			row = append(row, cell)
		}
		passed := slices.DeleteFunc(slices.Clone(g.runs), func(s *Summary) bool { return s.text("verdict") != "pass" })
		rows = append(rows, append(row, fmt.Sprint(len(passed))))
	}
	return table(rows)
}
