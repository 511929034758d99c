package paper

import (
	"syscall"
	"testing"

	"github.com/apfrm/apfrm/internal/onnx"
)

// BenchmarkEpoch times the first updates of an epoch in the stable phase, at the paper's sizes.
// bench/paper.py compares it with PyTorch, whose evenly spaced times are the literal reading's. The longest update
// runs first, untimed, so the process reaches the peak memory of a whole epoch.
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
				Box: cube(c.dim, c.low, c.high), Activation: "silu", Recipe: Recipe{Width: c.width, Literal: true},
			}, engine)
			lastEpoch := tr.plan.updates() - tr.plan.TimePoints
			tr.updates = lastEpoch - 1
			step(b, tr)
			before, _ := usage(b)
			for b.Loop() {
				tr.updates = lastEpoch
				for range c.updates {
					step(b, tr)
				}
			}
			after, memory := usage(b)
			b.ReportMetric((after-before)/float64(b.N), "core-s/op")
			b.ReportMetric(memory, "maxrss")
		})
	}
}

// usage returns the process's processor seconds so far, and its peak memory in the system's own unit.
func usage(b *testing.B) (seconds, memory float64) {
	var u syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &u); err != nil {
		b.Fatal(err)
	}
	return float64(u.Utime.Nano()+u.Stime.Nano()) / 1e9, float64(u.Maxrss)
}
