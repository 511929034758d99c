//go:build elsewhere

package paper

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/apfrm/apfrm/internal/onnx"
)

// checkOperators needs the Python that `make test-onnx` installs.
func checkOperators(t *testing.T, models []*onnx.Model) (complaint string, err error) {
	args, dir := []string{"-B", "../../../export/testdata/cuda_check.py"}, t.TempDir()
	for i, m := range models {
		path := filepath.Join(dir, fmt.Sprint(i, ".onnx"))
		data, err := m.Encode("apfrm")
		if err = errors.Join(err, os.WriteFile(path, data, 0o644)); err != nil {
			t.Fatal(err)
		}
		args = append(args, path)
	}
	said, err := exec.Command(cmp.Or(os.Getenv("APFRM_TEST_PYTHON"), "python3"), args...).CombinedOutput()
	return string(said), err
}

func TestElsewhereUpdatesUseOnlyOperatorsOfCUDA(t *testing.T) {
	engine := &watched{Engine: testEngine(t), points: 128, fits: 128}
	for _, c := range deviceCases(t) {
		finish(t, deviceTrainer(t, c.problem, c.Options, engine))
	}
	if complaint, err := checkOperators(t, engine.models); err != nil || len(engine.models) != 10 {
		t.Errorf("of %d graphs: %v\n%s", len(engine.models), err, complaint)
	}

	planted := onnx.NewModel("planted", "", onnx.Float)
	last, _ := planted.Scan(false, []onnx.Value{planted.Filled(0, 1)}, []onnx.Value{planted.RealInput("x", 3, 1)},
		func(body *onnx.Graph, _, items []onnx.Value) (next, _ []onnx.Value) {
			return []onnx.Value{body.Op("Tan", items[0])}, nil
		})
	planted.RealOutput("y", last[0], 1)
	if complaint, _ := checkOperators(t, []*onnx.Model{planted}); !strings.Contains(complaint, "Tan on float") {
		t.Errorf("a tangent inside a Scan gave %q", complaint)
	}
}
