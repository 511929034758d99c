package stages

import (
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/apfrm/apfrm/export"
	"github.com/apfrm/apfrm/internal/metrics"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/pipeline"
)

// Validate refuses unknown and contradictory choices. An empty one means auto.
func (c Compute) Validate() error {
	var err error
	switch {
	case !slices.Contains([]string{"", "auto", "onnx", "native"}, c.Engine):
		err = fmt.Errorf("--engine %q: use auto, onnx or native", c.Engine)
	case !slices.Contains([]string{"", "auto", "cpu", "cuda"}, c.Device):
		err = fmt.Errorf("--device %q: use auto, cpu or cuda", c.Device)
	case c.Engine == "native" && c.Device == "cuda":
		err = errors.New("the native engine runs on the CPU only: with --device cuda use --engine onnx")
	default:
		return nil
	}
	return &pipeline.InputError{Err: err}
}

// engine evaluates a trained model on any number of points, each with its own time in t. It serves
// one goroutine at a time, and spreads the work over the cores itself.
type engine interface {
	metrics.Engine
	// Name is "onnx" or "native".
	Name() string
	// Device is "cpu" or "cuda".
	Device() string
	Close() error
}

// told holds the notices that this process has given, so that several stages do not repeat one.
var told sync.Map

// openEngine returns an engine for m, the model of the run in dir. It tells notice why an automatic
// choice fell back, and if the engine that the user insists on is inaccurate for this model.
func openEngine(dir string, m solution.Solution, c Compute, notice func(string)) (engine, error) {
	if err := c.Validate(); err != nil {
		return nil, err
	}
	// Looking up a mesh's tables takes less time than handing the points to onnxruntime, and an autoregressive flow less
	// than loading its graphs.
	_, tables := solution.Discrepancy(m)
	if quick := tables || m.Facts().Method == solution.Autoregressive; c.Engine == "native" || quick && c.Engine != "onnx" && c.Device != "cuda" {
		return metrics.Native{Model: m}, nil
	}
	tell := func(line string) {
		if _, before := told.LoadOrStore(line, true); !before && notice != nil {
			notice(line)
		}
	}
	nativeOnCPU := c.Engine != "onnx" && c.Device != "cuda" && m.Facts().FasterNatively
	if nativeOnCPU && (c.Device == "cpu" || lacksGPU()) { // such graphs take seconds to load
		return metrics.Native{Model: m}, nil
	}
	e, noGPU, err := chooseDevice(pipeline.Folder(dir), m, c.Device)
	switch {
	case err != nil && (c.Engine == "onnx" || c.Device == "cuda"):
		return nil, err
	case err != nil:
		tell("using the native engine: " + err.Error())
		return metrics.Native{Model: m}, nil
	case e.doubt != "" && c.Engine == "onnx":
		tell("warning: " + e.doubt + "; --engine native takes float64 points")
	case e.doubt != "":
		tell("using the native engine: " + e.doubt)
		return metrics.Native{Model: m}, e.Close()
	}
	if noGPU != nil && !errors.Is(noGPU, export.ErrNoGPU) {
		tell("using the CPU: " + noGPU.Error())
	}
	if e.device == "cpu" && nativeOnCPU {
		return metrics.Native{Model: m}, e.Close()
	}
	return e, nil
}

func lacksGPU() bool {
	_, err := export.BestGPU()
	return errors.Is(err, export.ErrNoGPU)
}

// chooseDevice opens a run's graphs on a device. If auto comes to mean the CPU, noGPU says why.
func chooseDevice(folder pipeline.Folder, m solution.Solution, device string) (e *onnxEngine, noGPU, err error) {
	if manifest, err := folder.Manifest("export"); err == nil {
		if err := folder.Verify(manifest, logDensityFile, transportFile); err != nil {
			return nil, nil, fmt.Errorf("%w: write it again with `apfrm export %s`", err, folder)
		}
	}
	if device != "cpu" {
		var gpu *export.GPU
		if gpu, noGPU = export.BestGPU(); noGPU == nil {
			e, noGPU = openONNX(folder, m, gpu)
		}
		if noGPU == nil {
			return e, nil, nil
		}
		if device == "cuda" {
			return nil, nil, fmt.Errorf("--device cuda: %w; or use --device cpu", noGPU)
		}
	}
	e, err = openONNX(folder, m, nil)
	return e, noGPU, err
}

type onnxEngine struct {
	*export.Session
	device string
	doubt  string // why its densities cannot be trusted, or empty
}

// openONNX runs the graphs once, since a device may accept them and still be unable to compute.
func openONNX(folder pipeline.Folder, m solution.Solution, gpu *export.GPU) (*onnxEngine, error) {
	sum, err := modelSum(folder.Path(modelFile))
	if err != nil {
		return nil, err
	}
	e := &onnxEngine{device: "cpu"}
	if gpu != nil {
		e.device = "cuda"
	}
	if e.Session, err = export.OpenSolution(string(folder), m, sum, gpu); err != nil {
		return nil, err
	}
	if e.doubt, err = e.Probe(); err != nil {
		return nil, errors.Join(err, e.Close())
	}
	return e, nil
}

func (onnxEngine) Name() string     { return "onnx" }
func (e onnxEngine) Device() string { return e.device }
