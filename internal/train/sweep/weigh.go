package sweep

import (
	"cmp"
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/field"
	"github.com/apfrm/apfrm/internal/kernel"
)

// role says how a kind of path counts. The knee and the limit are multiples of the usual |R|².
type role struct {
	weight float32
	knee   float32 // beyond it the path pulls no harder, as in Huber's loss
	// Beyond the limit the path is dropped. One wild path can wreck a long run, and neither the knee
	// nor clipping the gradient prevents that.
	limit float32
}

// Explorers are expected to be far out, so they are dropped later. Lower knees and limits would steady
// the steps, and hide the very errors that the tails have.
var (
	ownPath     = role{1, 1e3, 1e5}
	widenedPath = role{1, 10, 1e8}
	boxPath     = role{0.3, 1e3, 1e8}
)

// makeRelative divides the residual of a positive coordinate that is not solved in its logarithm by the coordinate.
// An error near zero counts for that much more in the density. It is applied twice: to R, and to the loss's gradient in R/x.
func (b *batch) makeRelative() {
	const share = 0.05 // of the start's mean is added: less follows the edge closer, and fits the bulk worse
	b.eachFloored(func(r, x float32, mean float64) float32 { return r / (max(x, 0) + float32(share*mean)) })
}

// guardZero weights positive residuals near zero, as in asymmetric least squares. A velocity that is too high there
// traces points back beyond zero, where the density is lost. One that is too low only blurs a far tail.
func (b *batch) guardZero() {
	const (
		reach = 0.2 // the share of the start's mean below which this holds
		most  = 20  // the extra weight at zero: more keeps more points inside, and adds noise to the fit of the bulk
	)
	b.eachFloored(func(r, x float32, mean float64) float32 {
		if near := 1 - max(x, 0)/float32(reach*mean); r > 0 && near > 0 {
			return r * (1 + most*near)
		}
		return r
	})
}

// eachFloored replaces the residuals of the positive coordinates that are not solved in their logarithm.
func (b *batch) eachFloored(change func(r, x float32, mean float64) float32) {
	if !b.plan.Field.Plain {
		return
	}
	for i, mean := range b.starts.centre {
		if !b.starts.model.Floored(i) {
			continue
		}
		for k := i * b.paths; k < (i+1)*b.paths; k++ {
			b.r[k] = change(b.r[k], b.state.Y[k], mean)
		}
	}
}

// weigh tallies the residuals at a node, sets their weights, and drops the paths that have gone wild.
func (b *batch) weigh(tau float64, share float32, running *averages) {
	d, bin := b.plan.Field.Dim, binOf(tau)
	clear(b.square)
	kernel.DotColumns(b.square, b.r, b.r, d, b.paths)
	judged := b.own // the paths that the loss is taken on
	if judged == 0 {
		judged = b.paths
	}
	median := b.median(judged)
	b.tally.addNode(bin, median)
	usual := running.usual(bin, median)
	// Residuals differ by orders of magnitude between times. Unweighted, the worst time takes the
	// whole network; fully evened out, it gets too little.
	share /= float32(math.Sqrt(float64(usual) + 1e-12))

	explorer := widenedPath
	if b.settings.Box != nil {
		explorer = boxPath
		if tau > b.uniformAt {
			explorer.weight = 0 // from here on the flow piles these paths up where it converges
		}
	}
	for p, square := range b.square {
		kind := ownPath
		if p >= b.own {
			kind = explorer
		}
		// The limit has a floor, or a drift that is linear in the bulk would lose every path that tells.
		if b.lost[p] || !(square <= kind.limit*max(usual, 1e-3*float32(d)) && square < math.MaxFloat32) {
			b.drop(p)
			continue
		}
		b.weight[p] = kind.weight * share
		if knee := kind.knee * max(usual, 1e-9); square > knee {
			b.weight[p] *= float32(math.Sqrt(float64(knee / square)))
		}
		if p < judged {
			b.tally.addPoint(bin, square)
		}
	}
}

// median returns the median |R|² of a few of the first n paths, or +Inf if all are lost.
func (b *batch) median(n int) float32 {
	squares := make([]float32, 0, 15)
	for p := 0; p < n && len(squares) < cap(squares); p++ {
		if !b.lost[p] && b.square[p] < math.MaxFloat32 {
			squares = append(squares, b.square[p])
		}
	}
	if len(squares) == 0 {
		return float32(math.Inf(1))
	}
	slices.Sort(squares)
	return squares[len(squares)/2]
}

// drop takes path p out of the sweep. It keeps its lane, so nothing that is not finite may stay there.
func (b *batch) drop(p int) {
	if !b.lost[p] && p < b.own {
		b.tally.lost++
	}
	b.lost[p], b.weight[p] = true, 0
	field.ClearPoint(p, b.paths, b.r, b.before, b.state.Y, b.state.S)
	b.stepper.ClearPoint(p)
}

// usualLead suits a field of a dozen knots. More damps harder, and magnifies the noise between nodes.
const usualLead = 0.08

// lead replaces R by R + κ·dR/dτ along each path, which vanishes where R does.
//
// A change δu alters R by δu + λ∫δu dτ, the second term through the score, with λ large where
// diffusion is fast or the feature is fine. Descent on R alone is then a quarter turn out of phase:
// it circles the answer, or leaves it. The derivative brings back a term κλ·δu that is in phase.
func (b *batch) lead(tau float64, steps int) {
	kappa := cmp.Or(b.plan.Lead, usualLead)
	kernel.AddScaled(b.before, b.r, -1, b.before)
	kernel.AddScaled(b.before, b.r, float32(min(kappa, tau)*float64(steps)), b.before)
	b.before, b.r = b.r, b.before
}

func (b *batch) applyWeights() {
	for row := range slices.Chunk(b.r, b.paths) {
		kernel.Mul(row, row, b.weight)
	}
}
