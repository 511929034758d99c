//go:build !cgo

package export

import (
	"errors"

	"github.com/apfrm/apfrm/internal/onnx"
)

var errNoCgo = errors.New("this apfrm was built without cgo, which onnxruntime needs: build it with a C compiler and CGO_ENABLED=1")

func loadRuntime(bool) (version, path string, err error) { return "", "", errNoCgo }

type program struct{}

func loadProgram([]byte, []string, []string, *GPU) (*program, error) { return nil, errNoCgo }

func (*program) metadata(string) (string, error)  { return "", errNoCgo }
func (*program) run(array, array, ...array) error { return errNoCgo }
func (*program) close() error                     { return nil }

func (engine) Hold(onnx.Array) (onnx.Session, error) { return nil, errNoCgo }
