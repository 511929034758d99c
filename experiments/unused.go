package experiments

import "strings"

// Unused returns a line for each group of train settings that are given, but that the method or the
// field in use does not read.
func (e *Experiment) Unused() (lines []string) {
	t := e.Train
	type setting struct {
		name  string
		given bool
	}
	note := func(unread bool, reader string, settings ...setting) {
		var names []string
		for _, s := range settings {
			if s.given {
				names = append(names, "train."+s.name)
			}
		}
		if unread && names != nil {
			lines = append(lines, "only "+reader+" reads "+strings.Join(names, ", "))
		}
	}
	paper, mesh := t.Method == "paper", t.Method == "mesh" || t.Method == "tensor" || t.Method == "autoregressive"
	note(t.Method != "mesh" && t.Method != "parts", "method: mesh", setting{"mesh_tolerance", t.MeshTolerance > 0})
	note(t.Method != "tensor" && t.Method != "parts", "method: tensor", setting{"tensor_tolerance", t.TensorTolerance > 0})
	note(t.Method == "energy", "a flow in time", setting{"activation", t.Activation != ""}, setting{"field", t.Field == "plain"}, setting{"rate", t.Rate > 0},
		setting{"ode_steps", t.ODESteps > 0}, setting{"adaptive_ratio", t.AdaptiveRatio != nil}, setting{"budget", t.Budget > 0}, setting{"paths", t.Paths > 0},
		setting{"tolerance", t.Tolerance > 0}, setting{"windows", t.Windows > 0}, setting{"knots", t.Knots > 0}, setting{"units", t.Units > 0})
	note(mesh, "method: sweep or paper", setting{"width", t.Width > 0}, setting{"activation", t.Activation != ""}, setting{"field", t.Field == "plain"},
		setting{"rate", t.Rate > 0}, setting{"ode_steps", t.ODESteps > 0}, setting{"adaptive_ratio", t.AdaptiveRatio != nil})
	note(!paper, "method: paper", setting{"epochs", t.Epochs > 0}, setting{"trace", t.Trace != ""}, setting{"gradient", t.Gradient != ""},
		setting{"engine", t.Engine == "onnx"})
	note(paper || mesh, "method: sweep",
		setting{"steps", t.Steps > 0}, setting{"budget", t.Budget > 0 && t.Method != "autoregressive"}, setting{"paths", t.Paths > 0}, setting{"tolerance", t.Tolerance > 0})
	note(paper || mesh || t.Field == "plain", "method: sweep with field: framed",
		setting{"windows", t.Windows > 1}, setting{"knots", t.Knots > 0}, setting{"units", t.Units > 0})
	return lines
}
