package grid

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/apfrm/apfrm/cmd/apfrm/internal/runs"
	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/pipeline"
	"github.com/apfrm/apfrm/stages"
)

// Request is a grid as the user gave it.
type Request struct {
	Experiments []string
	Vary, Set   []string
	Root        string // the folder that holds the runs
	Compute     stages.Compute
	Force       bool
}

// Grid is a set of runs whose settings are resolved.
type Grid struct {
	Runs []*Run
	// Dir holds the frozen settings and the logs. It is named after the settings, so that a later
	// grid cannot change those of jobs that are still waiting.
	Dir string
	// Warnings are those of the experiments, each once.
	Warnings []string

	request Request
	program string
}

// Run is one cell of a grid.
type Run struct {
	Folder pipeline.Folder
	// Finished is true if every stage is up to date.
	Finished bool
	// Err says why the run cannot start, or why it failed.
	Err error
	// TrainsOnONNX is true if its training can use a GPU.
	TrainsOnONNX bool

	settings []byte
	model    string          // the key of its training
	donor    pipeline.Folder // a run that has the same model, or will have it first
}

// New loads every combination, so that a mistake in any is refused before work on the first.
func New(ctx context.Context, request Request) (*Grid, error) {
	combinations, err := Product(request.Vary)
	if err != nil {
		return nil, err
	}
	if len(combinations)*len(request.Experiments) > MostRuns {
		return nil, fmt.Errorf("these settings make more than %d runs: split them among several commands", MostRuns)
	}
	g := &Grid{request: request}
	root, err := filepath.Abs(request.Root)
	if err == nil {
		g.program, err = os.Executable()
	}
	if err != nil {
		return nil, err
	}
	hash, sources := sha256.New(), map[string]string{}
	for _, source := range request.Experiments {
		for _, combination := range combinations {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			sets := slices.Concat(request.Set, combination)
			experiment, err := experiments.Load(source, sets)
			if err == nil {
				err = experiment.CheckVaried(combination)
			}
			if err != nil {
				return nil, err
			}
			for _, warning := range experiment.Warnings {
				if !slices.Contains(g.Warnings, warning) {
					g.Warnings = append(g.Warnings, warning)
				}
			}
			name := runs.Name(experiment.Name, sets)
			if other, ok := sources[name]; ok {
				return nil, fmt.Errorf("%s and %s would share the run %s: name each experiment once, and no two alike", other, source, name)
			}
			sources[name] = source
			run := &Run{Folder: pipeline.Folder(filepath.Join(root, name)), settings: experiment.YAML()}
			plan := stages.Plan{Experiment: experiment, Folder: run.Folder, Compute: request.Compute, Force: request.Force}
			if run.model, err = plan.ModelKey(); err != nil {
				return nil, err
			}
			run.TrainsOnONNX = plan.TrainsOnONNX()
			run.Finished, run.Err = plan.Finished()
			g.Runs = append(g.Runs, run)
			_, _ = fmt.Fprintf(hash, "%q %q", name, run.settings)
		}
	}
	g.shareModels(root)
	g.Dir = filepath.Join(root, ".grids", fmt.Sprintf("%x", hash.Sum(nil)[:6]))
	return g, nil
}

// Pending returns the runs that have work to do and can start.
func (g *Grid) Pending() []*Run {
	return slices.DeleteFunc(slices.Clone(g.Runs), func(r *Run) bool { return r.Finished || r.Err != nil })
}

// Freeze writes the settings of the pending runs, which from then on need none of the user's files.
func (g *Grid) Freeze() error {
	for _, run := range g.Pending() {
		err := pipeline.ReplaceFile(g.file(run, ".yaml"), func(w io.Writer) error {
			_, err := w.Write(run.settings)
			return err
		})
		if err != nil {
			return fmt.Errorf("cannot write the runs' settings (%w): free some space, or choose another folder with --out", err)
		}
	}
	return nil
}

// Command returns the command line that applies a verb to a run's frozen settings.
func (g *Grid) Command(verb string, run *Run) []string {
	command := []string{g.program, verb, g.file(run, ".yaml"), "--out", string(run.Folder)}
	if verb != "train" {
		command = append(command, "--engine", g.request.Compute.Engine)
	}
	if verb != "train" || run.TrainsOnONNX {
		command = append(command, "--device", g.request.Compute.Device)
	}
	if run.donor != "" {
		command = append(command, "--reuse", string(run.donor))
	}
	if g.request.Force {
		command = append(command, "--force")
	}
	return command
}

// Failures returns an error that names the runs that failed or could not start, or nil.
func (g *Grid) Failures() error {
	var names []string
	for _, run := range g.Runs {
		if run.Err != nil {
			names = append(names, run.Folder.Name())
		}
	}
	if len(names) == 0 {
		return nil
	}
	return fmt.Errorf("%d of %d runs failed: %s", len(names), len(g.Runs), strings.Join(names, ", "))
}

func (g *Grid) file(run *Run, extension string) string {
	return filepath.Join(g.Dir, run.Folder.Name()+extension)
}
