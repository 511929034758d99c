package autoregressive

import (
	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/liouville"
	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/rosenblatt"
	"github.com/apfrm/apfrm/internal/sde"
)

// A drift that contracts presses a law into thin sheets, which a network finds hard to follow. So the networks may
// describe not the points but where the drift alone would have had them a short time before, when the sheets were
// thicker and flatter. That map is the lead-in. Any smooth map would give a density, so the same one serves at all times.

// newLead returns a lead-in of so many steps that ends at time t, or nil if the drift is not smooth. The drift levels
// off outside a box of the chart, so that every point has a past.
func newLead(p *sde.Problem, box sde.Box, t, step float64, steps int) *liouville.Flow {
	d := p.Dim()
	centre, radius := make([]float64, d), make([]float64, d)
	for i := range d {
		centre[i], radius[i] = (box.Low[i]+box.High[i])/2, (box.High[i]-box.Low[i])/2
	}
	drift, err := formula.NewPortable(d, func(a formula.Algebra) *formula.Expr {
		u := a.Mul(a.Sub(a.State, a.Constant(centre...)), a.Div(a.Constant(1), a.Constant(radius...)))
		level := a.Call("tanh", a.Add(u, a.Scale(1.0/3, a.Mul(u, a.Mul(u, u))))) // u − u⁵/5 near zero
		x := a.Add(a.Constant(centre...), a.Mul(a.Constant(radius...), level))
		slopes := a.Constant(1) // dx/dz
		if p.Space.HasChart() {
			var xs, each []*formula.Expr
			for i := range d {
				xs, each = append(xs, a.Select(x, []int{i})), append(each, a.Constant(1))
				if p.Space.Charted(i) {
					xs[i] = a.Call("exp", xs[i])
					each[i] = xs[i]
				}
			}
			x, slopes = a.Concat(xs...), a.Concat(each...)
		}
		return a.Div(a.ProbabilityFlow(p, x, a.Constant(make([]float64, d)...)), slopes)
	})
	if err != nil {
		return nil
	}
	lead, err := liouville.NewFlow(d, drift, []liouville.Leg{{From: t - step*float64(steps), To: t, Steps: steps}})
	if err != nil {
		return nil
	}
	return lead
}

// led is a law that a lead-in carries on. It implements rosenblatt.Law and rosenblatt.Mapped.
type led struct {
	law
	lead *liouville.Flow
}

// behind returns the law that a solution is of, given its windows and its lead-in, which may be nil.
func behind(windows law, lead *liouville.Flow) rosenblatt.Law {
	if lead == nil {
		return windows
	}
	return led{windows, lead}
}

func (l led) end() float64 { return l.lead.Legs[0].To }

func (l led) LogDensity(k int, z sde.Batch, t []float64) []float64 {
	y, change := l.lead.Carry(z, l.end(), liouville.Backward)
	return floats.SubTo(change, l.law.LogDensity(k, y, t), change)
}

func (l led) Gradient(k int, z sde.Batch, t []float64) sde.Batch {
	y, _ := l.lead.Carry(z, l.end(), liouville.Backward)
	gradient := l.law.Gradient(k, y, t)
	copy(gradient.Data, l.lead.Score(y, sde.Batch{Dim: z.Dim, N: z.N, Data: gradient.Data[:len(z.Data)]}, l.end()).Data)
	return gradient
}

func (l led) Invert(k int, shares sde.Batch, t []float64) sde.Batch {
	z, _ := l.lead.Carry(l.law.Invert(k, shares, t), l.end(), liouville.Forward)
	return z
}

// endNodes returns the end of the lead-in, for each of some times.
func (l led) endNodes(g *onnx.Graph, t onnx.Value) onnx.Value {
	return g.Mul(onnx.Ones(g, t), g.Scalar(l.end()))
}

func (l led) BackNodes(g *onnx.Graph, z, t onnx.Value) (y, change onnx.Value) {
	return l.lead.CarryNodes(g, z, l.endNodes(g, t), liouville.Backward)
}

func (l led) ScoreNodes(g *onnx.Graph, y, score, t onnx.Value) onnx.Value {
	return l.lead.ScoreNodes(g, y, score, l.endNodes(g, t))
}

func (l led) ForthNodes(g *onnx.Graph, y, t onnx.Value) onnx.Value {
	z, _ := l.lead.CarryNodes(g, y, l.endNodes(g, t), liouville.Forward)
	return z
}

func (l led) Footprint() (widest, mixed int) {
	widest, mixed = l.law.Footprint()
	return max(widest, l.lead.Widest()), mixed
}
