package paper

import (
	"errors"
	"fmt"
	"slices"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/sde"
)

// device makes updates on an onnx.Engine. The state goes there at the first update, and comes back only for a checkpoint or a model.
type device struct {
	*trainer
	runtime  onnx.Engine
	equation sde.GraphEquation

	session onnx.Session
	loaded  variant
	most    int   // blocks that are taken together; fewer once memory has run out
	behind  bool  // the state has moved since the last fetch
	failure error // of a fetch, after which nothing more is done

	x, probes []sde.Batch // of each block of the last update, before any is carried
}

func newDevice(t *trainer, runtime onnx.Engine) (*device, error) {
	equation, ok := t.problem.Equation.(sde.GraphEquation)
	if !ok {
		return nil, errors.New("train.engine: this equation cannot be written as an ONNX graph; use train.engine=native")
	}
	d := &device{trainer: t, runtime: runtime, equation: equation}
	d.limit(max(runtime.Points()/blockPoints, 1))
	for range t.plan.blocks() {
		d.x, d.probes = append(d.x, sde.NewBatch(t.net.dim, blockPoints)), append(d.probes, sde.NewBatch(t.net.dim, blockPoints))
	}
	return d, nil
}

// limit cuts the batch into the fewest equal shares of at most so many blocks.
func (d *device) limit(blocks int) {
	shares := variant{blocks: blocks}.shares(&d.plan)
	d.most = (d.plan.blocks() + shares - 1) / shares
}

func (d *device) apply(u update) (float64, error) {
	if d.failure != nil {
		return 0, d.failure
	}
	d.draw(u)
	for {
		loss, err := d.run(u, variant{blocks: d.most, frozen: u.frozen, adaptive: u.adaptive > 0})
		switch {
		case !errors.Is(err, onnx.ErrOutOfMemory):
			return loss, err
		case d.most == 1 || d.session == nil:
			return 0, fmt.Errorf("%w. Free some of it, or lower train.width (%d) or train.ode_steps (%d); "+
				"or carry on from the checkpoint with --device cpu and train.engine=native", err, d.plan.Width, d.plan.TrainSteps)
		}
		d.limit((d.most + 1) / 2)
		d.logf("the device ran out of memory, so it now takes %d points at a time", d.most*blockPoints)
	}
}

func (d *device) run(u update, v variant) (loss float64, err error) {
	if d.session == nil {
		if d.session, err = d.runtime.Hold(d.state()); err != nil {
			return 0, err
		}
	}
	if v != d.loaded {
		d.loaded = variant{}
		if err := d.session.Load(d.updateModel(d.equation, v)); err != nil {
			return 0, err
		}
		d.loaded = v
	}
	if loss, err = d.session.Run(d.inputs(u, v)...); err != nil {
		return 0, err
	}
	if d.behind = true; num.Finite(loss) {
		d.adam.steps++
	}
	return loss, nil
}

// draw takes from each block's source what residual.draw takes, and leaves the draws of p₀ for the device to carry.
func (d *device) draw(u update) {
	kernel.Parallel(len(d.x), func(i int) {
		rng := stream(d.plan.Seed, u.number, i)
		if d.plan.Hutchinson {
			drawProbes(d.probes[i].Data, rng)
		}
		d.plan.Box.Sample(d.x[i], rng)
		if adaptive := d.plan.adaptiveIn(i, u.adaptive); adaptive > 0 {
			origins := sde.NewBatch(d.net.dim, blockPoints)
			d.start.density.Sample(origins, rng)
			d.x[i].CopyPoints(0, origins, 0, adaptive)
		}
	})
}

// inputs returns those of updateModel, after the state.
func (d *device) inputs(u update, v variant) []onnx.Array {
	h := u.time / float64(u.steps)
	times := func(from, h float64) onnx.Array {
		a := onnx.Array{Shape: []int{u.steps, 4}}
		for k := range 4 * u.steps {
			a.Data = append(a.Data, stageTime(from, h, k)*d.plan.timeScale())
		}
		return a
	}
	length, unbias := d.adam.corrections(u.rate)
	averaging := 0.0
	if u.averaged > 0 {
		averaging = 1 / float64(u.averaged)
	}
	carried := make([]sde.Batch, len(d.x))
	for i := range carried {
		carried[i] = sde.NewBatch(1, blockPoints)
		num.Fill(carried[i].Data[:max(d.plan.adaptiveIn(i, u.adaptive), 0)], 1)
	}
	inputs := []onnx.Array{
		onnx.Number(u.time), onnx.Number(h), times(0, h), times(u.time, -h),
		onnx.Number(length), onnx.Number(unbias), onnx.Number(averaging), d.pack(carried, v), d.pack(d.x, v),
	}
	if d.plan.Hutchinson {
		inputs = append(inputs, d.pack(d.probes, v))
	}
	return inputs
}

// pack lays blocks side by side, a share at a time. Copies of the last fill the last share.
func (d *device) pack(blocks []sde.Batch, v variant) onnx.Array {
	shares, rows := v.shares(&d.plan), blocks[0].Dim
	size := rows * v.points()
	a := onnx.Array{Shape: []int{shares, rows, v.points()}, Data: make([]float64, shares*size)}
	for i := range shares * v.blocks {
		share := sde.Batch{Dim: rows, N: v.points(), Data: a.Data[i/v.blocks*size:][:size]}
		share.CopyPoints(i%v.blocks*blockPoints, blocks[min(i, len(blocks)-1)], 0, blockPoints)
	}
	return a
}

// undefined cannot see where the device has carried a point. The box's own points soon find any region without a drift.
func (d *device) undefined(time float64) (points [][]float64) {
	equation := d.problem.Equation.NewEvaluator()
	for _, x := range d.x {
		if point := d.start.undefined(equation, x, time); point != nil {
			points = append(points, point)
		}
	}
	return points
}

// state returns the trainer's copy of the state.
func (d *device) state() onnx.Array {
	var rows [stateRows][]float64
	rows[weightsRow] = make([]float64, len(d.theta))
	kernel.Widen(rows[weightsRow], d.theta)
	rows[firstMomentRow], rows[secondMomentRow], rows[meanRow] = d.adam.m, d.adam.v, d.mean
	return onnx.Array{Shape: []int{stateRows, len(d.theta)}, Data: slices.Concat(rows[:]...)}
}

func (d *device) fetch() error {
	if !d.behind || d.failure != nil {
		return d.failure
	}
	state := make([]float64, stateRows*len(d.theta))
	if d.failure = d.session.Read(state); d.failure != nil {
		return d.failure
	}
	rows := slices.Collect(slices.Chunk(state, len(d.theta)))
	kernel.Narrow(d.theta, rows[weightsRow])
	d.adam.m, d.adam.v, d.mean, d.behind = rows[firstMomentRow], rows[secondMomentRow], rows[meanRow], false
	return nil
}

func (d *device) close() error {
	if d.session == nil {
		return nil
	}
	return d.session.Close()
}
