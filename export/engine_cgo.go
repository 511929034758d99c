//go:build cgo

package export

import (
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"

	ort "github.com/yalue/onnxruntime_go"

	"github.com/apfrm/apfrm/internal/onnx"
)

// heldState is an onnx.Session. A run reads one of two tensors on the device and writes the other.
type heldState struct {
	engine
	shape     ort.Shape
	copier    *ort.DynamicAdvancedSession // moves a state between the host and the device
	allocator *ort.Allocator              // the copier's, so that the state outlives each model
	now, next *deviceTensor
	model     *ort.DynamicAdvancedSession
}

func (e engine) Hold(state onnx.Array) (onnx.Session, error) {
	_, library, err := loadRuntime(e.gpu != nil)
	if err != nil {
		return nil, err
	}
	s := &heldState{engine: e, shape: shapeOf(state)}
	if err := s.hold(state, library); err != nil {
		return nil, errors.Join(classify(err), s.Close())
	}
	return s, nil
}

func (s *heldState) hold(state onnx.Array, library string) (err error) {
	identity := onnx.NewModel("copy", "", onnx.Double)
	identity.RealOutput("to", identity.RealInput("from", state.Shape...), state.Shape...)
	if s.copier, err = s.load(identity); err != nil {
		return err
	}
	name, index := "Cpu", 0
	if s.gpu != nil {
		name, index = "Cuda", s.gpu.Index
	}
	place, err := ort.NewMemoryInfo(name, ort.AllocatorTypeDevice, index, ort.MemTypeDefault)
	if err != nil {
		return err
	}
	defer release(&err, place)
	if s.allocator, err = s.copier.CreateAllocator(place); err != nil {
		return err
	}
	if s.now, err = newDeviceTensor(library, s.allocator, s.shape); err != nil {
		return err
	}
	if s.next, err = newDeviceTensor(library, s.allocator, s.shape); err != nil {
		return err
	}
	host, err := ort.NewTensor(s.shape, state.Data)
	if err != nil {
		return err
	}
	defer release(&err, host)
	return s.copier.Run([]ort.Value{host}, []ort.Value{s.now})
}

func (s *heldState) load(m *onnx.Model) (*ort.DynamicAdvancedSession, error) {
	graph, err := m.Encode("apfrm")
	if err != nil {
		return nil, err
	}
	threads, cuda := runtime.GOMAXPROCS(0), s.gpu.providerOptions()
	if cuda != nil {
		// Tensors grow from one run to the next. An arena of exact sizes would keep a region for every size.
		threads, cuda["arena_extend_strategy"] = 1, "kNextPowerOfTwo"
	}
	inputs, outputs := m.Ports()
	return loadGraph(graph, inputs, outputs, threads, cuda)
}

// Load frees the old model first, and with it all the memory that its runs took.
func (s *heldState) Load(m *onnx.Model) (err error) {
	if err := destroy(&s.model); err != nil {
		return err
	}
	s.model, err = s.load(m)
	return classify(err)
}

func (s *heldState) Run(inputs ...onnx.Array) (_ float64, err error) {
	values, result := []ort.Value{s.now}, onnx.Number(0)
	for _, a := range append(inputs[:len(inputs):len(inputs)], result) {
		value, failure := ort.NewTensor(shapeOf(a), a.Data)
		if failure != nil {
			return 0, failure
		}
		defer release(&err, value)
		values = append(values, value)
	}
	last := len(values) - 1
	if err := classify(s.model.Run(values[:last], []ort.Value{s.next, values[last]})); errors.Is(err, onnx.ErrOutOfMemory) {
		return 0, err
	} else if err != nil {
		return 0, fmt.Errorf("onnxruntime failed in an update (%w): carry on with train.engine=native", err)
	}
	s.now, s.next = s.next, s.now
	return result.Data[0], nil
}

func (s *heldState) Read(state []float64) (err error) {
	host, err := ort.NewTensor(s.shape, state)
	if err != nil {
		return err
	}
	defer release(&err, host)
	if err := s.copier.Run([]ort.Value{s.now}, []ort.Value{host}); err != nil {
		return fmt.Errorf("onnxruntime could not read the device's memory (%s): check it with `nvidia-smi`", oneLine(err))
	}
	return nil
}

// Close frees each resource before the one that it came from.
func (s *heldState) Close() error {
	return errors.Join(destroy(&s.model), destroy(&s.now), destroy(&s.next), destroy(&s.allocator), destroy(&s.copier))
}

// destroy frees a resource, if there is one, and forgets it.
func destroy[T interface {
	comparable
	Destroy() error
}](resource *T) error {
	var none T
	old := *resource
	if *resource = none; old == none {
		return nil
	}
	return old.Destroy()
}

func shapeOf(a onnx.Array) (shape ort.Shape) {
	for _, n := range a.Shape {
		shape = append(shape, int64(n))
	}
	return shape
}

// memorySigns are how onnxruntime's arena, C++, CUDA, and cuBLAS and cuDNN say that memory has run out.
var memorySigns = []string{"Failed to allocate memory", "is smaller than requested bytes", "bad_alloc", "out of memory", "ALLOC_FAILED",
	"ALLOCATION_FAILED"}

// classify returns an error of onnxruntime on one line, or onnx.ErrOutOfMemory if that is its cause.
func classify(err error) error {
	if err == nil {
		return nil
	}
	if slices.ContainsFunc(memorySigns, func(sign string) bool { return strings.Contains(err.Error(), sign) }) {
		return onnx.ErrOutOfMemory
	}
	return errors.New(strings.Join(strings.Fields(err.Error()), " "))
}
