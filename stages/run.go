package stages

import (
	"context"
	"strconv"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/pipeline"
)

// Version is the version of the program, as manifests record it.
const Version = "0.1.0"

// Names returns the names of the stages, in order.
func Names() []string { return []string{"train", "export", "sample", "evaluate", "report"} }

// Run brings the named stages up to date, or all of them if none is named.
func (p *Plan) Run(ctx context.Context, observer pipeline.Observer, only ...string) error {
	if err := p.Compute.Validate(); err != nil {
		return err
	}
	if err := refuseNewerModel(p.Folder); err != nil {
		return err
	}
	if err := p.requireGPU(only); err != nil {
		return err
	}
	runner := p.runner()
	runner.Observer, runner.Only = observer, only
	return runner.Run(ctx)
}

// Finished reports whether every stage is up to date. It writes nothing.
func (p *Plan) Finished() (bool, error) { return p.runner().UpToDate() }

// Displaced says how the plan's settings differ from those of the results in its folder, which it
// would replace. It is empty if they do not, or if the model is another's, which Run protects.
func (p *Plan) Displaced() (string, error) {
	changes, err := p.runner().Changes()
	if changes["train"] != "" {
		return "", err
	}
	for _, stage := range Names() {
		if changes[stage] != "" {
			return changes[stage], nil
		}
	}
	return "", err
}

// ModelKey identifies the model that the plan trains. It is the key in that stage's manifest.
func (p *Plan) ModelKey() (string, error) { return p.trainStage().Key() }

func (p *Plan) runner() *pipeline.Runner {
	return &pipeline.Runner{
		Folder:      p.Folder,
		Stages:      p.stages(),
		Incidental:  []string{"engine", "device", "run"},
		Force:       p.Force,
		Description: map[string][]byte{experimentFile: p.Experiment.YAML()},
		Donors:      p.Donors,
		Read:        readArtifact,
		Facts:       p.facts(),
		Build:       pipeline.ThisBuild(Version, kernel.Name()),
	}
}

// facts returns what every manifest records.
func (p *Plan) facts() map[string]any {
	e := p.Experiment
	facts := map[string]any{
		"experiment": e.Name, "seed": e.Seed, "paper_rel_kl": nil, "paper_rel_l2": nil, "paper_train_seconds": nil,
	}
	if paper := e.Published; paper != nil {
		facts["paper_rel_kl"], facts["paper_rel_l2"], facts["paper_train_seconds"] = paper.RelKL, paper.RelL2, paper.TrainSeconds
	}
	return facts
}

// provenance returns the key-value metadata of a table that a job writes.
func (p *Plan) provenance(job *pipeline.Job) map[string]string {
	build := job.Build()
	return map[string]string{
		"apfrm.experiment": p.Experiment.Name, "apfrm.seed": strconv.FormatUint(p.Experiment.Seed, 10),
		"apfrm.version": build.Version, "apfrm.commit": build.Commit, "apfrm.cpu": build.CPU, "apfrm.kernels": build.Kernels,
	}
}
