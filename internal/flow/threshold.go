package flow

import "github.com/apfrm/apfrm/internal/sde"

// Threshold is the law of y where a model's last window opens, as the earlier windows leave it. It
// is what a trainer of that window starts from, and serves one goroutine.
type Threshold struct {
	sv   *solver
	here node
}

// Thresholds returns a function that makes thresholds of m. They never use the last window's field.
func (m *Model) Thresholds() func() *Threshold {
	last, past := len(m.Windows)-1, *m
	past.Windows = append(m.Windows[:last:last], Window{Frame: m.Windows[last].Frame})
	newSolver := past.solvers()
	return func() *Threshold { return &Threshold{newSolver(), node{window: last}} }
}

// Origin returns the law at time zero.
func (th *Threshold) Origin() *Origin { return th.sv.origin }

// Carry moves points y and their scores s, in place, from where an earlier window opens to here.
func (th *Threshold) Carry(y, s sde.Batch, window int) {
	th.sv.march(&cargo{carry: CarryScore, y: y, s: s}, node{window: window}, th.here)
}

// traceBack returns the origins of the points y.
func (th *Threshold) traceBack(y sde.Batch, carry Carry) *cargo {
	c := &th.sv.whole
	c.resize(y.Dim, y.N, carry)
	copy(c.y.Data, y.Data)
	th.sv.march(c, th.here, node{})
	return c
}

// LogDensity sets dst to the log-density of y.
func (th *Threshold) LogDensity(dst []float64, y sde.Batch) {
	c := th.traceBack(y, CarryLogDensity)
	th.sv.origin.LogDensity(dst, c.y)
	for p, change := range c.logp {
		dst[p] -= change
	}
}

// Score sets s, which may be y, to the gradient of LogDensity.
func (th *Threshold) Score(s, y sde.Batch) {
	if th.here.window == 0 {
		th.sv.origin.Score(s, y)
		return
	}
	c := th.traceBack(y, 0)
	th.sv.origin.Score(s, c.y)
	th.Carry(c.y, s, 0)
}
