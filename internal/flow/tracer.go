package flow

import (
	"slices"

	"github.com/apfrm/apfrm/internal/field"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/sde"
)

// tracer holds what one goroutine needs to move blocks of points.
type tracer struct {
	*Model
	*readyWindow // the window in use
	readied      []readyWindow
	origin       *Origin
	state        field.State
	x, z, s      sde.Batch
	u, v         sde.Batch
	whole, part  points
}

// readyWindow is a window made ready to move points through.
type readyWindow struct {
	Window
	pose    *Pose
	stepper *Stepper // nil without a field
}

// node is a point of the RK4 grid: τ = step/Steps in one window.
type node struct{ window, step int }

// points is a block of points in y, with what they carry.
type points struct {
	carry field.Carry
	y, s  sde.Batch
	logp  []float64
}

func (c *points) resize(dim, n int, carry field.Carry) {
	c.carry = carry
	c.y.Resize(dim, n)
	c.s.Resize(dim, n)
	c.logp = slices.Grow(c.logp[:0], n)[:n]
	clear(c.logp)
}

func (c *points) copyPoints(to int, src *points, from, n int) {
	c.y.CopyPoints(to, src.y, from, n)
	if c.carry&field.CarryScore != 0 {
		c.s.CopyPoints(to, src.s, from, n)
	}
	copy(c.logp[to:to+n], src.logp[from:])
}

// tracers returns a function that makes solvers, which share what is costly to prepare.
func (m *Model) tracers() func() *tracer {
	law, fields := m.Start(), make([]*field.Prepared, len(m.Windows))
	for k, w := range m.Windows {
		if w.Field != nil {
			fields[k] = w.Field.Prepare()
		}
	}
	return func() *tracer {
		sv := &tracer{Model: m, origin: NewOrigin(m, law), readied: make([]readyWindow, len(m.Windows))}
		for k, w := range m.Windows {
			sv.readied[k] = readyWindow{Window: w, pose: NewPose(w.Frame)}
			if fields[k] != nil {
				sv.readied[k].stepper = NewStepper(fields[k])
			}
		}
		return sv
	}
}

// node returns the last node of the grid that is not after time t.
func (m *Model) node(t float64) node {
	n := node{window: m.WindowAt(t)}
	if w := m.Windows[n.window]; w.Field != nil {
		n.step = min(int(w.Field.Clock.Tau(t)*float64(w.Steps)), w.Steps-1)
	}
	return n
}

// visit puts the window of time t in use, with its pose there.
func (sv *tracer) visit(t float64) {
	sv.readyWindow = &sv.readied[sv.WindowAt(t)]
	sv.pose.Set(t)
}

// load makes c the stepper's state.
func (sv *tracer) load(c *points) {
	sv.state.Resize(c.y.Dim, c.y.N, c.carry)
	kernel.Narrow(sv.state.Y, c.y.Data)
	if sv.state.S != nil {
		kernel.Narrow(sv.state.S, c.s.Data)
	}
}

// unload is the inverse of load, and adds the change of log-density to c's.
func (sv *tracer) unload(c *points) {
	kernel.Widen(c.y.Data, sv.state.Y)
	if sv.state.S != nil {
		kernel.Widen(c.s.Data, sv.state.S)
	}
	for p, change := range sv.state.LogP {
		c.logp[p] += float64(change)
	}
}

// march moves c between two nodes.
func (sv *tracer) march(c *points, from, to node) {
	for from.window != to.window {
		edge, next := sv.Windows[from.window].Steps, node{from.window + 1, 0}
		if to.window < from.window {
			edge, next = 0, node{from.window - 1, sv.Windows[from.window-1].Steps}
		}
		sv.marchWithin(c, from, edge)
		sv.cross(c, from.window, next.window)
		from = next
	}
	sv.marchWithin(c, from, to.step)
}

func (sv *tracer) marchWithin(c *points, from node, to int) {
	if l := &sv.readied[from.window]; l.Field != nil && from.step != to {
		sv.load(c)
		l.stepper.March(&sv.state, from.step, to, l.Steps)
		sv.unload(c)
	}
}

// cross takes c from one window's coordinates to its neighbour's, at the time where they meet.
func (sv *tracer) cross(c *points, from, to int) {
	t, old, fresh := sv.Windows[max(from, to)].Opens(), sv.readied[from].pose, sv.readied[to].pose
	old.Set(t)
	fresh.Set(t)
	old.PointOut(c.y, c.y)
	fresh.PointIn(c.y, c.y)
	if c.carry&field.CarryScore != 0 {
		old.ScoreOut(c.s, c.s)
		fresh.ScoreIn(c.s, c.s)
	}
	for p := range c.logp {
		c.logp[p] += fresh.LogDet - old.LogDet
	}
}

// partStep takes c the short step from t's node to t, or back. The window in use must be t's.
func (sv *tracer) partStep(c *points, t float64, back bool) {
	if sv.Field == nil {
		return
	}
	from, to := float64(sv.node(t).step)/float64(sv.Steps), sv.Field.Clock.Tau(t)
	if back {
		from, to = to, from
	}
	sv.load(c)
	sv.stepper.Step(&sv.state, from, to)
	sv.unload(c)
}
