package flow

import "github.com/apfrm/apfrm/internal/sde"

// Join is the map y′ = Matrix·y + Offset between the coordinates of two frames at one time.
type Join struct {
	Matrix, Offset []float64
	LogDet         float64 // log|det Matrix|
}

// NewJoin returns the map from one frame's coordinates to another's at time t.
func NewJoin(from, to *Frame, t float64) Join {
	d, old, fresh := from.Mean.Size, NewPose(from), NewPose(to)
	old.Set(t)
	fresh.Set(t)
	centre, axes := sde.NewBatch(d, 1), sde.NewBatch(d, d)
	old.PointOut(centre, centre)
	fresh.PointIn(centre, centre)
	for i := range d {
		axes.Coord(i)[i] = 1
	}
	old.VectorOut(axes, axes)
	fresh.VectorIn(axes, axes)
	return Join{axes.Data, centre.Data, old.LogDet - fresh.LogDet}
}
