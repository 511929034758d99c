package runs

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/apfrm/apfrm/stages"
)

const frameNote = "The frame alone solves this problem: its law is Gaussian or a mixture of Gaussians, in the state or its logarithm, and no network was trained."

// String sums the run up for people: what was trained, the errors beside the paper's, the verdict.
func (s *Summary) String() string {
	sections := []string{s.heading(), s.errors(), s.observables(), describeFindings(s.findings()), s.verdict()}
	if s.fitted != nil {
		sections = slices.Insert(sections, 1, s.fitted.String())
	}
	if len(s.Stages) == 0 && (s.Fit != nil || s.Folder.Unfinished(stages.FitStage) != nil) {
		sections = append(sections, "Not finished. Carry on with the `apfrm fit` command that began it.\n")
	} else if missing := s.Missing(); len(missing) > 0 {
		sections = append(sections, fmt.Sprintf("Not finished: %s. Carry on with `apfrm run %s`.\n", strings.Join(missing, ", "), s.Folder))
	}
	var b strings.Builder
	for _, section := range sections {
		if section != "" && b.Len() > 0 {
			b.WriteByte('\n')
		}
		b.WriteString(section)
	}
	return b.String()
}

func (s *Summary) heading() string {
	rows := [][]string{{"run", string(s.Folder)}}
	if name := s.text("experiment"); name != "" {
		rows = append(rows,
			[]string{"experiment", fmt.Sprintf("%s, dimension %d, seed %s", name, fact(s, "dim", 0), s.seed())},
			[]string{"method", s.method()})
		training := fmt.Sprintf("%d steps in %.1f s", fact(s, "steps", 0), s.number("train_seconds"))
		switch {
		case !s.Has("train"):
			training += fmt.Sprintf(", %.0f%% done", 100*s.number("train_fraction"))
		case fact(s, "parameters", 0) == 0:
			training = fmt.Sprintf("none needed; solved in %.2f s", s.number("train_seconds"))
		default:
			training += fmt.Sprintf(", %d parameters", fact(s, "parameters", 0))
		}
		if paper := s.number("paper_train_seconds"); paper > 0 {
			training += fmt.Sprintf(" (the paper: %.0f s on an RTX 5090)", paper)
		}
		rows = append(rows, []string{"training", training})
	}
	if engine := s.text("engine"); engine != "" {
		rows = append(rows, []string{"engine", engine + " on " + s.text("device")})
	}
	if s.Has("report") {
		rows = append(rows, []string{"report", s.Folder.Path("report.html")})
	}
	return table(rows)
}

// method names the method as train.method does, and says what it is.
func (s *Summary) method() string {
	method := s.text("method")
	return method + ": " + stages.Approach(method, fact(s, "frame_only", false), fact(s, "mesh_nodes", 0))
}

func (s *Summary) errors() string {
	rows := [][]string{{"error", "ours", "standard error"}}
	published := s.number("paper_rel_kl") > 0
	// A ratio would set a formula against a trained network.
	frameOnly := fact(s, "frame_only", false)
	if published && frameOnly {
		rows[0] = append(rows[0], "the paper's", "")
	} else if published {
		rows[0] = append(rows[0], "the paper's", "the paper's / ours")
	}
	for _, name := range errorNames {
		ours, paper := s.number(name), s.number("paper_"+name)
		if math.IsNaN(ours) {
			continue
		}
		row := []string{name, scientific(ours, 2), scientific(s.number(name+"_stderr"), 1)}
		if paper > 0 {
			row = append(row, scientific(paper, 2))
		}
		if paper > 0 && frameOnly {
			row = append(row, "(not comparable)")
		} else if paper > 0 {
			row = append(row, fmt.Sprintf("%.3g", paper/ours))
		}
		rows = append(rows, row)
	}
	if len(rows) == 1 {
		return ""
	}
	if frameOnly {
		return table(rows) + frameNote + "\n"
	}
	return table(rows)
}

func (s *Summary) observables() string {
	rows := [][]string{{"observable", "t", "model", "simulation"}}
	for _, o := range s.observed() {
		simulated := estimate(o.Simulation, o.SimulationStderr)
		if o.SimulationStderr == 0 {
			simulated = fmt.Sprintf("%.5g on every path", float64(o.Simulation))
		}
		rows = append(rows, []string{o.Name, fmt.Sprintf("%g", o.T), estimate(o.Model, o.ModelStderr), simulated})
	}
	if len(rows) == 1 {
		return ""
	}
	for i := 0; s.stationary() && i < len(rows); i++ {
		rows[i] = slices.Delete(rows[i], 1, 2)
	}
	return table(rows)
}

// findings gives what only some problems have: first passage, and the production of entropy.
func (s *Summary) findings() (f stages.Findings) {
	if s.exits != nil {
		f.AddPassage(s.exits)
	}
	if rate := s.number("entropy_production"); !math.IsNaN(rate) {
		f.AddEntropyProduction(stages.Figure{Value: rate, Error: s.number("entropy_production_stderr")})
	}
	f.AddRecorded(s.merged.Fact)
	return f
}

func describeFindings(f stages.Findings) string {
	var rows [][]string
	for _, line := range f.Lines {
		rows = append(rows, line[:])
	}
	text := table(rows)
	for _, warning := range f.Warnings {
		text += "warning: " + warning + "\n"
	}
	return text
}

func (s *Summary) verdict() string {
	if s.text("verdict") == "" {
		return ""
	}
	var b strings.Builder
	b.WriteString("verdict: " + s.text("verdict") + "\n")
	for _, list := range [][2]string{{"failures", "failed"}, {"advice", "try"}, {"notes", "note"}} {
		for _, line := range fact[[]string](s, list[0], nil) {
			b.WriteString("  " + list[1] + ": " + line + "\n")
		}
	}
	if kl := s.number("kl_likely"); !math.IsNaN(kl) {
		about := "about"
		if !math.IsNaN(s.number("mesh_error")) { // which is that of the coarser mesh
			about = "under about"
		}
		fmt.Fprintf(&b, "  error: %s %s nats of KL divergence\n", about, scientific(kl, 0))
	}
	return b.String()
}

// errorNames are the measures of a solution's error, in the order they are printed.
var errorNames = []string{"rel_kl", "rel_l2", "kl", "kl_bound", "mesh_error"}

const unknown = "-"

func scientific(x float64, decimals int) string {
	if math.IsNaN(x) {
		return unknown
	}
	return fmt.Sprintf("%.*e", decimals, x)
}

// table aligns rows in columns.
func table(rows [][]string) string {
	var b strings.Builder
	w := tabwriter.NewWriter(&b, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		padding := strings.Repeat("\t", max(len(rows[0])-len(row), 0))
		_, _ = fmt.Fprintln(w, strings.Join(row, "\t")+padding) // a strings.Builder never fails
	}
	_ = w.Flush()
	var trimmed strings.Builder
	for line := range strings.Lines(b.String()) {
		trimmed.WriteString(strings.TrimRight(line, " \n") + "\n")
	}
	return trimmed.String()
}
