package fit

import (
	"fmt"
	"math"

	"github.com/apfrm/apfrm/internal/generator"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/spectral"
)

// Modelled reports whether a Model can describe a problem, for some kind of data. Besides a drift and a diffusion it
// may have, on a line and unless its rows are exits, jumps of at most one draw and killing, if nothing depends on t.
func Modelled(p *sde.Problem, kind Kind) bool {
	const who = "the fit's own meshes"
	if p.Admit(who, sde.Drift, sde.Diffusion) == nil {
		return p.Regimes == nil && p.Outlets == nil
	} else if kind == Exits || p.Dim() > 1 || p.Admit(who, sde.Drift, sde.Diffusion, generator.JumpsTerm, generator.KillingTerm) != nil {
		return false
	}
	g := generator.Of(p)
	for _, j := range g.Jumps {
		if len(j.Draws) > 1 {
			return false
		}
	}
	return g.Events(nil).Autonomous
}

func (m *Model) jumps() bool { return m.Further != nil }

var pieceRule = spectral.GaussJacobi(4, [2]float64{}, false)

// drawRule returns weighted values of a jump's draw, which must be closer than the nodes that they land among.
func drawRule(j *generator.Jump, level int) (values, weights []float64) {
	const tail, piecesPerLevel = 1e-9, 48
	if j.Draws == nil {
		return []float64{0}, []float64{1}
	}
	law, pieces := j.Draws[0], piecesPerLevel<<min(level, 3)
	low := num.Bisect(func(x float64) bool { return law.MassBelow(0, x) >= tail })
	high := num.Bisect(func(x float64) bool { return law.MassBelow(0, x) >= 1-tail })
	for k := range pieces {
		for _, share := range pieceRule.Nodes {
			values = append(values, low+(high-low)*(float64(k)+share)/float64(pieces))
		}
	}
	weights = make([]float64, len(values))
	law.LogDensity(weights, sde.Batch{Dim: 1, N: len(values), Data: values})
	kernel.Exp64(weights, weights)
	for k := range pieces { // each piece gets its own mass, which mends the rule where the density is singular
		ends := [2]float64{low + (high-low)*float64(k)/float64(pieces), low + (high-low)*float64(k+1)/float64(pieces)}
		piece := weights[k*len(pieceRule.Nodes):][:len(pieceRule.Nodes)]
		total := num.Dot(piece, pieceRule.Weights)
		kernel.Mul(piece, piece, pieceRule.Weights)
		kernel.Scale(piece, (law.MassBelow(0, ends[1])-law.MassBelow(0, ends[0]))/max(total, underflow), piece)
	}
	return values, weights
}

// jumpMatrix returns the transpose of the generator's jumps and killing, on a line. It notes in f.escaping the rate at
// which each node's paths jump beyond each open side.
func (f *frame) jumpMatrix(l *line, backward bool) ([]float64, error) {
	g, x, ax := generator.Of(f.Problem), f.nodes(0), f.Axes[0]
	flows := make([]float64, l.n*l.n) // of mass, from a row's node to a column's, for each unit of g
	f.escaping = [2][]float64{make([]float64, x.N), make([]float64, x.N)}
	leave := func(rate *generator.Formula, place string) ([]float64, error) {
		rates, err := g.Rates(rate, place, x, 0)
		for j, r := range rates {
			flows[l.of[j]*(l.n+1)] -= r * f.weights[j]
		}
		return rates, err
	}
	if g.Killing != nil {
		if _, err := leave(g.Killing, generator.KillingTerm); err != nil {
			return nil, invalidError{err}
		}
	}
	for _, jump := range g.Jumps {
		rates, err := leave(jump.Rate, jump.Place)
		if err == nil {
			err = f.land(g, jump, rates, l, flows)
		}
		if err != nil {
			return nil, invalidError{err}
		}
	}
	if backward {
		flows = num.Transposed(flows, l.n, l.n)
	}
	inverseMass := make([]float64, l.n)
	for j, inverse := range ax.InverseMass() {
		inverseMass[l.of[j]] = inverse
	}
	for i := range l.n {
		kernel.Mul(flows[i*l.n:][:l.n], flows[i*l.n:], inverseMass)
	}
	return flows, nil
}

// land adds to the flows where one jump leads from each node.
func (f *frame) land(g *generator.Generator, jump *generator.Jump, rates []float64, l *line, flows []float64) error {
	values, weights := drawRule(jump, f.level)
	ax, b, nodes := f.Axes[0], f.boxAt(0, 0), f.nodes(0).Data
	from := sde.NewBatch(1+len(jump.Draws), len(values))
	copy(from.Data[len(values):], values)
	for j, rate := range rates {
		if rate == 0 {
			continue
		}
		num.Fill(from.Coord(0), nodes[j])
		to := jump.To.At(from, 0)
		for q, fate := range g.Fates(to, 0) {
			xi := (charted(f.logs, 0, to.Data[q]) - b.low) / b.width
			switch side := num.Bit(xi > 1); {
			case fate == generator.Forbidden && weights[q] > negligibleMass:
				return g.Astray(jump, nodes[j:j+1], to.Data[q:q+1], 0)
			case fate != 0:
			case !(xi >= 0 && xi <= 1) && !f.axes[0].walled(side):
				f.escaping[side][j] += rate * weights[q]
			default:
				k := spectral.CellOf(ax.Breaks, xi)
				row := flows[l.of[j]*l.n+l.of[k*ax.Order]:][:ax.Order]
				kernel.AddScaled(row, row, rate*f.weights[j]*weights[q], ax.CardinalIn(k, num.Clamp(xi, 0, 1)))
			}
		}
	}
	return nil
}

// escapes looks at how much of g jumps beyond the open sides in some time.
func (w *watch) escapes(f *frame, g []float64, span float64) {
	for side, rates := range f.escaping {
		lost := 0.0
		for j, rate := range rates {
			lost += rate * f.weights[j] * g[j]
		}
		w.leaking[0][side] = worse(w.leaking[0][side], math.Abs(lost)*span)
	}
}

var errJumpsTooFine = fmt.Errorf("%w: with jumps it may have at most %d nodes", ErrUnresolved, mostWithJumps)
