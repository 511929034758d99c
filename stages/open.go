package stages

import (
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/metrics"
	"github.com/apfrm/apfrm/internal/tabulated"
	"github.com/apfrm/apfrm/pipeline"
)

// Run is what questions need of a trained run, held in memory.
type Run struct {
	Folder     pipeline.Folder
	Experiment *experiments.Experiment
	Model      flow.Solution
	Checksum   string           // the SHA-256 of the model's file
	Verdict    *metrics.Verdict // nil if this model has none
	Warning    string           // empty if the verdict is a pass that can be trusted

	tested sync.Once
	exact  bool

	valuing sync.Mutex
	values  *tabulated.Values // see SolvedValues
}

// Open reads a run whose training has finished. It writes nothing.
func Open(folder pipeline.Folder) (_ *Run, err error) {
	r := &Run{Folder: folder}
	if r.Model, err = openModel(folder); err != nil {
		return nil, err
	}
	trained, err := folder.Manifest("train")
	if err != nil {
		return nil, err
	}
	r.Checksum = trained.Outputs[modelFile].SHA256
	if r.Experiment, err = experiments.Load(folder.Path(experimentFile), nil); err != nil {
		return nil, &pipeline.InputError{Err: err}
	}
	if !slices.Equal(r.Experiment.Problem.Names, r.Model.Domain().Names) {
		return nil, &pipeline.InputError{Err: fmt.Errorf("%s has other coordinates than the model beside it: undo the edit, or solve it with `apfrm run %s --force`",
			folder.Path(experimentFile), folder)}
	}
	evaluated, err := folder.Manifest("evaluate")
	if err != nil || evaluated.Inputs[modelFile] != trained.Outputs[modelFile] || folder.Verify(evaluated, verdictFile) != nil {
		r.Warning = fmt.Sprintf("the model in %s has not been checked; `apfrm run %[1]s` gives it a verdict", folder)
		return r, nil
	}
	if r.Verdict, err = readVerdict(folder.Path(verdictFile)); err != nil {
		return nil, err
	}
	if failures := r.Verdict.Failures; !r.Verdict.Passed {
		r.Warning = fmt.Sprintf("%s failed its checks, so this answer may be wrong. %s See `apfrm show %[1]s`.", folder, strings.Join(failures[:min(len(failures), 1)], ""))
	} else {
		r.Warning = DoubtfulVerdict(folder)
	}
	return r, nil
}

// VerdictWord returns "pass", "fail" or "none".
func (r *Run) VerdictWord() string {
	switch {
	case r.Verdict == nil:
		return "none"
	case r.Verdict.Passed:
		return "pass"
	}
	return "fail"
}

// Time refuses a time at which the model has no answer, and undoes rounding at the ends of its range.
func (r *Run) Time(t float64) (float64, error) {
	domain := r.Model.Domain()
	solved, err := solvedTime(domain, t)
	if err != nil && domain.Empty(t) {
		return 0, fmt.Errorf("no path is alive at t = %g, since the walls have closed, so there is no law of the survivors; "+
			"ask for a time up to %g", t, domain.Horizon)
	}
	return solved, err
}

// When names a time in a message, as " at t = 2". A stationary law has none.
func (r *Run) When(t float64) string {
	if r.Model.Domain().Stationary {
		return ""
	}
	return fmt.Sprintf(" at t = %.6g", t)
}
