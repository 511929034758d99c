package stages

import (
	"fmt"
	"slices"

	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/sde"
)

// EngineOptions chooses what evaluates a trained model. An empty field means auto.
type EngineOptions struct {
	Engine string // auto, onnx or native
	Device string // auto, cpu or cuda
}

// Validate refuses unknown and contradictory choices. Its errors are bad usage.
func (o EngineOptions) Validate() error {
	if !slices.Contains([]string{"", "auto", "onnx", "native"}, o.Engine) {
		return fmt.Errorf("--engine %q: use auto, onnx or native", o.Engine)
	}
	if !slices.Contains([]string{"", "auto", "cpu", "cuda"}, o.Device) {
		return fmt.Errorf("--device %q: use auto, cpu or cuda", o.Device)
	}
	if o.Engine == "native" && o.Device == "cuda" {
		return fmt.Errorf("the native engine runs on the CPU only: with --device cuda use --engine onnx")
	}
	return nil
}

// engine evaluates a trained model on any number of points, each with its own time in t. It serves
// one goroutine at a time, and spreads the work over the cores itself.
type engine interface {
	// LogDensity sets dst to log p̂(x,t): −Inf outside the support, NaN outside [Earliest, Horizon].
	LogDensity(dst []float64, x sde.Batch, t []float64) error
	// Transport sets x to where the flow carries x0, draws of p₀, and logp, unless it is nil, to
	// log p̂(x,t).
	Transport(x sde.Batch, logp []float64, x0 sde.Batch, t []float64) error
	// Name is "onnx" or "native".
	Name() string
	// Device is "cpu" or "cuda".
	Device() string
	Close() error
}

// openEngine returns an engine for m, the model of the run in dir. It tells notice why an automatic
// choice fell back, once in a process for each reason.
func openEngine(dir string, m *flow.Model, o EngineOptions, notice func(string)) (engine, error) {
	return nil, fmt.Errorf("no engine for %s", dir)
}
