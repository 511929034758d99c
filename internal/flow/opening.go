package flow

import (
	"github.com/apfrm/apfrm/internal/field"
	"github.com/apfrm/apfrm/internal/sde"
)

// Opening is the law of y where a model's last window opens, as the earlier windows leave it. It
// is what a trainer of that window starts from, and serves one goroutine.
type Opening struct {
	sv   *tracer
	here node
}

// Openings returns a function that makes openings of m. They never use the last window's field.
func (m *Model) Openings() func() *Opening {
	last, past := len(m.Windows)-1, *m
	past.Windows = append(m.Windows[:last:last], Window{Frame: m.Windows[last].Frame})
	newSolver := past.tracers()
	return func() *Opening { return &Opening{newSolver(), node{window: last}} }
}

// Origin returns the law at time zero.
func (o *Opening) Origin() *Origin { return o.sv.origin }

// Carry moves points y and their scores s, in place, from where an earlier window opens to here.
func (o *Opening) Carry(y, s sde.Batch, window int) {
	o.sv.march(&points{carry: field.CarryScore, y: y, s: s}, node{window: window}, o.here)
}

// traceBack returns the origins of the points y.
func (o *Opening) traceBack(y sde.Batch, carry field.Carry) *points {
	c := &o.sv.whole
	c.resize(y.Dim, y.N, carry)
	copy(c.y.Data, y.Data)
	o.sv.march(c, o.here, node{})
	return c
}

// LogDensity sets dst to the log-density of y.
func (o *Opening) LogDensity(dst []float64, y sde.Batch) {
	c := o.traceBack(y, field.CarryLogDensity)
	o.sv.origin.LogDensity(dst, c.y)
	for p, change := range c.logp {
		dst[p] -= change
	}
}

// Score sets s, which may be y, to the gradient of LogDensity.
func (o *Opening) Score(s, y sde.Batch) {
	if o.here.window == 0 {
		o.sv.origin.Score(s, y)
		return
	}
	c := o.traceBack(y, 0)
	o.sv.origin.Score(s, c.y)
	o.Carry(c.y, s, 0)
}
