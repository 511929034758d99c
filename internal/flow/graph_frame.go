package flow

import (
	"github.com/apfrm/apfrm/internal/onnx"
)

// frame is the map between the user's points x and the field's points y: the logarithms and the
// flow.Frame together.
type frame struct {
	dim                          int
	log                          onnx.Mask
	clock                        Clock
	knots, axes, coAxes          []float64
	mean, scale, inverse, logDet pieces
}

func newFrame(m *Model, s *Frame) *frame {
	d := m.Dim()
	f := &frame{dim: d, log: m.Chart.Logarithms(d), clock: Clock{Horizon: m.Horizon}}
	if s != nil {
		f.clock, f.knots, f.axes, f.coAxes = s.Clock, s.Knots, s.Axes, s.CoAxes
		f.mean, f.logDet = newPieces(s.Mean), newPieces(s.LogDet)
		f.scale, f.inverse = newPieces(s.Scale), newPieces(s.Inverse)
		return f
	}
	f.mean, f.logDet = constantPieces(make([]float64, d)), constantPieces([]float64{0})
	f.scale = constantPieces(f.log.Choose(1, 1))
	f.inverse = f.scale
	return f
}

// pose is a frame at some times.
type pose struct {
	*frame
	at   *instant
	pace onnx.Value // dt/dτ if the frame has knots
}

func (f *frame) at(now times) pose {
	if f.knots == nil {
		return pose{frame: f, at: now.instant(f.clock)}
	}
	at, pace := now.amongKnots(f.knots)
	return pose{f, at, pace}
}

// start returns the frame where its window opens.
func (f *frame) start(g *onnx.Graph) pose {
	still := *f
	for _, s := range []*pieces{&still.mean, &still.scale, &still.inverse, &still.logDet} {
		*s = constantPieces(s.value(0))
	}
	return pose{frame: &still, at: newInstant(g, true)}
}

// centre returns a float32 point c of the user's near the mean, and what is left of the mean when
// c's own z is taken from it. Each interval of the spline has its own c, so the rest is small.
func (p pose) centre() (c, rest onnx.Value) {
	g, d, n, count := p.at.g, p.dim, p.mean.intervals(), p.mean.degree+1
	centres, rests := make([]float64, n*d), make([]float64, n*count*d)
	for k := range n {
		for i, m := range p.mean.value(float64(k) / float64(n)) {
			x, z := onnx.Round(m), onnx.Round(m)
			if p.log[i] {
				x, z = onnx.Anchor(m)
			}
			centres[k*d+i] = x
			for j := range count {
				rests[(k*count+j)*d+i] = p.mean.row(k + j)[i] - z
			}
		}
	}
	if p.mean.degree == 0 {
		return g.Column(centres), g.Column(rests)
	}
	place := p.at.place(p.mean.basis)
	pick := func(table []float64) onnx.Value {
		return g.Transpose(g.Op("Gather", g.Floats(table, n, len(table)/n), g.Reshape(place.interval, -1)))
	}
	terms := g.Mul(g.Reshape(pick(rests), count, d, -1), g.Reshape(place.pieces, count, 1, -1))
	return pick(centres), g.Sum(terms, 0)
}

// enter returns y, and log|det ∂x/∂y| for each point.
func (p pose) enter(x onnx.Value) (y, logVolume onnx.Value) {
	g := p.at.g
	c, rest := p.centre()
	dz := g.Sub(p.log.Where(g, onnx.LogRatio(g, x, c), g.Sub(x, c)), rest)
	y = p.at.matrix(p.inverse, p.dim)(p.turn(p.coAxes, dz))

	logVolume = p.at.vector(p.logDet)
	if !p.log.Any() {
		return y, logVolume
	}
	meanLogs := p.mean.transform(1, func(dst, m []float64) { dst[0] = p.log.Sum(m) })
	return y, p.log.AddRows(g, g.Add(logVolume, p.at.vector(meanLogs)), dz)
}

// leave is the inverse of enter.
func (p pose) leave(y onnx.Value) onnx.Value {
	g := p.at.g
	c, rest := p.centre()
	dz := g.Add(p.turn(p.axes, p.at.matrix(p.scale, p.dim)(y)), rest)
	return p.log.Where(g, g.Mul(c, g.Op("Exp", dz)), g.Add(c, dz))
}

// velocity returns dx/dt and its divergence at x, which is y, given dy/dt = u and its divergence.
func (p pose) velocity(now times, x, y, u, divU onnx.Value) (v, div onnx.Value) {
	g, pace := p.at.g, p.pace
	if p.knots == nil {
		pace = now.pace(p.clock)
	}
	stretch := g.Div(p.at.matrix(p.scale.derivative(), p.dim)(y), pace)
	v = p.turn(p.axes, g.Add(stretch, p.at.matrix(p.scale, p.dim)(u)))
	v = g.Add(v, g.Div(p.at.vector(p.mean.derivative()), pace))
	div = p.log.AddRows(g, g.Add(divU, g.Div(p.at.vector(p.logDet.derivative()), pace)), v)
	return p.log.Where(g, g.Mul(v, x), v), div
}

// turn multiplies by a constant matrix; nil is the identity.
func (p pose) turn(matrix []float64, v onnx.Value) onnx.Value {
	if len(matrix) == 0 {
		return v
	}
	return p.at.matrix(constantPieces(matrix), p.dim)(v)
}
