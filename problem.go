package apfrm

import (
	"go.yaml.in/yaml/v3"

	"github.com/apfrm/apfrm/stages"
)

// Problem is the SDE dX = Drift dt + Noise dW, with its start and its horizon. The fields are the keys
// of an experiment file's problem, which docs/experiments.md describes. One of type any takes what its
// key does: a number, a formula as a string, a slice or rows of those, or a map.
type Problem struct {
	State      []string          `yaml:"state,omitempty"` // the names of the coordinates
	Dim        int               `yaml:"dim,omitempty"`   // in place of State: the state is the vector x
	Params     map[string]any    `yaml:"params,omitempty"`
	Define     map[string]string `yaml:"define,omitempty"`
	Drift      any               `yaml:"drift,omitempty"`
	Potential  string            `yaml:"potential,omitempty"` // in place of Drift: U, for the drift −∇U
	Noise      any               `yaml:"noise,omitempty"`
	Diffusion  any               `yaml:"diffusion,omitempty"` // in place of Noise: GGᵀ/2
	Calculus   string            `yaml:"calculus,omitempty"`  // "ito", the default, or "stratonovich"
	Support    any               `yaml:"support,omitempty"`
	Inside     string            `yaml:"inside,omitempty"` // the condition of a region that reflects
	Exits      map[string]string `yaml:"exits,omitempty"`
	Jumps      []map[string]any  `yaml:"jumps,omitempty"`
	Killing    any               `yaml:"killing,omitempty"`
	Means      map[string]string `yaml:"means,omitempty"`
	Initial    any               `yaml:"initial,omitempty"` // such as [Normal] or [Point]
	Horizon    float64           `yaml:"-"`                 // may be +Inf, for Values
	Stationary bool              `yaml:"-"`                 // in place of Horizon: asks for the invariant law
	// Values is the file's section of that name, such as {"time": {"running": 1}}.
	Values map[string]map[string]any `yaml:"-"`
}

// Normal returns a normal start. The mean and the standard deviation are each one number for every
// coordinate, or a slice.
func Normal(mean, std any) map[string]any {
	return map[string]any{"normal": map[string]any{"mean": mean, "std": std}}
}

// Point returns the start at one point.
func Point(x ...float64) map[string]any { return map[string]any{"point": x} }

// Experiment is what [Solve] takes: a [Problem], a [File] or [YAML].
type Experiment interface {
	plan(o Options) (*stages.Plan, error)
}

// File is the name of a built-in experiment, the path of an experiment file, or the folder of a run,
// which is carried on in place.
type File string

// YAML is the text of an experiment file. The files that it names are found from the current folder.
type YAML string

func (f File) plan(o Options) (*stages.Plan, error) {
	return stages.LoadPlan(string(f), o.Set, o.Folder)
}

func (y YAML) plan(o Options) (*stages.Plan, error) {
	return stages.ParsePlan(string(y), o.Set, o.Folder)
}

func (p Problem) plan(o Options) (_ *stages.Plan, err error) {
	defer func() {
		if cause := recover(); cause != nil { // the encoder's way to refuse a value such as a function
			err = badInput("problem: %v; give numbers, formulas as strings, slices and maps", cause)
		}
	}()
	var file struct {
		Problem struct {
			Problem `yaml:",inline"`
			Horizon any `yaml:"horizon,omitempty"`
		}
		Values map[string]map[string]any `yaml:"values,omitempty"`
	}
	file.Values = p.Values
	switch file.Problem.Problem = p; {
	case p.Stationary && p.Horizon != 0:
		return nil, badInput("problem: a stationary law has no horizon; set only one of Horizon and Stationary")
	case p.Stationary:
		file.Problem.Horizon = "stationary"
	case p.Horizon != 0:
		file.Problem.Horizon = p.Horizon
	}
	text, err := yaml.Marshal(file)
	if err != nil {
		return nil, badInput("problem: %w", err)
	}
	return YAML(text).plan(o)
}
