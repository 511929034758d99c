package stages

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/export"
	"github.com/apfrm/apfrm/internal/estimate"
	"github.com/apfrm/apfrm/internal/metrics"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/internal/solve"
	"github.com/apfrm/apfrm/internal/solver"
	"github.com/apfrm/apfrm/internal/tabulated"
	"github.com/apfrm/apfrm/pipeline"
)

// The artifacts of a run that has values.
const valuesFile, valueTableFile = "values.safetensors", "values.parquet"

// withValues adds the work of an experiment's values to each stage. Without a law, that is all that most of them do.
func (p *Plan) withValues(all []pipeline.Stage) []pipeline.Stage {
	e := p.Experiment
	if e.Values == nil {
		return all
	}
	then := map[string]func(context.Context, *pipeline.Job) error{"train": p.solveValues, "export": p.exportValues, "sample": p.tabulateValues}
	for k := range all {
		stage := &all[k]
		first, own := stage.Run, then[stage.Name]
		if e.Lawless && stage.Name != "train" {
			stage.Inputs = slices.DeleteFunc(stage.Inputs, func(name string) bool {
				return slices.Contains([]string{logDensityFile, transportFile, samplesFile, simulationFile}, name)
			})
		}
		if stage.Name != "train" {
			stage.Inputs = append(stage.Inputs, valuesFile)
		}
		switch {
		case stage.Name == "evaluate" && e.Lawless:
			stage.Run = p.evaluateValues
		case stage.Name != "train" && own != nil && e.Lawless:
			stage.Run = own
		case own != nil:
			stage.Run = func(ctx context.Context, job *pipeline.Job) error {
				if err := first(ctx, job); err != nil {
					return err
				}
				return own(ctx, job)
			}
		}
	}
	return all
}

// noLaw is the law of an experiment that has only values.
func noLaw(e *experiments.Experiment) solution.Solution {
	return solution.None{Of: solve.ValueDomain(e.Problem)}
}

// errNoLaw answers a question about the law of such a run.
var errNoLaw = &pipeline.InputError{Err: errors.New("this run has values and no law, since its problem has no start or an infinite horizon; " +
	"ask with `value`, or solve it again with problem.initial and a finite horizon")}

// RequireLaw returns an error if the run has only values.
func (r *Run) RequireLaw() error {
	if r.Experiment.Lawless {
		return errNoLaw
	}
	return nil
}

func (p *Plan) solveValues(ctx context.Context, job *pipeline.Job) error {
	e, started := p.Experiment, time.Now()
	values, err := solverOptions(e).Values(ctx, e.Problem, e.Values, solver.Hooks{OnProgress: job.Progress, OnLog: job.Logf})
	if err != nil {
		return blameProblem(err)
	}
	if recordValues(job, e, values); e.Lawless {
		job.Record("train_seconds", time.Since(started).Seconds())
	}
	data, err := values.Encode()
	if err != nil {
		return err
	}
	return job.WriteFile(valuesFile, data)
}

// recordValues puts the values' errors in the manifest, with the figures that a summary leads with.
func recordValues(job *pipeline.Job, e *experiments.Experiment, values *tabulated.Values) {
	var findings Findings
	gaps, nodes := map[string]float64{}, 0
	for _, v := range values.List {
		gaps[v.Name], nodes = v.Difference, max(nodes, v.Nodes)
		if start := e.Problem.Point; start != nil {
			own := values.Read(v, sde.Batch{Dim: len(start), N: 1, Data: start}, []float64{0}, true)
			findings.Add("the value "+v.Name+" at the start", Figure{Value: own.Value[0], Error: own.Error[0]}.String())
		}
		findings.Add("relative error of the value "+v.Name, fmt.Sprintf("under about %.0e", max(v.Difference, 1e-12)))
	}
	if t := values.Transitions; t != nil {
		findings.Add(fmt.Sprintf("rate of transitions from %s to %s", t.From, t.To), Figure{Value: t.Rate, Error: t.Error}.String())
		job.Record("transition_rate", t.Rate)
		job.Record("transition_rate_error", t.Error)
	}
	if e.Lawless {
		job.Record("mesh_nodes", nodes)
	}
	if e.Lawless && nodes == 0 {
		job.Record("method", "paths")
	}
	job.Record("value_errors", gaps)
	job.Record("value_figures", findings.Lines)
}

func readValues(path string) (*tabulated.Values, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	values, err := tabulated.DecodeValues(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return values, nil
}

func (p *Plan) exportValues(_ context.Context, job *pipeline.Job) error {
	values, err := readValues(job.Path(valuesFile))
	if err != nil || len(values.List) == 0 {
		return err
	}
	sum, err := modelSum(job.Path(valuesFile))
	if err != nil {
		return err
	}
	return export.WriteValues(values, export.Source{Problem: p.Experiment.Name, SHA256: sum}, job.WriteFile)
}

// tabulateValues writes them on a grid over the starts that are known, at time zero and at each evaluation time.
func (p *Plan) tabulateValues(_ context.Context, job *pipeline.Job) error {
	values, err := readValues(job.Path(valuesFile))
	if err != nil || len(values.List) == 0 {
		return err
	}
	domain, times := values.Domain(), slices.Compact(append([]float64{0}, p.Experiment.Evaluate.Times...))
	columns := make([][]float64, 1+domain.Dim()+len(values.List))
	for _, t := range times {
		x := valueGrid(values, values.List, t)
		at := slices.Repeat([]float64{t}, x.N)
		own := append([][]float64{at}, slices.Collect(slices.Chunk(x.Data, x.N))...)
		for _, v := range values.List {
			own = append(own, values.Read(v, x, at, false).Value)
		}
		for k := range columns {
			columns[k] = append(columns[k], own[k]...)
		}
	}
	table, names := &datasets.Table{Metadata: p.provenance(job)}, append([]string{"t"}, domain.Names...)
	for _, v := range values.List {
		names = append(names, v.Name)
	}
	for k := num.Bit(domain.Stationary); k < len(names); k++ {
		table.Columns = append(table.Columns, datasets.Column{Name: names[k], Values: columns[k]})
	}
	return job.Write(valueTableFile, func(w io.Writer) error { return datasets.WriteTable(w, table) })
}

// valueGrid returns evenly spaced points over the boxes in which some functions are known at a time.
func valueGrid(values *tabulated.Values, list []*tabulated.Value, t float64) sde.Batch {
	domain := values.Domain()
	axes, continuous := make([][]float64, domain.Dim()), 0
	for i := range axes {
		continuous += num.Bit(domain.Regime(i) == nil)
	}
	for i := range axes {
		low, high := math.Inf(1), math.Inf(-1)
		for _, v := range list {
			own := values.Known(v, i, t)
			low, high = min(low, own[0]), max(high, own[1])
		}
		if axes[i] = domain.Regime(i); axes[i] == nil {
			axes[i] = floats.Span(make([]float64, [...]int{1: 401, 2: 81, 3: 25}[continuous]), low, high)
		}
	}
	return estimate.Product(axes)
}

// checkValues adds those of an experiment's values to a verdict, which is nil if there is no law.
func checkValues(ctx context.Context, e *experiments.Experiment, values *tabulated.Values, v *metrics.Verdict) (*metrics.Verdict, error) {
	before := 0
	if v != nil {
		before = len(v.Failures)
	}
	v, err := metrics.CheckValues(ctx, metrics.ValueEvaluation{Problem: e.Problem, Values: e.Values, Solved: values, Seed: sde.Seed(e.Seed).For("values")}, v)
	if err == nil && len(v.Failures) > before {
		v.Advice = append(v.Advice, "Ask for a narrower range of starts under the value's `over`, or for a finer mesh with train.mesh_tolerance.")
	}
	return v, err
}

// evaluateValues is the evaluate stage of a run that has no law.
func (p *Plan) evaluateValues(ctx context.Context, job *pipeline.Job) error {
	job.Progress(0, "against short paths")
	return p.conclude(ctx, job, &metrics.Result{}, p.provenance(job))
}

// SolvedValues returns the run's values, which a run without a folder solves when first asked.
func (r *Run) SolvedValues(ctx context.Context) (values *tabulated.Values, err error) {
	r.valuing.Lock()
	defer r.valuing.Unlock()
	e := r.Experiment
	switch {
	case e.Values == nil:
		return nil, &pipeline.InputError{Err: errors.New("this run has no values; add a section such as `values: {u: {final: x > 0}}` and solve it again")}
	case r.values != nil:
	case r.Folder == "":
		r.values, err = solverOptions(e).Values(ctx, e.Problem, e.Values, solver.Hooks{})
	default:
		r.values, err = openValues(r.Folder)
	}
	return r.values, blameProblem(err)
}

func openValues(folder pipeline.Folder) (*tabulated.Values, error) {
	manifest, err := folder.Manifest("train")
	if err != nil {
		return nil, err
	} else if _, solved := manifest.Outputs[valuesFile]; !solved {
		return nil, &pipeline.InputError{Err: fmt.Errorf("the values of %s have not been solved; `apfrm run %[1]s --force` does that", folder)}
	} else if err := folder.Verify(manifest, valuesFile); err != nil {
		return nil, fmt.Errorf("%s: %w: restore it from a copy, or solve it again with `apfrm run %s`", folder, err, folder)
	}
	return readValues(folder.Path(valuesFile))
}

// judge checks a run's law and its values, whichever it has. It writes nothing.
func (r *Run) judge(ctx context.Context, observer pipeline.Observer) (verdict *metrics.Verdict, err error) {
	if !r.Experiment.Lawless {
		spec := evaluation(r.Experiment, r.Model, metrics.Native{Model: r.Model})
		spec.Progress = func(share float64, note string) { observer.Progress("evaluate", share, note) }
		result, err := metrics.Evaluate(ctx, spec)
		if err != nil {
			return nil, err
		}
		verdict = result.Verdict
	}
	if r.Experiment.Values == nil {
		return verdict, nil
	}
	values, err := r.SolvedValues(ctx)
	if err != nil {
		return nil, err
	}
	return checkValues(ctx, r.Experiment, values, verdict)
}
