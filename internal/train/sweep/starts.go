package sweep

import (
	"math/rand/v2"
	"slices"

	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/sde"
)

// starts is where a window's paths come from: the initial law, or in a later window a pool of points that
// the earlier ones have carried there. Carrying fresh ones at every step would cost more than the training.
type starts struct {
	model      *flow.Model // up to this window, which is its last
	seed       uint64
	law        *sde.Density
	centre     []float64 // the mean of y at time zero
	newOpening func() *flow.Opening
	pool       *pool // nil in the first window
}

// sample sets y to draws at time zero. From point own on they are explorers, moved twice as far from the
// centre in a few coordinates each. Without those the error is mostly in tails that training seldom sees.
func (s *starts) sample(y sde.Batch, own int, opening *flow.Opening, rng *rand.Rand) {
	const few = 4 // with more, an explorer lies where the law has no mass to be wrong about
	s.law.Sample(y, rng)
	opening.Origin().Enter(y, y)
	for i := range y.Dim {
		row := y.Coord(i)
		for p := own; p < len(row); p++ {
			if y.Dim <= few || rng.IntN(y.Dim) < few {
				row[p] += row[p] - s.centre[i]
			}
		}
	}
}

const poolGroup = 64

// group is points in y with their scores.
type group struct{ y, score sde.Batch }

// pool holds the model's own starts, and those of explorers that set out widened at time zero.
type pool struct{ own, widened []group }

// poolGroups returns the number of groups of the model's own starts, for a window that draws so many paths.
// Fewer do if each path holds several copies of every coordinate.
func (c planner) poolGroups(draws float64) int {
	const fewest, mostNumbers = 32, 1 << 22
	reuse := 16.0 // draws of each point: more save carrying, and let the field fit the pool's noise
	if c.passesMessages() {
		reuse = 6
	}
	points := min(draws/reuse, mostNumbers/float64(max(c.problem.Dim(), 32)))
	return max(int(points/poolGroup), fewest/min(c.whole.Structure.Copies(), 8))
}

// widenedGroups returns the number of the explorers' groups beside so many of the model's own. Small batches may have no explorer.
func (p *Plan) widenedGroups(own int) int {
	if most := p.batchSizes()[0]; ownPaths(p.schedule().Start, most) == most {
		return 0
	}
	return own / 4
}

// fillPool carries the pool of the window before this one across it, which uses that pool up. Without
// one, it carries the same points all the way from time zero.
func (s *starts) fillPool(before *pool, own, widened int, interrupted func() error) error {
	groups, from := make([]group, own+widened), 0
	if before != nil {
		groups, from = slices.Concat(before.own, before.widened), len(s.model.Windows)-2
	}
	const shares = 16
	kernel.Parallel(shares, func(share int) {
		opening := s.newOpening()
		for i := share; i < len(groups) && interrupted() == nil; i += shares {
			g := &groups[i]
			if from == 0 {
				*g = group{sde.NewBatch(s.model.Dim(), poolGroup), sde.NewBatch(s.model.Dim(), poolGroup)}
				unwidened := poolGroup
				if i >= own {
					unwidened = 0
				}
				s.sample(g.y, unwidened, opening, rand.New(rand.NewPCG(s.seed, 1<<61+uint64(i))))
				opening.Origin().Score(g.score, g.y)
			}
			opening.Carry(g.y, g.score, from)
		}
	})
	s.pool = &pool{groups[:own], groups[own:]}
	return interrupted()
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
