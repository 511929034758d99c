package metrics

import (
	"context"

	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/sde"
)

// Draw carries n draws of the initial law to time t, and shows them to visit a chunk at a time, with
// their log-density if that is asked for. The same seed gives the same trajectories at every time.
func Draw(ctx context.Context, engine Engine, start *sde.Density, n int, t float64, density bool, seed sde.Seed,
	visit func(first int, x sde.Batch, logp []float64) error,
) error {
	chunk := min(n, ChunkSize(start.Dim()))
	times, store := repeat(t, chunk), make([]float64, chunk)
	var x0, x sde.Batch
	for first := 0; first < n; first += chunk {
		if err := ctx.Err(); err != nil {
			return err
		}
		x0.Resize(start.Dim(), min(chunk, n-first))
		x.Resize(x0.Dim, x0.N)
		seed.At(uint64(first)).Draw(x0, start.Sample)
		var logp []float64
		if density {
			logp = store[:x.N]
		}
		if err := engine.Transport(x, logp, x0, times[:x.N]); err != nil {
			return err
		}
		if err := visit(first, x, logp); err != nil {
			return err
		}
	}
	return nil
}

// Trajectories holds draws and their log-densities at each of several times.
type Trajectories struct {
	X          []sde.Batch
	LogDensity [][]float64
}

// DrawAlong gives what Draw does at each of the times, and carries each draw only once. It returns nil unless the engine is a
// trained flow's own and the draws fit in memory.
func DrawAlong(ctx context.Context, engine Engine, n int, times []float64, seed sde.Seed, progress func(float64)) (*Trajectories, error) {
	const mostHeld = 1 << 25 // numbers
	native, _ := engine.(Native)
	model, ok := native.Model.(*flow.Model)
	if !ok || model.Parameters() == 0 || len(times) < 2 || n*len(times)*model.Dim() > mostHeld {
		return nil, nil
	}
	all, start, chunk := new(Trajectories), model.Start(), ChunkSize(model.Dim())
	for range times {
		all.X, all.LogDensity = append(all.X, sde.NewBatch(model.Dim(), n)), append(all.LogDensity, make([]float64, n))
	}
	var x0 sde.Batch
	x, logp := make([]sde.Batch, len(times)), make([][]float64, len(times))
	for first := 0; first < n && ctx.Err() == nil; first += chunk {
		x0.Resize(start.Dim(), min(chunk, n-first))
		seed.At(uint64(first)).Draw(x0, start.Sample)
		for k := range times {
			x[k].Resize(x0.Dim, x0.N)
			logp[k] = all.LogDensity[k][first:][:x0.N]
		}
		model.TransportAlong(x, logp, x0, times)
		for k := range times {
			all.X[k].CopyPoints(first, x[k], 0, x0.N)
		}
		progress(float64(first+x0.N) / float64(n))
	}
	return all, ctx.Err()
}
