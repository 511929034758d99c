package runs

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/stages"
)

// measures are the numbers that are compared, and averaged over seeds.
var measures = append(slices.Clone(errorNames), "train_seconds")

// readBy gives the sections of the settings that tell groups apart, and the stage that reads each.
var readBy = map[string]string{
	"problem": "train", "train": "train", "paper": "train", "sample": "sample", "evaluate": "evaluate",
}

// Comparison sets runs side by side. Runs of one experiment whose settings differ in nothing but
// the seed form a group.
type Comparison struct {
	runs   []*Summary
	groups []*group // in order of first appearance
	of     map[*Summary]*group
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
	return c
}

// variedSettings returns the settings that differ among runs. A setting that an unfinished run has
// not reached yet is no difference.
func variedSettings(peers []*Summary) []string {
	names := map[string]bool{}
	for _, s := range peers {
		for name := range s.merged.Settings {
			names[name] = true
		}
	}
	return slices.DeleteFunc(slices.Sorted(maps.Keys(names)), func(name string) bool {
		section, _, _ := strings.Cut(name, ".")
		stage, ok := readBy[section]
		if !ok {
			return true
		}
		values := map[string]bool{}
		for _, s := range peers {
			if value, ok := s.merged.Settings[name]; ok || s.Has(stage) {
				values[value] = true
			}
		}
		return len(values) < 2
	})
}

func (s *Summary) label(names []string) string {
	var parts []string
	for _, name := range names {
		value := strings.Trim(s.merged.Settings[name], `"`)
		if hash, ok := strings.CutPrefix(value, "sha256:"); ok {
			value = fmt.Sprintf("#%.8s", hash)
		}
		if value != "" {
			parts = append(parts, name+"="+value)
		}
	}
	return strings.Join(parts, " ")
}

// spread returns the mean and the sample standard deviation of a measure over the group's runs that
// have finished measuring it. Either is NaN where there are too few.
func (g *group) spread(measure string) (mean, std float64) {
	var values []float64
	for _, s := range g.runs {
		if x := s.number(measure); !math.IsNaN(x) && s.Has("train") {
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

// String gives a line for each run, then one for each group of several.
func (c *Comparison) String() string {
	format := func(measure string, x float64, decimals int) string {
		if measure == "train_seconds" && !math.IsNaN(x) {
			return fmt.Sprintf("%.1f", x)
		}
		return scientific(x, decimals)
	}
	rows := [][]string{slices.Concat([]string{"run", "seed", "method"}, measures, []string{"parameters", "verdict"})}
	note := ""
	for _, s := range c.runs {
		row := []string{s.Folder.Name(), cmp.Or(s.seed(), unknown), cmp.Or(s.text("method"), unknown)}
		for _, measure := range measures {
			row = append(row, format(measure, s.number(measure), 2))
		}
		parameters := cmp.Or(string(s.merged.Facts["parameters"]), unknown)
		if fact(s, "frame_only", false) {
			parameters, note = parameters+"*", "* "+frameNote+"\n"
		}
		rows = append(rows, append(row, parameters, cmp.Or(s.text("verdict"), "unfinished")))
	}
	text := table(rows) + note

	rows = [][]string{slices.Concat([]string{"experiment", "settings", "runs"}, measures, []string{"passed"})}
	for _, g := range c.groups {
		row := []string{cmp.Or(g.experiment, unknown), cmp.Or(g.settings, unknown), fmt.Sprint(len(g.runs))}
		for _, measure := range measures {
			mean, std := g.spread(measure)
			cell := format(measure, mean, 2)
			if !math.IsNaN(std) {
				cell += " ± " + format(measure, std, 1)
			}
			row = append(row, cell)
		}
		passed := slices.DeleteFunc(slices.Clone(g.runs), func(s *Summary) bool { return s.text("verdict") != "pass" })
		rows = append(rows, append(row, fmt.Sprint(len(passed))))
	}
	if len(c.groups) < len(c.runs) {
		text += "\nMean ± standard deviation over seeds:\n" + table(rows)
	}
	return text
}

// WriteParquet writes a row for each run, with the mean and spread of its group.
func (c *Comparison) WriteParquet(w io.Writer) error {
	columns := []datasets.Column{
		column(c, "run", func(s *Summary) string { return s.Folder.Name() }),
		column(c, "folder", func(s *Summary) string { return string(s.Folder) }),
		column(c, "settings", func(s *Summary) string { return c.of[s].settings }),
		column(c, "seed", func(s *Summary) int64 { return int64(fact[uint64](s, "seed", 0)) }),
		column(c, "finished", func(s *Summary) bool { return len(s.Missing()) == 0 }),
		column(c, "frame_only", func(s *Summary) bool { return fact(s, "frame_only", false) }),
		column(c, "group_runs", func(s *Summary) int64 { return int64(len(c.of[s].runs)) }),
	}
	for _, name := range []string{"experiment", "method", "field", "engine", "verdict"} {
		columns = append(columns, column(c, name, func(s *Summary) string { return s.text(name) }))
	}
	for _, name := range []string{"dim", "parameters", "steps", "paper_rel_kl", "paper_rel_l2"} {
		columns = append(columns, column(c, name, func(s *Summary) float64 { return s.number(name) }))
	}
	for _, name := range measures {
		columns = append(columns,
			column(c, name, func(s *Summary) float64 { return s.number(name) }),
			column(c, name+"_mean", func(s *Summary) float64 { mean, _ := c.of[s].spread(name); return mean }),
			column(c, name+"_std", func(s *Summary) float64 { _, std := c.of[s].spread(name); return std }))
	}
	return datasets.WriteTable(w, &datasets.Table{Columns: columns, Metadata: map[string]string{"apfrm.version": stages.Version}})
}

func column[T any](c *Comparison, name string, value func(*Summary) T) datasets.Column {
	values := make([]T, len(c.runs))
	for i, s := range c.runs {
		values[i] = value(s)
	}
	return datasets.Column{Name: name, Values: values}
}
