package export

import (
	"errors"
	"fmt"

	"github.com/apfrm/apfrm/internal/onnx"
)

// The most points that an engine takes together.
const (
	cpuPoints = 256     // more would push a layer's values out of the cache, and fewer leave threads idle
	gpuPoints = 1 << 14 // more would take memory, and be unlikely to save time
)

// engine is onnxruntime on one device.
type engine struct{ gpu *GPU }

// TrainingEngine returns onnxruntime on gpu, or on the CPU if that is nil. It loads nothing until it is used.
func TrainingEngine(gpu *GPU) onnx.Engine { return engine{gpu} }

// CheckDevice sends a number to gpu, or to the CPU, and back. A device may be listed and still be unable to compute.
func CheckDevice(gpu *GPU) error {
	session, err := engine{gpu}.Hold(onnx.Number(1))
	if err != nil {
		return err
	}
	back := []float64{0}
	if err := errors.Join(session.Read(back), session.Close()); err != nil {
		return err
	}
	if back[0] != 1 {
		return fmt.Errorf("onnxruntime's device turned 1 into %g: check it with `nvidia-smi`", back[0])
	}
	return nil
}

func (e engine) Points() int {
	if e.gpu == nil {
		return cpuPoints
	}
	return gpuPoints
}
