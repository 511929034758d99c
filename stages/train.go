package stages

import (
	"context"
	"encoding/json"
	"io"
	"strings"
	"time"

	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/solution"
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
	if e.Values != nil {
		settings["values"] = json.RawMessage(e.Section("values"))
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
	for _, fit := range e.Fits {
		job.Logf("the start: %s", fit)
	}
	for _, line := range e.Unused() {
		job.Logf("a setting has no effect: %s", line)
	}
	t := &training{experiment: e, job: job, every: p.CheckpointEvery, now: time.Now}
	method, err := p.solver(job)
	if err != nil {
		return err
	}
	model, err := t.solve(ctx, method)
	if err != nil {
		return err
	}
	recordFacts(job, model)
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

// recordFacts says in the manifest how the solution was found.
func recordFacts(job *pipeline.Job, model solution.Solution) {
	facts := model.Facts()
	_, split := model.(solution.Composite)
	job.Record("parameters", facts.Parameters)
	job.Record("frame_only", facts.Method == solution.Flow && facts.Parameters == 0 && (split || facts.Framed))
	if facts.Method != solution.Flow {
		job.Record("method", facts.Method)
		job.Record("field", nil)
	}
	if split {
		job.Record("parts", len(solution.Leaves(model)))
		job.Record("mesh_nodes", nil)
		job.Record("mesh_error", nil)
	}
	if absorbed, ok := model.(solution.Absorbed); ok && model.Domain().Stationary && model.Domain().ExitNames() != nil {
		_, rates := absorbed.Exits(0)
		named := map[string]float64{}
		for k, name := range model.Domain().ExitNames() {
			named[name] = rates[k]
		}
		job.Record("exit_rates", named)
	}
	if nats, refined := solution.Discrepancy(model); refined {
		job.Record("mesh_error", nats)
	}
	if split || facts.Method != solution.Energy {
		job.Record("windows", facts.Windows)
	}
	switch facts.Method {
	case solution.Mesh:
		job.Record("mesh_nodes", facts.Nodes)
	case solution.Tensor:
		job.Record("tensor_rank", facts.Rank)
	case solution.Autoregressive:
		job.Record("steps", facts.Steps)
		job.Record("window_jump", facts.Seam)
	case solution.Energy:
		job.Record("steps", facts.Steps)
		job.Record("wells", facts.Wells)
	}
}
