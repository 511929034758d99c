package stages

import (
	"context"
	"encoding/json"
	"io"
	"strings"

	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/energy"
	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/train"
	"github.com/apfrm/apfrm/pipeline"
)

func (p *Plan) trainStage() pipeline.Stage {
	return pipeline.Stage{
		Name:      "train",
		Version:   1,
		Settings:  trainSettings(p.Experiment),
		Protected: modelFile,
		Run:       p.train,
	}
}

// trainSettings returns the settings that the experiment's trainer reads.
func trainSettings(e *experiments.Experiment) map[string]any {
	settings := map[string]any{
		"problem": json.RawMessage(e.Section("problem")),
		"seed":    e.Seed,
		"train":   json.RawMessage(e.Section("train")),
	}
	switch {
	case e.Train.Method == "paper":
		settings["paper"] = json.RawMessage(e.Section("paper"))
	case e.Train.Field == "plain":
		settings["paper.width"] = e.Paper.Width
	}
	return settings
}

// trainedField returns the kind of field that is trained: the paper's method has only the plain one.
func trainedField(e *experiments.Experiment) string {
	if e.Train.Method == "paper" {
		return "plain"
	}
	return e.Train.Field
}

func (p *Plan) train(ctx context.Context, job *pipeline.Job) error {
	e := p.Experiment
	job.Record("dim", e.Problem.Dim())
	job.Record("method", strings.Replace(e.Part(e.Problem).Train.Method, "auto", "sweep", 1)) // unless the mesh takes the problem
	job.Record("field", trainedField(e))
	job.Record(eventsFact, hasEvents(e))
	if p.Experiment.Problem.Stationary {
		job.Record(wellsFact, true)
	}
	job.Record("engine", "native")
	job.Record("device", "cpu")
	for _, fit := range e.Fits {
		job.Logf("the start: %s", fit)
	}
	for _, line := range e.Unused() {
		job.Logf("a setting has no effect: %s", line)
	}
	t, err := startTraining(ctx, e, job, func(checkpoint []byte) (train.Trainer, error) { return newTrainer(ctx, e, job, checkpoint) })
	if err != nil {
		return err
	}
	model, err := t.finish(ctx, p.CheckpointEvery)
	if err != nil {
		return err
	}
	job.Record("parameters", flow.Parameters(model))
	if s, ok := model.(*energy.Solution); ok {
		job.Record("steps", s.Facts.Steps)
	}
	if m, ok := model.(*flow.Model); ok {
		job.Record("windows", len(m.Windows))
		job.Record("frame_only", m.Framed() && m.Parameters() == 0)
	}
	if whole, ok := model.(flow.Composite); ok {
		recordParts(job, e, whole)
	}
	data, err := model.Encode()
	if err != nil {
		return err
	}
	if err := job.WriteFile(modelFile, data); err != nil {
		return err
	}
	if err := job.WriteFile(problemFile, e.ProblemJSON()); err != nil {
		return err
	}
	history := &datasets.History{Times: historyTimes(e.Problem), Errors: historyErrors, Rows: t.history.Rows, Metadata: p.provenance(job)}
	return job.Write(historyFile, func(w io.Writer) error { return datasets.WriteHistory(w, history) })
}
