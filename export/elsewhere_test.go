//go:build elsewhere

package export

import (
	"cmp"
	"encoding/binary"
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/apfrm/apfrm/internal/sde"
)

// These tests need what `make test-onnx` installs.

func TestElsewhereInPython(t *testing.T) {
	t.Parallel()
	load := served(t, cmp.Or(os.Getenv("APFRM_TEST_PYTHON"), "python3"), "testdata/serve.py")
	conformAll(t, load)
}

func TestElsewhereInNode(t *testing.T) {
	t.Parallel()
	load := served(t, "node", "testdata/serve.cjs")
	conformAll(t, load)
}

func conformAll(t *testing.T, load backend) {
	conform(t, load, 10_000)
	conformMeshes(t, load, 300)
	conformSplines(t, load, 300)
	conformEnergies(t, load)
	conformParts(t, load)
	conformTrains(t, load)
	conformMiddle(t, load)
}

// tensorFile is a tensor as raw little-endian float32.
type tensorFile struct {
	Name  string  `json:"name"`
	File  string  `json:"file"`
	Shape []int64 `json:"shape"`
}

// served starts a script that answers each request with an error message, empty on success.
func served(t *testing.T, interpreter, script string) backend {
	cmd := exec.Command(interpreter, script)
	cmd.Env, cmd.Stderr = append(os.Environ(), "ORT_DISABLE_TELEMETRY=1"), os.Stderr
	stdin, inErr := cmd.StdinPipe()
	stdout, outErr := cmd.StdoutPipe()
	if err := errors.Join(inErr, outErr, cmd.Start()); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := errors.Join(stdin.Close(), cmd.Wait()); err != nil {
			t.Error(err)
		}
	})
	requests, replies := json.NewEncoder(stdin), json.NewDecoder(stdout)
	return func(_ *testing.T, dir, graph string, d sde.Domain) runner {
		return func(points, times array, outputs ...array) error {
			var in, out []tensorFile
			for k, name := range inputNames(d, signatures[graph].input) {
				a := []array{points, times}[k]
				file := filepath.Join(dir, name+".in")
				data, err := binary.Append(nil, binary.LittleEndian, a.data)
				if err = errors.Join(err, os.WriteFile(file, data, 0o644)); err != nil {
					return err
				}
				in = append(in, tensorFile{name, file, a.shape})
			}
			for i, name := range signatures[graph].outputs {
				out = append(out, tensorFile{name, filepath.Join(dir, name+".out"), outputs[i].shape})
			}
			request := map[string]any{"model": filepath.Join(dir, graph+".onnx"), "inputs": in, "outputs": out}
			var failure string
			if err := errors.Join(requests.Encode(request), replies.Decode(&failure)); err != nil {
				return err
			} else if failure != "" {
				return errors.New(failure)
			}
			for i, o := range out {
				data, err := os.ReadFile(o.File)
				if err == nil {
					_, err = binary.Decode(data, binary.LittleEndian, outputs[i].data)
				}
				if err != nil {
					return err
				}
			}
			return nil
		}
	}
}
