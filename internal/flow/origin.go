package flow

import (
	"fmt"

	"github.com/apfrm/apfrm/internal/sde"
)

// Origin is the law of y at time zero. It serves one goroutine.
type Origin struct {
	model *Model
	law   *sde.Density
	pose  *Pose
	x, z  sde.Batch
}

// Start returns the model's initial law, ready to evaluate. It panics if the law is invalid, which
// neither a trainer nor Decode lets through.
func (m *Model) Start() *sde.Density {
	law, err := m.Initial.PrepareOn(m.Positive)
	if err != nil {
		panic(fmt.Sprintf("flow: initial law: %v", err))
	}
	return law
}

// NewOrigin returns the origin of m, whose Start is law.
func NewOrigin(m *Model, law *sde.Density) *Origin {
	o := &Origin{model: m, law: law, pose: NewPose(m.Windows[0].Frame)}
	o.pose.Set(0)
	return o
}

// Enter sets y to the place of the user's points x at time zero.
func (o *Origin) Enter(y, x sde.Batch) {
	o.model.ToLogs(y, x)
	o.pose.PointIn(y, y)
}

// leave sets z and o.x to the points y in the other two coordinates.
func (o *Origin) leave(z, y sde.Batch) {
	o.x.Resize(y.Dim, y.N)
	o.pose.PointOut(z, y)
	o.model.FromLogs(o.x, z)
	o.model.ApplyFloor(o.x)
}

// LogDensity sets dst to the log-density of y.
func (o *Origin) LogDensity(dst []float64, y sde.Batch) {
	o.z.Resize(y.Dim, y.N)
	o.leave(o.z, y)
	o.law.LogDensity(dst, o.x)
	o.model.addLogs(dst, 1, o.z)
	for p := range dst {
		dst[p] += o.pose.LogDet
	}
}

// Score sets s to the gradient of LogDensity.
func (o *Origin) Score(s, y sde.Batch) {
	o.leave(s, y)
	o.law.Score(s, o.x)
	s.ScoreToLogs(o.model.Log, o.x)
	o.pose.ScoreIn(s, s)
}

func (m *Model) inLogs(i int) bool   { return m.Log != nil && m.Log[i] }
func (m *Model) positive(i int) bool { return m.Positive != nil && m.Positive[i] }

// ToLogs sets z to the user's points x in the coordinates that the model is solved in.
func (m *Model) ToLogs(z, x sde.Batch) {
	copy(z.Data, x.Data)
	z.ToLogs(m.Log)
}

// FromLogs is the inverse of ToLogs.
func (m *Model) FromLogs(x, z sde.Batch) {
	copy(x.Data, z.Data)
	x.FromLogs(m.Log)
}

// ApplyFloor raises to Floor the positive coordinates that are not solved in their logarithm.
func (m *Model) ApplyFloor(x sde.Batch) {
	for i := range x.Dim {
		if m.positive(i) && !m.inLogs(i) {
			row := x.Coord(i)
			for p, v := range row {
				if v < Floor {
					row[p] = Floor
				}
			}
		}
	}
}

// addLogs adds to dst sign times log|dx/dz|, the sum of the logarithmic coordinates.
func (m *Model) addLogs(dst []float64, sign float64, z sde.Batch) {
	for i := range z.Dim {
		if m.inLogs(i) {
			for p, v := range z.Coord(i) {
				dst[p] += sign * v
			}
		}
	}
}
