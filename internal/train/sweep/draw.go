package sweep

import (
	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/sde"
)

// draw sets the state at τ = 0.
func (b *block) draw(steps int) {
	d, n := b.model.Dim(), b.paths
	b.x.Resize(d, n)
	b.y.Resize(d, n)
	b.score.Resize(d, n)
	b.law.Sample(b.x, b.rng)
	b.origin.Enter(b.y, b.x)
	if b.options.Box == nil {
		b.widen()
	} else if b.own < n {
		b.fromBox(steps)
	}
	b.origin.Score(b.score, b.y)
	b.state.Resize(d, n, flow.CarryScore)
	kernel.Narrow(b.state.Y, b.y.Data)
	kernel.Narrow(b.state.S, b.score.Data)
}

// widen moves the explorers' starts twice as far from the centre, in a few coordinates each. Without
// them the error is mostly in tails that training seldom sees.
func (b *block) widen() {
	const few = 4
	for i := range b.y.Dim {
		row := b.y.Coord(i)
		for p := b.own; p < len(row); p++ {
			if b.y.Dim <= few || b.rng.IntN(b.y.Dim) < few {
				row[p] += row[p] - b.centre[i]
			}
		}
	}
}

// fromBox gives the explorers the starts of paths that are uniform in the box at a random node. A
// late node is the likelier, since such a path also covers the times before it.
func (b *block) fromBox(steps int) {
	d, n, node := b.model.Dim(), b.paths-b.own, 1+max(b.rng.IntN(steps), b.rng.IntN(steps))
	x, y := sde.Batch{Dim: d, N: n, Data: b.x.Data[:d*n]}, sde.Batch{Dim: d, N: n, Data: b.score.Data[:d*n]}
	b.options.Box.Sample(x, b.rng)
	b.model.ToLogs(x, x)
	b.uniformAt = float64(node) / float64(steps)
	b.residual.pose.Set(b.net.Clock.Time(b.uniformAt))
	b.residual.pose.PointIn(y, x)
	b.side.Resize(d, n, 0)
	kernel.Narrow(b.side.Y, y.Data)
	b.stepper.March(&b.side, node, 0, steps)
	kernel.Widen(y.Data, b.side.Y)
	b.y.CopyPoints(b.own, y, 0, n)
}
