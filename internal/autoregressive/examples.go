package autoregressive

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/liouville"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// examples are points of simulated paths in one window, as its frames see them, in a random order.
type examples struct {
	clock               []float32
	standard, residuals [][]float32 // a row for each coordinate
	order               []int32     // the place of each example, as they come
	count               int
}

func newExamples(dim, n int, rng *rand.Rand) *examples {
	e := &examples{clock: make([]float32, n), order: make([]int32, n)}
	for range dim {
		e.standard, e.residuals = append(e.standard, make([]float32, n)), append(e.residuals, make([]float32, n))
	}
	for k := range e.order {
		j := rng.IntN(k + 1)
		e.order[k], e.order[j] = e.order[j], int32(k)
	}
	return e
}

// add takes the next few of the points z, which share a frame.
func (e *examples) add(z sde.Batch, frame []float64) {
	still := frames{Times: []float64{0, 1, 2, 3}, values: slices.Repeat(frame, cubicNodes)}
	sde.EachBlock(z, func(_, first, n int) {
		at, block := still.newFramed(z.Dim, make([]float64, n)), sde.NewBatch(z.Dim, n)
		block.CopyPoints(0, z, first, n)
		at.set(block)
		places := e.order[e.count+first:][:n]
		for i := range z.Dim {
			y, _ := at.residual(i)
			for p, place := range places {
				e.standard[i][place] = float32(num.Clamp(at.standard.Coord(i)[p], -farthest, farthest))
				e.residuals[i][place] = float32(y[p])
			}
		}
		for _, place := range places {
			e.clock[place] = float32(frame[clockEntry])
		}
	})
	e.count += z.N
}

// paths are simulated ones, at a node of their simulator's grid.
type paths struct {
	*sde.Problem
	simulator *sde.Simulator
	lead      *liouville.Flow // may be nil
	x         sde.Batch
	node      int
	next      int // the path that gives the next example
	seed      sde.Seed
}

// take returns the next n points, as they are described.
func (p *paths) take(n int) sde.Batch {
	z := sde.NewBatch(p.x.Dim, n)
	for done := 0; done < n; {
		run := min(n-done, p.x.N-p.next)
		z.CopyPoints(done, p.x, p.next, run)
		done, p.next = done+run, (p.next+run)%p.x.N
	}
	return p.described(z)
}

// described turns some points into those that the networks describe, and returns them.
func (p *paths) described(z sde.Batch) sde.Batch {
	if p.Space.ToChart(z); p.lead == nil {
		return z
	}
	sde.EachBlock(z, func(_, first, n int) {
		block := sde.NewBatch(z.Dim, n)
		block.CopyPoints(0, z, first, n)
		p.lead.Move(block, p.lead.Legs[0].To, liouville.Backward)
		z.CopyPoints(first, block, 0, n)
	})
	return z
}

// frame returns that of the paths as they are, from the same few at every node so that it changes smoothly.
func (p *paths) frame() ([]float64, error) {
	const few = 1 << 13
	d := p.Dim()
	z, mean, covariance := p.described(p.x.Head(few)), make([]float64, d), make([]float64, d*d)
	for i := range mean {
		mean[i] = stat.Mean(z.Coord(i), nil)
		floats.AddConst(-mean[i], z.Coord(i))
	}
	kernel.Gemm64(false, true, d, d, z.N, 1/float64(z.N), z.Data, z.N, z.Data, z.N, 0, covariance, d)
	frame, ok := frameLayout{d}.frameOf(mean, covariance)
	if !ok {
		return nil, fmt.Errorf("%w: at t = %.4g it is too thin for float64", ErrUnresolved, p.simulator.Grid()[p.node])
	}
	return frame, nil
}

// gather moves the paths on to a node. It returns their frames on the way, and about so many examples.
func (p *paths) gather(ctx context.Context, last, count int) (f frames, e *examples, err error) {
	first := p.node
	f.Times = p.simulator.Grid()[first : last+1]
	counts := make([]int, len(f.Times)) // Chebyshev's density, since the ends of a window have neighbours on one side only
	angle := func(node float64) float64 { return math.Asin(2*node/float64(len(counts)) - 1) }
	total := 0
	for k := range counts {
		share := (1/float64(len(counts)) + (angle(float64(k+1))-angle(float64(k)))/math.Pi) / 2
		counts[k] = min(int(share*float64(count)), p.x.N)
		total += counts[k]
	}
	e = newExamples(p.Dim(), total, p.seed.For("order").At(uint64(first)).Rand())
	for k, n := range counts {
		if k > 0 {
			if _, err := p.simulator.Move(p.x, p.node, p.seed.At(uint64(p.node))); err != nil || ctx.Err() != nil {
				return f, nil, cmp.Or(ctx.Err(), err)
			}
			p.node++
		}
		frame, err := p.frame()
		if err != nil {
			return f, nil, err
		}
		frame[clockEntry] = 2*float64(k)/float64(last-first) - 1
		f.values = append(f.values, frame...)
		e.add(p.take(n), frame)
	}
	return f, e, nil
}
