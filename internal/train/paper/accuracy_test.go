//go:build elsewhere || realgpu

package paper

import (
	"testing"

	"github.com/apfrm/apfrm/internal/metrics"
	"github.com/apfrm/apfrm/internal/onnx"
)

// This is bm4's shortened row in docs/results.md, and takes about a minute.
func TestDeviceReachesTheNativeErrorOnBM4(t *testing.T) {
	f := family(t, "bm", 4)
	o := Options{Box: cube(4, -13, 13), ODESteps: 5, Recipe: Recipe{Width: 128, Epochs: 500, Rate: 0.002, Cosine: true, Batch: 64}}
	relKL := func(engine onnx.Engine) float64 {
		model := finish(t, deviceTrainer(t, f.Problem, o, engine)).Model()
		return metrics.QuickErrors(model, f.Exact, []float64{0.1, 0.5, 1, 1.5, 2}, 4000, 0).RelKL.Value
	}
	native, device := relKL(nil), relKL(testEngine(t))
	if t.Logf("rel_kl is %.3g natively and %.3g on the device", native, device); !(native < 3e-5 && device < 1.25*native) {
		t.Error("want under 3e-5 natively, and at most a quarter more on the device")
	}
}
