//go:build cgo

package export

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"sync"

	ort "github.com/yalue/onnxruntime_go"

	"github.com/apfrm/apfrm/export/internal/cache"
)

// loaded is the library in use. A process can hold only one, and keeps it to the end.
var loaded struct {
	sync.Mutex
	path string
}

func loadRuntime(forGPU bool) (version, path string, err error) {
	loaded.Lock()
	defer loaded.Unlock()
	if loaded.path == "" {
		if path, err = findLibrary(forGPU); err != nil {
			return "", "", err
		}
		// The library otherwise reports to its maker over the network.
		if err := os.Setenv("ORT_DISABLE_TELEMETRY", "1"); err != nil {
			return "", "", err
		}
		ort.SetSharedLibraryPath(path)
		if err := ort.InitializeEnvironment(ort.WithLogLevelFatal()); err != nil {
			return "", "", fmt.Errorf("%s is not a working onnxruntime %s (%s): run `make onnxruntime` in a clone of apfrm, or correct %s",
				path, cache.RuntimeVersion, oneLine(err), cache.LibraryVariable)
		}
		loaded.path = path
	}
	return ort.GetVersion(), loaded.path, nil
}

// program is a graph loaded into onnxruntime. It is safe for concurrent use.
type program struct {
	session *ort.DynamicAdvancedSession
	inputs  int
}

// loadProgram loads a graph whose inputs are the points and, unless it has none, t. On the CPU each
// run stays on its caller's thread.
func loadProgram(graph []byte, inputs, outputs []string, gpu *GPU) (*program, error) {
	session, err := loadGraph(graph, inputs, outputs, 1, gpu.providerOptions())
	if err != nil {
		return nil, err
	}
	return &program{session, len(inputs)}, nil
}

// loadGraph loads a graph on the CUDA provider with the given options, or on the CPU if there are none.
func loadGraph(graph []byte, inputs, outputs []string, threads int, cuda map[string]string) (_ *ort.DynamicAdvancedSession, err error) {
	options, err := ort.NewSessionOptions()
	if err != nil {
		return nil, err
	}
	defer release(&err, options)
	// A thread that spins while it waits takes a core from whatever else runs.
	err = errors.Join(options.SetIntraOpNumThreads(threads), options.AddSessionConfigEntry("session.intra_op.allow_spinning", "0"))
	if err != nil {
		return nil, err
	}
	if cuda != nil {
		if err := useCUDA(options, cuda); err != nil {
			return nil, fmt.Errorf("onnxruntime's CUDA provider did not start (%s): it needs `make gpu`, "+
				"and CUDA 13 and cuDNN 9 on the library path", oneLine(err))
		}
	}
	session, err := ort.NewDynamicAdvancedSessionWithONNXData(graph, inputs, outputs, options)
	if err != nil {
		return nil, fmt.Errorf("onnxruntime could not load the graph (%s)", oneLine(err))
	}
	return session, nil
}

func useCUDA(options *ort.SessionOptions, settings map[string]string) (err error) {
	cuda, err := ort.NewCUDAProviderOptions()
	if err != nil {
		return err
	}
	defer release(&err, cuda)
	if err := cuda.Update(settings); err != nil {
		return err
	}
	return options.AppendExecutionProviderCUDA(cuda)
}

// metadata returns a value of the graph's metadata, or "".
func (p *program) metadata(key string) (value string, err error) {
	all, err := p.session.GetModelMetadata()
	if err != nil {
		return "", err
	}
	defer release(&err, all)
	value, _, err = all.LookupCustomMetadataMap(key)
	return value, err
}

// run fills the outputs from the points and their times.
func (p *program) run(points, t array, outputs ...array) (err error) {
	var values []ort.Value
	for _, a := range append([]array{points, t}, outputs...) {
		value, failure := ort.NewTensor(a.shape, a.data)
		if failure != nil {
			return failure
		}
		defer release(&err, value)
		values = append(values, value)
	}
	if err := p.session.Run(values[:p.inputs], values[2:]); err != nil {
		return fmt.Errorf("onnxruntime failed on %d points (%s): try --engine native", t.shape[0], oneLine(err))
	}
	return nil
}

func (p *program) close() error { return p.session.Destroy() }

func release(err *error, resource interface{ Destroy() error }) {
	*err = errors.Join(*err, resource.Destroy())
}

// oneLine returns onnxruntime's message on one line. Of a failure to load a library it keeps only
// the cause.
func oneLine(err error) string {
	text := strings.Join(strings.Fields(err.Error()), " ")
	if _, cause, ok := strings.Cut(text, " with error: "); ok {
		return cause
	}
	return text
}
