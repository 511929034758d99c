package main

import (
	_ "embed"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"text/template"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/pipeline"
)

//go:embed page.md.tmpl
var pageTemplate string

// page is what the template sees. Its tables are rows of Markdown, without their headings. A cell that
// has not been measured has no row.
type page struct {
	Default, Framed, Plain, Paper, Ablation, Nonlinear, Single []string
	AblationCommand                                            string
	Hardware, Notes                                            []string
}

func writePage(path string, s store) error {
	t, err := template.New("page").Parse(pageTemplate)
	if err != nil {
		return err
	}
	return pipeline.ReplaceFile(path, func(w io.Writer) error { return t.Execute(w, s.page()) })
}

func (s store) page() page {
	p := page{AblationCommand: "apfrm run " + ablationExperiment}
	for i, set := range (cell{ablationExperiment, "uniform"}).settings() {
		if i%3 == 0 {
			p.AblationCommand += " \\\n   "
		}
		p.AblationCommand += " --set " + set
	}
	for _, quoted := range experiments.PublishedFigures() {
		name := quoted.Name
		beside := func(m measurement) string {
			return strings.Join([]string{relKL(m), quote(quoted.RelKL), number(m.RelL2), quote(quoted.RelL2), coreSeconds(m)}, " | ")
		}
		p.Framed = append(p.Framed, s.rows([]cell{{name, "framed"}}, func(_ cell, m measurement) string {
			return row(name, relKL(m), quote(quoted.RelKL), quote(quoted.TKRnetRelKL),
				number(m.RelL2), quote(quoted.RelL2), quote(quoted.TKRnetRelL2), seconds(m.TrainSeconds), fmt.Sprint(quoted.TrainSeconds))
		})...)
		p.Plain = append(p.Plain, s.rows([]cell{{name, "plain"}}, func(_ cell, m measurement) string { return row(name, beside(m)) })...)
		p.Paper = append(p.Paper, s.rows([]cell{{name, "literal"}, {name, "paper"}, {name, "short"}}, func(c cell, m measurement) string {
			return row(name, c.schedule(), beside(m), gpuSeconds(m), fmt.Sprint(quoted.TrainSeconds))
		})...)
	}
	p.Default = s.rows(group("default"), func(c cell, m measurement) string {
		return row(c.experiment, fmt.Sprint(m.Dim), m.Method, number(m.KL), number(m.KLLikely), number(m.KLBound), m.Verdict, coreSeconds(m))
	})
	p.Ablation = s.rows(group("ablation"), func(c cell, m measurement) string {
		return row(c.column, relKL(m), number(m.RelL2), seconds(m.TrainSeconds))
	})
	p.Nonlinear = s.rows(group("nonlinear"), func(c cell, m measurement) string {
		return row(c.experiment, fmt.Sprint(m.Dim), fmt.Sprint(max(m.Windows, 1)), outcome(m))
	})
	p.Single = s.rows(group("single"), func(c cell, m measurement) string { return row(c.experiment, outcome(m)) })
	p.Hardware, p.Notes = s.provenance()
	return p
}

// rows formats those of the cells that have been measured.
func (s store) rows(cells []cell, format func(cell, measurement) string) (rows []string) {
	for _, c := range cells {
		if m, measured := s.Cells[c.name()]; measured {
			rows = append(rows, format(c, m))
		}
	}
	return rows
}

// schedule says how a run of the paper's method differs from the paper's.
func (c cell) schedule() string {
	switch c.column {
	case "paper":
		return "full"
	case "literal":
		return "full, literal reading"
	}
	s := shortSchedules[c.experiment]
	text := fmt.Sprintf("shortened: %d points", s.points)
	if s.odeSteps > 0 {
		text += fmt.Sprintf(", %d RK4 steps", s.odeSteps)
	}
	if s.epochs > 0 {
		text += fmt.Sprintf(", %d epochs", s.epochs)
	}
	if s.rate > 0 {
		text += fmt.Sprintf(", rate %g", s.rate)
	}
	return text
}

// outcome returns the last columns of a nonlinear problem's row.
func outcome(m measurement) string {
	return strings.Join([]string{number(m.KL), number(m.KLBound), m.Verdict, seconds(m.TrainSeconds)}, " | ")
}

// provenance says which hardware and commit trained which cells, and lists the cells' notes.
func (s store) provenance() (hardware, notes []string) {
	trainedOn := map[string][]string{}
	for _, name := range slices.Sorted(maps.Keys(s.Cells)) {
		m := s.Cells[name]
		machine := fmt.Sprintf("%s | %.7s", m.Hardware, m.Commit)
		trainedOn[machine] = append(trainedOn[machine], name)
		if m.Note != "" {
			notes = append(notes, name+": "+m.Note)
		}
	}
	for _, machine := range slices.Sorted(maps.Keys(trainedOn)) {
		cells := strings.Join(trainedOn[machine], ", ")
		if count := len(trainedOn[machine]); 2*count > len(s.Cells) && count > 3 {
			cells = "every cell not named here"
		}
		hardware = append(hardware, row(machine, cells))
	}
	return hardware, notes
}

func relKL(m measurement) string {
	if m.Verdict != "pass" {
		return number(m.RelKL) + " †"
	}
	return number(m.RelKL)
}

func coreSeconds(m measurement) string {
	if m.CoreSeconds == 0 {
		return "none"
	}
	return seconds(m.CoreSeconds)
}

func gpuSeconds(m measurement) string {
	if !m.GPU {
		return "none"
	}
	return seconds(m.TrainSeconds)
}

func seconds(s float64) string {
	if s < 10 {
		return fmt.Sprintf("%.1f", s)
	}
	return fmt.Sprintf("%.0f", s)
}

// quote prints a published figure, which is zero where the paper has none.
func quote(v float64) string {
	if v == 0 {
		return "none"
	}
	return number(&v)
}

func number(v *float64) string {
	if v == nil {
		return "none"
	}
	return strings.NewReplacer("e-0", "e-", "e+00", "", "e+0", "e", "e+", "e").Replace(fmt.Sprintf("%.1e", *v))
}

func row(cells ...string) string { return "| " + strings.Join(cells, " | ") + " |" }
