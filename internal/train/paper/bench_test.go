package paper

import "testing"

// BenchmarkEpoch times an epoch of the stable phase, at the paper's sizes. bench/paper.py compares
// it with PyTorch. The sample runs visit 4 time points and not 20, with the paper's step.
func BenchmarkEpoch(b *testing.B) {
	for _, c := range []struct {
		name, family       string
		dim, width, points int
		low, high          float64
	}{
		{"ou1", "ou", 1, 64, 20, -5, 5},
		{"gou100", "gou", 100, 512, 20, 1e-6, 14},
		{"sample", "gou", 100, 512, 4, 1e-6, 14},
	} {
		b.Run(c.name, func(b *testing.B) {
			tr := mustTrainer(b, family(b, c.family, c.dim).Problem, Options{
				Box: cube(c.dim, c.low, c.high), Recipe: Recipe{Width: c.width, TimePoints: c.points},
			})
			tr.updates = tr.plan.updates() - c.points
			step(b, tr)
			for b.Loop() {
				for range c.points {
					step(b, tr)
				}
			}
		})
	}
}
