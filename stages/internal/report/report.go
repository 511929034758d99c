// Package report turns the results of a run into one self-contained web page and its figures.
package report

import (
	"bytes"
	"context"
	"slices"

	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/internal/tabulated"

	_ "embed"
	"encoding/base64"
	"fmt"
	"html/template"
	"math"

	"gonum.org/v1/plot/vg"

	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/fit"
	"github.com/apfrm/apfrm/internal/metrics"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/pipeline"
)

// Run is everything that a report shows.
type Run struct {
	Name, Description string
	Mathematics       string // the equation as MathML, in which the user's text is escaped
	Problem           string // as YAML, abridged
	Experiment        string // the resolved experiment file
	Method, Field     string
	Exact             sde.Exact              // nil if none is known
	Published         *experiments.Published // nil unless the problem is the paper's

	Equation  sde.Equation
	Model     solution.Solution
	Exits     *Exits            // nil without absorbing walls
	Fit       *fit.Result       // nil unless the params are its estimates
	Values    *tabulated.Values // nil if none was asked for
	History   *datasets.History
	Metrics   []datasets.Metric
	Verdict   *metrics.Verdict
	Snapshots []Snapshot           // at ShownTimes, of ShownCoordinates
	Courses   map[string]Curve     // of the observables that are known between the evaluation times
	Stages    []*pipeline.Manifest // in order
}

// Report is a page, which needs no other file, and its figures as SVG documents by file name.
type Report struct {
	Page    []byte
	Figures map[string][]byte
}

var (
	//go:embed page.html
	pageText string
	//go:embed page.css
	styleText string
)

// page is what the template sees.
type page struct {
	*Run
	Style                   template.CSS
	ByTime                  *figure
	Training                *figure
	Maps, Densities, Fitted []*figure
	Passage, OverTime       *figure
}

// Formulas returns the equation as mathematics.
func (p page) Formulas() template.HTML { return template.HTML(p.Mathematics) }

// Stationary reports whether the solution is an invariant law, which has no time.
func (p page) Stationary() bool { return p.Model.Domain().Stationary }

// Lawless reports whether the run has only values.
func (p page) Lawless() bool {
	_, none := p.Model.(solution.None)
	return none
}

// Render draws the figures and writes the page. Whatever came from the user's file stays text.
func (r *Run) Render(ctx context.Context) (*Report, error) {
	p := page{Run: r, Style: template.CSS(styleText), ByTime: errorFigure(r.shownMetrics(), r.Model.Domain().Horizon), Training: trainingFigure(r.History)}
	if p.Passage, p.OverTime = r.exitFigure(), r.observableFigure(); len(r.Verdict.Observables) == 0 {
		p.OverTime = r.quantileFigure()
	}
	p.Fitted, p.Maps = r.fitFigures(), r.valueFigures()
	var err error
	if p.Densities, err = r.densityFigures(ctx); err != nil {
		return nil, err
	}
	layout, err := template.New("page").Funcs(template.FuncMap{
		"image": func(p panel) template.URL {
			return template.URL("data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString([]byte(p.svg)))
		},
		"pixels":  func(l vg.Length) int { return int(math.Round(l.Dots(96))) },
		"grouped": grouped,
	}).Parse(pageText)
	var out bytes.Buffer
	if err == nil {
		err = layout.Execute(&out, p)
	}
	if err != nil {
		return nil, fmt.Errorf("laying out the report: %w", err)
	}
	report := &Report{out.Bytes(), map[string][]byte{}}
	for _, f := range append(slices.Concat(p.Maps, p.Densities, p.Fitted), p.Passage, p.OverTime, p.ByTime, p.Training) {
		if f != nil {
			report.Figures[f.Name+".svg"] = f.SVG()
		}
	}
	return report, nil
}
