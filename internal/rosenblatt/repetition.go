package rosenblatt

import (
	"context"
	"math"

	"github.com/apfrm/apfrm/internal/ergodic"
	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/sde"
)

// Repetition says that from the time Settled the law stands still or, if there is a Period, repeats itself. Its zero
// value says nothing.
type Repetition struct {
	Settled float64 `json:"settled,omitempty"`
	Period  float64 `json:"period,omitempty"`
}

// Settling returns the repetition of a problem whose paths forget their start well within its horizon, from so many of
// the times that this takes. Each brings the law about six times as near to the settled one.
func Settling(ctx context.Context, p *sde.Problem, lags float64, seed sde.Seed) Repetition {
	const worthwhile = 1.5 // the least horizon, over the time of settling
	if p.Stationary || len(p.Space.Exits()) > 0 {
		return Repetition{}
	}
	s := ergodic.Settle(ctx, p, p.Horizon/(worthwhile*lags), seed.For("settle"))
	if s.Lag == 0 || lags*s.Lag >= p.Horizon {
		return Repetition{}
	}
	return Repetition{lags * s.Lag, s.Period}
}

func (r Repetition) holds() bool { return r.Settled > 0 && r.Period == 0 }

// fold returns the time at which the windows give the law of time t.
func (r Repetition) fold(t float64) float64 {
	if r.Settled == 0 || t <= r.Settled {
		return t
	} else if r.Period > 0 {
		t -= r.Period * math.Ceil((t-r.Settled)/r.Period)
	}
	return min(t, r.Settled)
}

func (r Repetition) foldNodes(g *onnx.Graph, t onnx.Value) onnx.Value {
	if r.Settled == 0 {
		return t
	} else if r.Period > 0 {
		turns := g.Op("Ceil", g.Div(g.Sub(t, g.Scalar(r.Settled)), g.Scalar(r.Period)))
		t = g.Sub(t, g.Mul(g.Op("Max", turns, g.Scalar(0)), g.Scalar(r.Period)))
	}
	return g.Op("Min", t, g.Scalar(r.Settled))
}
