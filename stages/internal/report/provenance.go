package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/apfrm/apfrm/pipeline"
)

// fact returns what the latest stage recorded under a name.
func fact[T any](r *Run, name string) (value T, ok bool) {
	for _, m := range r.Stages {
		ok = m.Fact(name, &value) || ok
	}
	return value, ok
}

// entry is a line of a list of definitions.
type entry struct{ Name, Value string }

// Approach says in a phrase how a solution was found.
func Approach(method string, frameOnly bool, meshNodes int) string {
	switch {
	case meshNodes > 0:
		return "solved on a mesh of " + grouped(meshNodes) + " nodes"
	case method == "mesh":
		return "solved on a mesh"
	case method == "paths":
		return "answered by simulated paths, when asked"
	case method == "tensor":
		return "solved as a tensor train"
	case method == "energy":
		return "solved as a formula for the log-density, normalised by annealing"
	case method == "drift":
		return "solved by following the drift, since there is no noise"
	case method == "autoregressive":
		return "solved by neural networks, fitted to simulated paths"
	case frameOnly:
		return "solved by Gaussian laws, with no network"
	case method == "paper":
		return "solved by a neural network, trained as Wu and Liao train theirs"
	}
	return "solved by a neural network that moves the probability"
}

// Summary describes the run in a line.
func (p page) Summary() string {
	d := p.Model.Domain()
	size, span := fmt.Sprint(d.Dim(), " coordinates"), "t from "+short(d.Earliest, 3)+" to "+short(d.Horizon, 6)
	if d.Dim() == 1 {
		size = "1 coordinate"
	}
	if d.Stationary {
		span = map[bool]string{false: "the stationary law", true: "until every path has ended"}[p.Lawless()]
	}
	frameOnly, _ := fact[bool](p.Run, "frame_only")
	nodes, _ := fact[int](p.Run, "mesh_nodes")
	method, _ := fact[string](p.Run, "method")
	return size + " · " + span + " · " + Approach(cmp.Or(method, p.Method), frameOnly, nodes)
}

// Findings returns the figures that only some problems have.
func (p page) Findings() (f Findings) {
	f.AddRecorded(func(name string, into any) bool {
		return slices.ContainsFunc(p.Stages, func(m *pipeline.Manifest) bool { return m.Fact(name, into) })
	})
	if p.Exits != nil {
		f.AddPassage(p.Exits)
	}
	if rate, ok := fact[float64](p.Run, "entropy_production"); ok {
		stderr, known := fact[float64](p.Run, "entropy_production_stderr")
		if !known {
			stderr = math.NaN()
		}
		f.AddEntropyProduction(Figure{rate, stderr})
	}
	return f
}

// Settings returns the resolved experiment file without its problem, its comments, the settings
// that are auto, and the paper's hyperparameters where they play no part.
func (p page) Settings() string {
	var kept strings.Builder
	var section, heading string // heading waits for a line of its section
	for line := range strings.Lines(p.Experiment) {
		key, value, _ := strings.Cut(strings.TrimSpace(line), ":")
		if line[0] != ' ' {
			section, heading = key, ""
		}
		switch {
		case section == "" || section[0] == '#' || section == "problem":
		case section == "paper" && p.Method != "paper" && p.Field != "plain":
		case value == " auto" && (section == "train" || section == "paper" || key == "paths"):
		case line[0] != ' ' && value == "":
			heading = line
		default:
			kept.WriteString(heading + line)
			heading = ""
		}
	}
	return kept.String()
}

// Chosen describes the model as trained, which includes what the settings left open.
func (p page) Chosen() []entry {
	if p.Model == nil {
		return nil
	}
	entries := apply(p.Model.Describe(), func(pair [2]string) entry { return entry{pair[0], pair[1]} })
	if rows := p.History.Rows; len(rows) > 0 && p.Model.Facts().Work > 0 {
		entries = append(entries, entry{"Training steps", grouped(rows[len(rows)-1].Step)})
	}
	return entries
}

// Origin says which program and machine made the run. Stages that differ are listed apart.
func (p page) Origin() []entry {
	var entries []entry
	describe := func(name string, of func(*pipeline.Manifest) string) {
		var values []string
		stages := map[string][]string{}
		for _, m := range p.Stages {
			if value := of(m); value != "" {
				if stages[value] == nil {
					values = append(values, value)
				}
				stages[value] = append(stages[value], m.Stage)
			}
		}
		for _, value := range values {
			if len(values) > 1 {
				value += " (" + strings.Join(stages[value], ", ") + ")"
			}
			entries = append(entries, entry{name, value})
		}
	}
	describe("Program", func(m *pipeline.Manifest) string {
		return fmt.Sprintf("apfrm %s, commit %s, %s", m.Build.Version, m.Build.Commit, m.Build.Go)
	})
	describe("Machine", func(m *pipeline.Manifest) string {
		return fmt.Sprintf("%s, %s, %s kernels, threads: %d", m.Build.CPU, m.Build.System, m.Build.Kernels, m.Build.Threads)
	})
	describe("Engine", func(m *pipeline.Manifest) string {
		var engine, device string
		if m.Fact("engine", &engine) && m.Fact("device", &device) {
			return engine + " on " + device
		}
		return ""
	})
	describe("Seed", func(m *pipeline.Manifest) string { return string(m.Facts["seed"]) })
	describe("Model SHA-256", func(m *pipeline.Manifest) string { return m.Outputs["model.safetensors"].SHA256 })
	return entries
}

type stageRow struct{ Name, Started, Time, Memory string }

// Timeline says when each stage ran and what it took.
func (p page) Timeline() []stageRow {
	return apply(p.Stages, func(m *pipeline.Manifest) stageRow {
		return stageRow{m.Stage, m.Started.UTC().Format(time.DateTime), duration(m.Seconds), grouped(int(m.PeakMemory>>20)) + " MiB"}
	})
}
