package sweep

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/sde"
)

// block is a group of paths that one core sweeps, with all the space that takes.
type block struct {
	*Trainer
	source   *rand.PCG
	rng      *rand.Rand
	origin   *flow.Origin
	stepper  *flow.Stepper
	residual residual
	gradient *gradient
	tally    tally

	paths, boxed int
	state, side flow.State
	x, y, score sde.Batch
	r           []float32 // residuals
	before      []float32
	square      []float32 // |R|² of each path
	weight      []float32
	sorted      []float32
	lost        []bool
}

func (t *Trainer) newBlock(paths int) *block {
	source := rand.NewPCG(0, 0)
	return &block{Trainer: t, source: source, rng: rand.New(source), paths: paths,
		origin: flow.NewOrigin(t.model, t.law), stepper: flow.NewStepper(t.net), gradient: newGradient(t.weights, paths),
		residual: residual{model: t.model, equation: t.equation.NewEvaluator(), pose: flow.NewPose(t.model.Frame)},
		r:        make([]float32, t.model.Dim()*paths), before: make([]float32, t.model.Dim()*paths), square: make([]float32, paths), weight: make([]float32, paths),
		sorted: make([]float32, 0, paths), lost: make([]bool, paths)}
}

var kExplore, kWiden, kFar, kSoft = float32(knob("explore", 1)), float32(knob("widen", 2)), float32(knob("far", 10)), float32(knob("soft", 1000))

// sweep draws the block's paths, of which the first own come from the model, and sets its gradient
// and tally. The nodes are equally spaced at a random offset, after one at τ = 0.
func (b *block) sweep(own, steps int) {
	b.stepper.Forget()
	clear(b.gradient.all)
	clear(b.lost)
	b.tally = tally{}
	b.draw(own, steps)
	offset := b.rng.Float64()
	tau := 0.0
	for k := 0; ; k++ {
		b.stepper.Evaluate(&b.state, tau)
		b.residual.at(b.r, b.stepper.Rate.Y, &b.state, tau)
		share := 1 / float32(steps*b.options.Paths)
		if k == 0 {
			share *= b.opening(steps)
		}
		b.weigh(own, tau, share, float32(min(kKappa, kRamp*tau)*float64(steps)))
		b.gradient.add(b.net.Field, b.stepper, b.state.Y, b.r, b.paths)
		if k == steps {
			return
		}
		tau = (float64(k) + offset) / float64(steps)
		b.stepper.Continue(&b.state, tau)
	}
}

// draw sets the state at τ = 0.
func (b *block) draw(own, steps int) {
	d, n := b.model.Dim(), b.paths
	b.x.Resize(d, n)
	b.y.Resize(d, n)
	b.score.Resize(d, n)
	b.law.Sample(b.x, b.rng)
	b.origin.Enter(b.y, b.x)
	b.widen(own)
	b.boxed = n
	if b.options.Box != nil && own < n {
		b.boxed = own + int(kHalf*float64(n-own))
		b.fromBox(b.boxed, steps)
	}
	b.origin.Score(b.score, b.y)
	b.state.Resize(d, n, flow.CarryScore)
	kernel.Narrow(b.state.Y, b.y.Data)
	kernel.Narrow(b.state.S, b.score.Data)
}

// widen moves the starts from number own on further into the tails.
func (b *block) widen(own int) {
	for i := range b.y.Dim {
		row := b.y.Coord(i)
		for p := own; p < len(row); p++ {
			if b.y.Dim <= kSome || b.rng.IntN(b.y.Dim) < kSome {
				row[p] = b.centre[i] + float64(kWiden)*(row[p]-b.centre[i])
			}
		}
	}
}

// fromBox replaces the starts from number own on by those of paths that are uniform in the box at
// a random node.
func (b *block) fromBox(own, steps int) {
	d, n, node := b.model.Dim(), b.paths-own, 1+b.rng.IntN(steps)
	x, y := sde.Batch{Dim: d, N: n, Data: b.x.Data[:d*n]}, sde.Batch{Dim: d, N: n, Data: b.score.Data[:d*n]}
	b.options.Box.Sample(x, b.rng)
	b.model.ToLogs(x, x)
	b.residual.pose.Set(b.net.Clock.Time(float64(node) / float64(steps)))
	b.residual.pose.PointIn(y, x)
	b.side.Resize(d, n, 0)
	kernel.Narrow(b.side.Y, y.Data)
	b.stepper.March(&b.side, node, 0, steps)
	kernel.Widen(y.Data, b.side.Y)
	b.y.CopyPoints(own, y, 0, n)
}

// weigh multiplies each residual by its weight in the loss, and drops the paths that have gone wild.
func (b *block) weigh(own int, tau float64, share, lead float32) {
	d, n, bin := b.model.Dim(), b.paths, binOf(tau)
	clear(b.square)
	kernel.DotColumns(b.square, b.r, b.r, d, n)
	b.sorted = b.sorted[:0]
	for p, square := range b.square {
		if !b.lost[p] && (p < own || own == 0) && square < math.MaxFloat32 && len(b.sorted) < 15 {
			b.sorted = append(b.sorted, square)
		}
	}
	median := float32(math.Inf(1))
	if len(b.sorted) > 0 {
		slices.Sort(b.sorted)
		median = b.sorted[len(b.sorted)/2]
	}
	usual := b.Guard.usual(bin, median)
	b.tally.addNode(bin, median)
	if kAlpha > 0 && usual > 0 && usual < math.MaxFloat32 {
		share *= float32(math.Pow(float64(usual)+1e-12, -kAlpha))
	}
	for p, square := range b.square {
		weight, knee, limit := share, kSoft*usual, max(wild*usual, 100*float32(d))
		if p >= own {
			weight, knee, limit = kExplore*share, kFar*usual, limit*1e3
			if p >= b.boxed {
				weight, knee = kBox*share*float32(math.Pow(1-b.Course, kFade)), kBoxFar*usual
				if kCauchy > 0 && square > knee {
					weight *= float32(math.Sqrt(float64(knee / square)))
				}
			}
		}
		if b.lost[p] || !(square <= min(limit, math.MaxFloat32)) {
			b.drop(p)
			weight = 0
		} else if square > knee {
			weight *= float32(math.Sqrt(float64(knee / square)))
		}
		if !b.lost[p] && (p < own || own == 0) {
			b.tally.addPoint(bin, square)
		}
		b.weight[p] = weight
	}
	if lead > 0 {
		kernel.AddScaled(b.before, b.before, -1, b.r)
		kernel.AddScaled(b.before, b.r, -lead, b.before)
		b.before, b.r = b.r, b.before
	} else {
		copy(b.before, b.r)
	}
	for i := range d {
		kernel.Mul(b.r[i*n:(i+1)*n], b.r[i*n:(i+1)*n], b.weight)
	}
}

// drop takes path p out of the sweep. It keeps its lane, so nothing that is not finite may stay there.
func (b *block) drop(p int) {
	if !b.lost[p] {
		b.tally.lost++
	}
	b.lost[p] = true
	l, rate := &b.stepper.Layers, &b.stepper.Rate
	for _, rows := range [...][]float32{b.r, b.before, b.state.Y, b.state.S, rate.Y, rate.S, l.H1, l.A1, l.H2, l.A2} {
		for i := p; i < len(rows); i += b.paths {
			rows[i] = 0
		}
	}
}

var kSome = int(knob("some", 4))
var kHalf, kBox, kBoxFar = knob("half", 0), float32(knob("box", 0.2)), float32(knob("boxfar", 1000))
var kFade, kCauchy = knob("fade", 0), knob("cauchy", 0)
var kKappa, kRamp, kAlpha = knob("kappa", 0.08), knob("ramp", 1), knob("alpha", 0.5)

// opening returns the weight of the node at τ = 0 against the others'. It stands for the time before
// the start has spread, which may be a tiny part of the first step.
func (b *block) opening(steps int) float32 {
	const most = 0.25
	if b.model.Frame == nil {
		return most
	}
	return float32(min(most, b.net.Clock.Tau(b.model.Frame.Clock.Scale)*float64(steps)))
}
