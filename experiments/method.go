package experiments

import (
	"slices"
	"strings"

	"github.com/spf13/viper"

	"github.com/apfrm/apfrm/internal/sde"
)

// networkSettings mean nothing to the mesh. A file that names one asks for the sweep or, for a stationary
// law, the method energy.
var networkSettings = []string{"field", "activation", "width", "units", "knots", "windows", "steps", "paths", "ode_steps",
	"rate", "tolerance", "budget", "adaptive_ratio", "box"}

// chooseMethod settles an automatic method that another setting implies. It returns the entry that
// chose the method, or nil.
func (r *reader) chooseMethod(x *Experiment, problem *entry, v *viper.Viper) *entry {
	named := func(key string) *entry {
		if e, _ := v.Get("train." + key).(*entry); e != nil && !strings.EqualFold(e.text, auto) {
			return e
		}
		return nil
	}
	network := "sweep"
	if x.Problem.Stationary {
		network = "energy"
	}
	if x.Train.Method == "sweep" && x.Walled() && !x.Problem.Stationary {
		x.Train.Method = "tensor"
		r.warnf(named("method"), "no network follows walls or angles, so this is solved as it would be in many dimensions, by train.method=tensor")
	} else if x.Train.Method == "sweep" {
		x.Train.Method = network
	}
	if x.Train.Method != auto {
		return named("method")
	}
	for _, key := range networkSettings {
		// The paper's problems carry a box for its own method.
		if e := named(key); e != nil && (key != "box" || problem.get("family") == nil) {
			x.Train.Method = network
			return e
		}
	}
	if e := named("mesh_tolerance"); e != nil {
		x.Train.Method = "mesh"
		return e
	}
	if e := named("tensor_tolerance"); e != nil {
		x.Train.Method = "tensor"
		return e
	}
	return nil
}

// writeField leaves the field open unless the method has one, since to name it would choose the sweep.
func writeField(x *Experiment) *entry {
	if slices.Contains([]string{auto, "energy", "mesh", "tensor", "autoregressive"}, x.Train.Method) {
		return nil
	}
	return word(x.Train.Field)
}

func (r *reader) readMeshTolerance(x *Experiment, e *entry) {
	x.Train.MeshTolerance = r.positive(e)
	switch own := x.Train.MeshTolerance; {
	case r.lawless && (own < 1e-13 || own > 1e-2):
		e.failf("%g is out of range; give the relative error that a value may have, from 1e-13 to 0.01", own)
	case !r.lawless && (own < 1e-13 || own > 1e-4):
		e.failf("%g is out of range; give the mass that the mesh may misplace, from 1e-13 to 1e-4", x.Train.MeshTolerance)
	}
}

// BySweep returns the experiment with train.method set to sweep, which is what auto meant before there
// was a mesh. It returns nil unless the method is auto and the sweep can take the problem.
func (e *Experiment) BySweep() *Experiment {
	if e.Train.Method != auto || e.Problem.Stationary || e.Walled() {
		return nil
	}
	swept, err := source{name: e.Name, text: string(e.yaml)}.load([]string{"train.method=sweep"})
	if err != nil {
		return nil
	}
	swept.Warnings = e.Warnings
	return swept
}

// Part returns the experiment with one of its problem's parts in place of the problem, for a trainer. The method
// parts is auto to it, but for the settings that it keeps.
func (e *Experiment) Part(p *sde.Problem) *Experiment {
	part := *e
	if part.Problem, part.Exact = p, nil; e.Train.Method == "parts" {
		part.Train.Method = auto
	}
	return &part
}
