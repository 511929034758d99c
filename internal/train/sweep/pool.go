package sweep

import (
	"math/rand/v2"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/sde"
)

// A window after the first draws its starts from a pool of points that the earlier windows have
// carried there. Carrying fresh ones at every step would cost more than the training.

const poolGroup = 64

// group is points in y with their scores.
type group struct{ y, score sde.Batch }

// pool holds the model's own starts, and those of explorers that set out widened at time zero.
type pool struct{ own, widened []group }

// poolGroups returns the number of groups of the model's own starts, for a window that draws so many
// paths. Each point is drawn about 16 times, as far as memory allows.
func poolGroups(draws float64, dim int) int {
	const fewest, mostNumbers = 32, 1 << 22
	return max(int(min(draws/16, mostNumbers/float64(max(dim, 32)))/poolGroup), fewest)
}

// fillPool carries the pool of the window before this one across it. Without that window, or its
// pool, it carries the same points all the way from time zero.
func (t *window) fillPool(before *window) {
	own, from := t.options.poolGroups, 0
	groups := make([]group, own+own/4)
	if before != nil && before.pool != nil {
		copy(groups[copy(groups, before.pool.own):], before.pool.widened)
		from = len(t.model.Windows) - 2
	}
	const shares = 16
	kernel.Parallel(shares, func(share int) {
		threshold := t.newThreshold()
		for i := share; i < len(groups); i += shares {
			g := &groups[i]
			if from == 0 {
				rng, x := rand.New(rand.NewPCG(t.options.Seed, 1<<61+uint64(i))), sde.NewBatch(t.model.Dim(), poolGroup)
				g.y, g.score = x.Clone(), x.Clone()
				t.law.Sample(x, rng)
				threshold.Origin().Enter(g.y, x)
				if i >= own {
					t.widen(g.y, 0, rng)
				}
				threshold.Origin().Score(g.score, g.y)
			}
			threshold.Carry(g.y, g.score, from)
		}
	})
	t.pool = &pool{groups[:own], groups[own:]}
}

// draw sets y and its score to random points of the pool, widened ones from point own on.
func (p *pool) draw(y, score sde.Batch, own int, rng *rand.Rand) {
	for i := range y.N {
		groups := p.own
		if i >= own {
			groups = p.widened
		}
		g, j := &groups[rng.IntN(len(groups))], rng.IntN(poolGroup)
		y.CopyPoints(i, g.y, j, 1)
		score.CopyPoints(i, g.score, j, 1)
	}
}
