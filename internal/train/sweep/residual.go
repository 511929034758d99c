package sweep

import (
	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/sde"
)

// residual computes R = u − (f − ∇·D − Ds) in the coordinates y and the field's clock.
type residual struct {
	model            *flow.Model
	clock            flow.Clock
	equation         sde.Evaluator // of z
	pose             *flow.Pose
	y, sy, z, sz, vz sde.Batch
}

func (e *residual) resize(n int) {
	for _, b := range [...]*sde.Batch{&e.y, &e.sy, &e.z, &e.sz, &e.vz} {
		b.Resize(e.model.Dim(), n)
	}
}

// at sets r to the residual of the state s, whose velocity at τ is u.
func (e *residual) at(r, u []float32, s *flow.State, tau float64) {
	e.resize(s.N)
	t := e.clock.Time(tau)
	kernel.Widen(e.y.Data, s.Y)
	kernel.Widen(e.sy.Data, s.S)
	e.pose.Set(t)
	e.pose.PointOut(e.z, e.y)
	e.pose.ScoreOut(e.sz, e.sy)
	e.model.ApplyFloor(e.z)
	e.equation.Velocity(e.vz, e.z, e.sz, t)
	target := e.sy
	e.pose.VelocityIn(target, e.y, e.vz)
	kernel.Scale(target.Data, -e.clock.Pace(t), target.Data)
	kernel.Narrow(r, target.Data)
	kernel.AddScaled(r, r, 1, u)
}
