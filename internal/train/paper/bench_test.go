package paper

import (
	"syscall"
	"testing"

	"github.com/apfrm/apfrm/internal/onnx"
)

// BenchmarkEpoch times the first updates of an epoch in the stable phase, at the paper's sizes.
// bench/paper.py compares it with PyTorch. The longest update runs first, untimed, so the process
// reaches the peak memory of a whole epoch.
func BenchmarkEpoch(b *testing.B) {
	b.Run("native", func(b *testing.B) { benchmarkEpoch(b, nil) })
	b.Run("onnx", func(b *testing.B) { benchmarkEpoch(b, testEngine(b)) })
}

func benchmarkEpoch(b *testing.B, engine onnx.Engine) {
	for _, c := range []struct {
		name, family        string
		dim, width, updates int
		low, high           float64
	}{
		{"ou1", "ou", 1, 64, 20, -5, 5},
		{"gou100", "gou", 100, 512, 20, 1e-6, 14},
		{"gou100-start", "gou", 100, 512, 6, 1e-6, 14},
	} {
		b.Run(c.name, func(b *testing.B) {
			tr := deviceTrainer(b, family(b, c.family, c.dim).Problem, Options{
				Box: cube(c.dim, c.low, c.high), Activation: "silu", Recipe: Recipe{Width: c.width},
			}, engine)
			lastEpoch := tr.plan.updates() - tr.plan.TimePoints
			tr.updates = lastEpoch - 1
			step(b, tr)
			for b.Loop() {
				tr.updates = lastEpoch
				for range c.updates {
					step(b, tr)
				}
			}
			var usage syscall.Rusage
			if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
				b.Fatal(err)
			}
			b.ReportMetric(float64(usage.Maxrss), "maxrss")
		})
	}
}
