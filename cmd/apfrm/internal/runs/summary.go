package runs

import (
	"encoding/json"
	"maps"
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/fit"
	"github.com/apfrm/apfrm/internal/metrics"
	"github.com/apfrm/apfrm/pipeline"
	"github.com/apfrm/apfrm/stages"
)

// promised lists the facts that a summary's JSON always has, as null until they are known.
var promised = []string{
	"experiment", "rel_kl", "rel_l2", "kl", "kl_bound", "train_seconds", "parameters", "method", "engine", "verdict",
}

// Summary is what is known of a run so far.
type Summary struct {
	Folder pipeline.Folder
	// Stages holds the manifests of the finished stages, without any left from an earlier model.
	Stages []*pipeline.Manifest
	// merged has the facts and settings of them all, or of the checkpoint if training is unfinished.
	merged pipeline.Manifest
	exits  *stages.Exits // nil without absorbing walls
	// Fit is the manifest of the fit whose estimates the run has, or nil.
	Fit    *pipeline.Manifest
	fitted *fit.Result
}

// Summarize reads a run's manifests.
func Summarize(folder pipeline.Folder) (*Summary, error) {
	finished, err := folder.Finished(stages.Names()...)
	if err != nil {
		return nil, err
	}
	s := &Summary{Folder: folder, Stages: finished}
	s.exits, _ = stages.ReadExits(folder, finished) // damage is for whoever verifies the files to report
	s.fitted, s.Fit, _ = stages.ReadFit(folder)
	s.merged.Facts, s.merged.Settings = map[string]json.RawMessage{}, map[string]string{}
	if len(finished) == 0 {
		if m := folder.Unfinished("train"); m != nil {
			finished = append(finished, m)
		}
	}
	for _, m := range finished {
		maps.Copy(s.merged.Facts, m.Facts)
		maps.Copy(s.merged.Settings, m.Settings)
	}
	return s, nil
}

// Manifests returns those of the fit, if there is one, and of the finished stages.
func (s *Summary) Manifests() []*pipeline.Manifest {
	if s.Fit == nil {
		return s.Stages
	}
	return append([]*pipeline.Manifest{s.Fit}, s.Stages...)
}

// addFit adds the figures of the run's fit to its JSON.
func (s *Summary) addFit(out map[string]any) {
	r := s.fitted
	if r == nil {
		return
	}
	stderrs, intervals, correlations := map[string]fit.Number{}, map[string][2]fit.Number{}, map[string]map[string]fit.Number{}
	for i, e := range r.Estimates {
		stderrs[e.Name], intervals[e.Name], correlations[e.Name] = e.Stderr, [2]fit.Number{e.Low, e.High}, map[string]fit.Number{}
		for j, other := range r.Estimates {
			correlations[e.Name][other.Name] = r.Correlations[i][j]
		}
	}
	maps.Copy(out, map[string]any{
		"estimates": r.Values(), "stderrs": stderrs, "intervals": intervals, "correlations": correlations, "optima": r.Optima,
		"log_likelihood": r.LogLikelihood, "log_likelihood_error": r.LikelihoodError, "estimate_error": r.EstimateError,
		"aic": r.AIC, "bic": r.BIC, "rows": r.Rows, "warnings": append(append([]string{}, r.Warnings...), s.findings().Warnings...),
	})
}

// Has reports whether a stage has finished.
func (s *Summary) Has(stage string) bool {
	return slices.ContainsFunc(s.Stages, func(m *pipeline.Manifest) bool { return m.Stage == stage })
}

// Missing returns the stages that have not finished.
func (s *Summary) Missing() []string { return slices.DeleteFunc(stages.Names(), s.Has) }

// Failed reports whether the run has a verdict, and it is a failure.
func (s *Summary) Failed() bool { return s.text("verdict") == "fail" }

// MarshalJSON gives the facts side by side, then the provenance of each finished stage.
func (s *Summary) MarshalJSON() ([]byte, error) {
	out := map[string]any{}
	for _, name := range promised {
		out[name] = nil
	}
	for name, value := range s.merged.Facts {
		out[name] = value
	}
	if s.exits != nil {
		passage := s.exits.Passage()
		out["exit_shares"], out["exit_share_errors"] = s.byWall(passage.Shares), s.byWall(passage.Errors.Shares)
		out["survival"], out["survival_error"] = metrics.Number(passage.Survival), metrics.Number(passage.Errors.Survival)
		out["mean_exit_time"], out["mean_exit_time_error"] = metrics.Number(passage.MeanTime), metrics.Number(passage.Errors.MeanTime)
	}
	out["warnings"] = append([]string{}, s.findings().Warnings...)
	s.addFit(out)
	provenance := map[string]any{}
	for _, m := range s.Manifests() {
		provenance[m.Stage] = map[string]any{
			"started": m.Started, "seconds": m.Seconds, "peak_memory_bytes": m.PeakMemory, "build": m.Build,
		}
	}
	out["run"], out["stages"], out["finished"] = s.Folder.Name(), provenance, len(s.Missing()) == 0
	return json.Marshal(out)
}

func (s *Summary) byWall(values []float64) map[string]metrics.Number {
	named := map[string]metrics.Number{}
	for w, wall := range s.exits.Walls {
		named[wall] = metrics.Number(values[w])
	}
	return named
}

// fact returns a fact, or otherwise if it is not known.
func fact[T any](s *Summary, name string, otherwise T) T {
	var value T
	if !s.merged.Fact(name, &value) {
		return otherwise
	}
	return value
}

func (s *Summary) text(name string) string    { return fact(s, name, "") }
func (s *Summary) number(name string) float64 { return fact(s, name, math.NaN()) }

// seed returns the seed as it was written, since a float64 cannot hold every one.
func (s *Summary) seed() string { return string(s.merged.Facts["seed"]) }

// stationary reports whether the run's solution is an invariant law, which has no time.
func (s *Summary) stationary() bool { return s.setting("problem.horizon") == "stationary" }
