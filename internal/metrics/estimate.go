// Package metrics measures a solution: against the exact law where there is one, and otherwise
// by its residual and against simulated paths. Divergences are in nats.
package metrics

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// Engine evaluates a model, on points that each have a time. Its methods are those of flow.Solution.
type Engine interface {
	LogDensity(dst []float64, x sde.Batch, t []float64) error
	Transport(x sde.Batch, logp []float64, x0 sde.Batch, t []float64) error
}

// Native is the Engine that a model is itself.
type Native struct{ Model solution.Solution }

// LogDensity is the model's, and never fails.
func (n Native) LogDensity(dst []float64, x sde.Batch, t []float64) error {
	n.Model.LogDensity(dst, x, t)
	return nil
}

// Transport is the model's, and never fails.
func (n Native) Transport(x sde.Batch, logp []float64, x0 sde.Batch, t []float64) error {
	n.Model.Transport(x, logp, x0, t)
	return nil
}

// Name is the engine's name on the command line.
func (Native) Name() string { return "native" }

// Device is always the CPU.
func (Native) Device() string { return "cpu" }

// Close has nothing to free.
func (Native) Close() error { return nil }

// ChunkSize returns how many points in d dimensions to hand an engine at once: enough to keep it
// busy, and few enough to bound memory and to notice an interruption.
func ChunkSize(d int) int { return min(16384, max(1024, 1<<19/d/256*256)) }

// Estimate is a Monte Carlo estimate with its standard error.
type Estimate struct{ Value, Stderr float64 }

// tally accumulates the mean of a stream of numbers, and its spread, by Welford's method.
type tally struct{ n, mean, squares float64 }

func (t *tally) add(xs ...float64) {
	for _, x := range xs {
		t.n++
		step := x - t.mean
		if math.IsInf(x, 0) || math.IsInf(t.mean, 0) {
			t.mean, t.squares = t.mean+x, math.NaN()
			continue
		}
		t.mean += step / t.n
		t.squares += step * (x - t.mean)
	}
}

func tallyOf(xs []float64) (t tally) {
	t.add(xs...)
	return t
}

func (t tally) std() float64       { return math.Sqrt(t.squares / (t.n - 1)) }
func (t tally) stderr() float64    { return t.std() / math.Sqrt(t.n) }
func (t tally) estimate() Estimate { return Estimate{t.mean, t.stderr()} }

// Number is a float64 that JSON can hold whatever its value.
type Number = num.Number

func repeat(t float64, n int) []float64 { return slices.Repeat([]float64{t}, n) }
