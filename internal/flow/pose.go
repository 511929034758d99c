package flow

import (
	"math"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/sde"
)

// Pose is a Frame at one time: it converts points, scores and velocities between y and z. Outputs
// must not alias inputs. A pose serves one goroutine.
type Pose struct {
	LogDet, LogDetRate float64 // log|det L| and its derivative with respect to t

	frame                *Frame
	t                    float64
	hasRates             bool
	mean, scale, inverse []float64
	meanRate, scaleRate  []float64
	a, b                 sde.Batch
}

// NewPose returns a pose of f, which is the identity if f is nil. Call Set before using it.
func NewPose(f *Frame) *Pose {
	p := &Pose{frame: f, t: math.NaN()}
	if f != nil {
		p.mean, p.meanRate = make([]float64, f.Mean.Size), make([]float64, f.Mean.Size)
		size := f.Scale.Size
		p.scale, p.inverse, p.scaleRate = make([]float64, size), make([]float64, size), make([]float64, size)
	}
	return p
}

// Set moves the pose to time t.
func (p *Pose) Set(t float64) {
	f := p.frame
	if f == nil || t == p.t {
		return
	}
	p.t, p.hasRates = t, false
	tau := f.Clock.Tau(t)
	f.Mean.At(p.mean, tau)
	f.Scale.At(p.scale, tau)
	f.Inverse.At(p.inverse, tau)
	b := BasisAt(f.LogDet.K, tau)
	p.LogDet, p.LogDetRate = 0, 0
	for j := range b.Count {
		p.LogDet += b.Value[j] * f.LogDet.Data[b.First+j]
		p.LogDetRate += b.Slope[j] * f.LogDet.Data[b.First+j] / f.Clock.Pace(t)
	}
}

func (p *Pose) needRates() {
	if p.hasRates {
		return
	}
	f := p.frame
	tau, perTime := f.Clock.Tau(p.t), 1/f.Clock.Pace(p.t)
	f.Mean.SlopeAt(p.meanRate, tau)
	f.Scale.SlopeAt(p.scaleRate, tau)
	kernel.Scale(p.meanRate, perTime, p.meanRate)
	kernel.Scale(p.scaleRate, perTime, p.scaleRate)
	p.hasRates = true
}

// identity copies src to dst if there is no frame, and otherwise readies the scratch space.
func (p *Pose) identity(dst, src sde.Batch) bool {
	if p.frame == nil {
		copy(dst.Data, src.Data)
		return true
	}
	p.a.Resize(src.Dim, src.N)
	p.b.Resize(src.Dim, src.N)
	return false
}

// PointOut sets z = m + Ly.
func (p *Pose) PointOut(z, y sde.Batch) {
	if !p.identity(z, y) {
		p.VectorOut(z, y)
		shift(z, z, 1, p.mean)
	}
}

// PointIn sets y = L⁻¹(z − m).
func (p *Pose) PointIn(y, z sde.Batch) {
	if !p.identity(y, z) {
		shift(p.b, z, -1, p.mean)
		p.VectorIn(y, p.b)
	}
}

// VectorOut sets dz = L·dy.
func (p *Pose) VectorOut(dz, dy sde.Batch) {
	if !p.identity(dz, dy) {
		apply(p.a, p.scale, false, dy)
		apply(dz, p.frame.Axes, false, p.a)
	}
}

// VectorIn sets dy = L⁻¹dz.
func (p *Pose) VectorIn(dy, dz sde.Batch) {
	if !p.identity(dy, dz) {
		apply(p.a, p.frame.CoAxes, false, dz)
		apply(dy, p.inverse, false, p.a)
	}
}

// ScoreOut sets sz = L⁻ᵀsy.
func (p *Pose) ScoreOut(sz, sy sde.Batch) {
	if !p.identity(sz, sy) {
		apply(p.a, p.inverse, true, sy)
		apply(sz, p.frame.CoAxes, true, p.a)
	}
}

// ScoreIn sets sy = Lᵀsz.
func (p *Pose) ScoreIn(sy, sz sde.Batch) {
	if !p.identity(sy, sz) {
		apply(p.a, p.frame.Axes, true, sz)
		apply(sy, p.scale, true, p.a)
	}
}

// VelocityOut sets v = dz/dt for points y that move at u = dy/dt.
func (p *Pose) VelocityOut(v, y, u sde.Batch) {
	if p.identity(v, u) {
		return
	}
	p.needRates()
	apply(p.a, p.scale, false, u)
	apply(p.b, p.scaleRate, false, y)
	kernel.AddScaled(p.a.Data, p.a.Data, 1, p.b.Data)
	apply(v, p.frame.Axes, false, p.a)
	shift(v, v, 1, p.meanRate)
}

// VelocityIn is the inverse of VelocityOut.
func (p *Pose) VelocityIn(u, y, v sde.Batch) {
	if p.identity(u, v) {
		return
	}
	p.needRates()
	shift(p.b, v, -1, p.meanRate)
	apply(p.a, p.frame.CoAxes, false, p.b)
	apply(p.b, p.scaleRate, false, y)
	kernel.AddScaled(p.a.Data, p.a.Data, -1, p.b.Data)
	apply(u, p.inverse, false, p.a)
}

// apply multiplies each point by a matrix that is the identity (nil), diagonal or full.
func apply(dst sde.Batch, matrix []float64, transpose bool, src sde.Batch) {
	d, n := src.Dim, src.N
	switch len(matrix) {
	case 0:
		copy(dst.Data, src.Data)
	case d:
		for i, s := range matrix {
			kernel.Scale(dst.Coord(i), s, src.Coord(i))
		}
	default:
		kernel.Gemm64(transpose, false, d, n, d, 1, matrix, d, src.Data, n, 0, dst.Data, n)
	}
}

// shift adds sign·offset to each point.
func shift(dst, src sde.Batch, sign float64, offset []float64) {
	for i, c := range offset {
		c *= sign
		from := src.Coord(i)
		to := dst.Coord(i)[:len(from)]
		for p, x := range from {
			to[p] = x + c
		}
	}
}
