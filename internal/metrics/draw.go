package metrics

import (
	"context"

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
