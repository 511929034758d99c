package experiments

import "time"

// Settings are the sections of an experiment file other than the problem.
type Settings struct {
	Seed     uint64
	Train    Train
	Paper    Paper
	Sample   Sample
	Evaluate Evaluate
}

// Train holds the train section, except for the box. A zero leaves the choice to the trainer.
type Train struct {
	Method        string        `json:"method"`               // auto, mesh, sweep or paper
	Field         string        `json:"field"`                // framed, dense or plain
	Activation    string        `json:"activation,omitempty"` // tanh or silu
	Width         int           `json:"width,omitempty"`
	Units         int           `json:"units,omitempty"`
	Knots         int           `json:"knots,omitempty"`
	Windows       int           `json:"windows,omitempty"`
	Steps         int           `json:"steps,omitempty"`
	Paths         int           `json:"paths,omitempty"`
	ODESteps      int           `json:"ode_steps,omitempty"`
	Rate          float64       `json:"rate,omitempty"`
	Tolerance     float64       `json:"tolerance,omitempty"`
	Budget        time.Duration `json:"budget,omitempty"`
	AdaptiveRatio *float64      `json:"adaptive_ratio,omitempty"`
	Epochs        int           `json:"epochs,omitempty"`
	Trace         string        `json:"trace,omitempty"`    // exact or hutchinson
	Gradient      string        `json:"gradient,omitempty"` // full or frozen
	MeshTolerance float64       `json:"mesh_tolerance,omitempty"`

	// TensorTolerance is the share of the density's norm that a tensor train may drop at a bond.
	TensorTolerance float64 `json:"tensor_tolerance,omitempty"`

	// Engine is native or onnx. A training may change it midway, so it is no part of a model's key.
	Engine string `json:"-"`
}

// Paper holds the hyperparameters of the paper's method, which those of Train override. A zero
// leaves the choice to the trainer.
type Paper struct {
	Width      int     `json:"width,omitempty"`
	Epochs     int     `json:"epochs,omitempty"`
	Warmup     int     `json:"warmup,omitempty"`
	Rampup     int     `json:"rampup,omitempty"`
	Rate       float64 `json:"rate,omitempty"`
	Cosine     bool    `json:"cosine,omitempty"`
	TimePoints int     `json:"time_points,omitempty"`
	Batch      int     `json:"batch,omitempty"`
	Reading    string  `json:"reading,omitempty"` // tuned or literal
}

// Sample holds the sample section.
type Sample struct {
	Count int `json:"count"` // of samples at each evaluation time
}

// Evaluate holds the evaluate section, except for the observables.
type Evaluate struct {
	Times  []float64 `json:"times"`           // increasing, never empty, within [Earliest, Horizon]
	Points int       `json:"points"`          // for each error at each time
	Paths  int       `json:"paths,omitempty"` // simulated for the verdict; zero leaves the choice open
}
