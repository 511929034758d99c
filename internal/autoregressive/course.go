package autoregressive

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/rosenblatt"
	"github.com/apfrm/apfrm/internal/sde"
)

// course is the way of a problem's paths to the horizon, or to the time at which their law has settled.
type course struct {
	*sde.Problem
	rosenblatt.Repetition
	simulator *sde.Simulator
	// held has, in the user's coordinates, a few paths at some nodes of its grid, and box is where they all go, in the chart.
	held map[int]sde.Batch
	box  sde.Box
	seed sde.Seed
}

func newCourse(ctx context.Context, p *sde.Problem, seed sde.Seed) (c *course, err error) {
	const settledLags, fewestSteps = 4, 16
	c = &course{Problem: p, Repetition: rosenblatt.Settling(ctx, p, settledLags, seed), seed: seed}
	end := cmp.Or(c.Settled, p.Horizon)
	if c.simulator, err = sde.NewSimulator(ctx, p, []float64{end}, seed.For("simulator")); err != nil {
		return nil, err
	} else if c.simulator.Doubt != "" {
		return nil, fmt.Errorf("%w: %s", ErrUnresolved, c.simulator.Doubt)
	}
	for len(c.simulator.Grid()) < fewestSteps {
		c.simulator.Halve()
	}
	return c, c.survey(ctx)
}

// survey sets the held paths and the box.
func (c *course) survey(ctx context.Context) error {
	const paths, looks, room = 2048, 8, 0.25 // of the box's width, on each side
	start, err := c.Start()
	if err != nil {
		return err
	}
	d, steps := c.Dim(), len(c.simulator.Grid())-1
	x := sde.NewBatch(d, paths)
	c.seed.For("held start").Draw(x, start.Sample)
	c.held = map[int]sde.Batch{}
	c.box = sde.Box{Low: slices.Repeat([]float64{math.Inf(1)}, d), High: slices.Repeat([]float64{math.Inf(-1)}, d)}
	for node := range steps {
		if _, err := c.simulator.Move(x, node, c.seed.For("held").At(uint64(node))); err != nil || ctx.Err() != nil {
			return cmp.Or(ctx.Err(), err)
		}
		if (node+1)*looks/steps > node*looks/steps {
			c.held[node+1] = x.Clone()
		}
		z := x.Clone()
		c.Space.ToChart(z)
		for i := range d {
			c.box.Low[i], c.box.High[i] = min(c.box.Low[i], floats.Min(z.Coord(i))), max(c.box.High[i], floats.Max(z.Coord(i)))
		}
	}
	widths := floats.SubTo(make([]float64, d), c.box.High, c.box.Low)
	floats.AddScaled(c.box.Low, -room, widths)
	floats.AddScaled(c.box.High, room, widths)
	return nil
}
