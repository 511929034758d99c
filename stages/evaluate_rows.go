package stages

import (
	"math"
	"slices"
	"strings"

	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/internal/metrics"
	"github.com/apfrm/apfrm/pipeline"
)

// metricRows lays a result out as metrics.parquet. A row with no time holds the mean over the
// times of an exact error, or the value at the horizon of a figure from the residual.
func (p *Plan) metricRows(r *metrics.Result) (rows []datasets.Metric) {
	none, times := math.NaN(), p.Experiment.Evaluate.Times
	add := func(name string, t, value, stderr float64) {
		rows = append(rows, datasets.Metric{Experiment: p.Experiment.Name, Run: p.Folder.Name(), Name: name, T: t, Value: value, Stderr: stderr})
	}
	addErrors := func(t float64, e metrics.Errors) {
		add("kl", t, e.KL.Value, e.KL.Stderr)
		add("rel_kl", t, e.RelKL.Value, e.RelKL.Stderr)
		add("rel_l2", t, e.RelL2.Value, e.RelL2.Stderr)
		add("rel_kl_paper", t, e.RelKLPaper.Value, e.RelKLPaper.Stderr)
		add("entropy", t, e.Entropy.Value, e.Entropy.Stderr)
	}
	addResidual := func(t float64, res metrics.Residual) {
		if !math.IsInf(res.Bound.Value, 1) {
			add("kl_bound", t, res.Bound.Value, res.Bound.Stderr)
		}
		if !math.IsNaN(res.KL) {
			add("kl_estimate", t, res.KL, none)
		}
	}
	if kl := r.Verdict.LikelyKL; kl != nil {
		add("kl_likely", none, *kl, none)
	}
	if rate := r.EntropyProduction; rate != nil {
		add("entropy_production", none, rate.Value, rate.Stderr)
	}
	if r.Errors != nil {
		addErrors(none, metrics.MeanErrors(r.Errors))
	}
	if r.Residuals != nil {
		addResidual(none, r.Residuals[len(r.Residuals)-1])
	}
	for k, t := range times[:min(len(times), len(r.Residuals))] {
		if r.Errors != nil {
			addErrors(t, r.Errors[k])
		}
		addResidual(t, r.Residuals[k])
	}
	for _, o := range r.Verdict.Observables {
		add("model:"+o.Name, o.T, float64(o.Model), float64(o.ModelStderr))
		add("simulation:"+o.Name, o.T, float64(o.Simulation), float64(o.SimulationStderr))
	}
	for _, c := range r.Verdict.Checks {
		if slices.Contains(times, c.T) || strings.HasPrefix(c.Name, "value_") {
			add("check_"+c.Name, c.T, float64(c.Value), none)
		}
	}
	return rows
}

// recordEvaluation puts the verdict and the overall figures in the stage's manifest.
func recordEvaluation(job *pipeline.Job, v *metrics.Verdict, rows []datasets.Metric) {
	verdict := "fail"
	if v.Passed {
		verdict = "pass"
	}
	job.Record("verdict", verdict)
	job.Record("failures", v.Failures)
	job.Record("advice", v.Advice)
	job.Record("notes", v.Notes)
	if v.OtherWells {
		job.Record("other_wells", true)
	}
	if len(v.Observables) > 0 {
		job.Record("observables", v.Observables)
	}
	for _, row := range rows {
		if !math.IsNaN(row.T) || !slices.Contains([]string{"kl", "rel_kl", "rel_l2", "kl_bound", "kl_estimate", "kl_likely", "entropy_production"}, row.Name) {
			continue
		}
		if job.Record(row.Name, row.Value); !math.IsNaN(row.Stderr) {
			job.Record(row.Name+"_stderr", row.Stderr)
		}
	}
}
