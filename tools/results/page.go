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

const notRun = "not run"

// page is what the template sees. Its tables are rows of Markdown, without their headings.
type page struct {
	KL, L2, Seconds, Ablation, Nonlinear, Single []string
	AblationCommand                              string
	Hardware, Notes                              []string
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
	for i, set := range ablationSettings {
		if i%3 == 0 {
			p.AblationCommand += " \\\n   "
		}
		p.AblationCommand += " --set " + set
	}
	for _, quoted := range experiments.PublishedFigures() {
		ours := func(figure func(measurement) string) string {
			var cells []string
			for _, column := range []string{"framed", "plain", "paper"} {
				cells = append(cells, s.show(cell{quoted.Name, column}, figure))
			}
			return strings.Join(cells, " | ")
		}
		p.KL = append(p.KL, row(quoted.Name, quote(quoted.RelKL), quote(quoted.TKRnetRelKL), ours(relKL)))
		p.L2 = append(p.L2, row(quoted.Name, quote(quoted.RelL2), quote(quoted.TKRnetRelL2), ours(relL2)))
		p.Seconds = append(p.Seconds, row(quoted.Name, fmt.Sprint(quoted.TrainSeconds), ours(seconds)))
	}
	for _, c := range group("ablation") {
		p.Ablation = append(p.Ablation, row(c.column, s.show(c, relKL), s.show(c, relL2), s.show(c, seconds)))
	}
	for _, c := range group("nonlinear") {
		p.Nonlinear = append(p.Nonlinear, row(c.experiment,
			s.show(c, func(m measurement) string { return fmt.Sprint(m.Dim) }),
			s.show(c, func(m measurement) string { return fmt.Sprint(max(m.Windows, 1)) }),
			s.outcome(c)))
	}
	for _, c := range group("single") {
		p.Single = append(p.Single, row(c.experiment, s.outcome(c)))
	}
	p.Hardware, p.Notes = s.provenance()
	return p
}

// outcome returns the last columns of a nonlinear problem's row.
func (s store) outcome(c cell) string {
	return strings.Join([]string{
		s.show(c, func(m measurement) string { return number(m.KL) }),
		s.show(c, func(m measurement) string { return number(m.KLBound) }),
		s.show(c, func(m measurement) string { return m.Verdict }),
		s.show(c, seconds),
	}, " | ")
}

// provenance says which hardware trained which cells, and lists the cells' notes.
func (s store) provenance() (hardware, notes []string) {
	trainedOn := map[string][]string{}
	for _, name := range slices.Sorted(maps.Keys(s.Cells)) {
		m := s.Cells[name]
		trainedOn[m.Hardware] = append(trainedOn[m.Hardware], name)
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

func (s store) show(c cell, figure func(measurement) string) string {
	m, measured := s.Cells[c.name()]
	if !measured {
		return notRun
	}
	return figure(m)
}

func relKL(m measurement) string {
	if m.Verdict != "pass" {
		return number(m.RelKL) + " †"
	}
	return number(m.RelKL)
}

func relL2(m measurement) string { return number(m.RelL2) }

func seconds(m measurement) string {
	if m.TrainSeconds < 10 {
		return fmt.Sprintf("%.1f", m.TrainSeconds)
	}
	return fmt.Sprintf("%.0f", m.TrainSeconds)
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
