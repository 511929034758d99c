package flow

import (
	"cmp"
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/field"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// LogDensity sets dst[p] to log p̂ at point p and time t[p]. It is −Inf outside the support, and
// NaN at a time outside [Earliest, Horizon].
func (m *Model) LogDensity(dst []float64, x sde.Batch, t []float64) {
	t = m.held(t)
	m.eachBlock(x, t, func(sv *tracer, rows []int) {
		sv.traceBack(x, t, rows, field.CarryLogDensity)
		for j, p := range rows {
			dst[p] = -sv.whole.logp[j]
		}
		sv.origin.LogDensity(sv.whole.logp, sv.whole.y)
		for j, p := range rows {
			dst[p] += sv.whole.logp[j]
		}
	}, func(p int, logp float64) { dst[p] = logp })
}

// Score sets s to ∇log p̂, and to NaN where LogDensity is not finite.
func (m *Model) Score(s, x sde.Batch, t []float64) {
	t = m.held(t)
	m.eachBlock(x, t, func(sv *tracer, rows []int) {
		sv.traceBack(x, t, rows, 0)
		sv.whole.carry = field.CarryScore
		sv.origin.Score(sv.whole.s, sv.whole.y)
		sv.carryOut(t, rows, func(run []int) {
			gather(&sv.x, x, run)
			sv.scoreOut(&sv.part)
			sde.Scatter(s, sv.s, run)
		})
	}, func(p int, _ float64) { sde.VoidPoint(s, p) })
}

// Transport moves the points x0 from time zero to their times t, so that draws of the initial law
// become draws of p̂. Unless logp is nil it receives log p̂ at the results.
func (m *Model) Transport(x sde.Batch, logp []float64, x0 sde.Batch, t []float64) {
	t = m.held(t)
	var carry field.Carry
	if logp != nil {
		carry = field.CarryLogDensity
	}
	m.eachBlock(x0, t, func(sv *tracer, rows []int) {
		sv.setOut(x0, rows, carry)
		sv.carryOut(t, rows, func(run []int) { sv.deliver(x, logp, run) })
	}, func(p int, _ float64) {
		sde.VoidPoint(x, p)
		if logp != nil {
			logp[p] = math.NaN()
		}
	})
}

// TransportAlong is Transport to each of several times, at about the cost of the latest alone.
func (m *Model) TransportAlong(x []sde.Batch, logp [][]float64, x0 sde.Batch, times []float64) {
	times = m.held(times)
	order := num.UpTo(len(times))
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(times[a], times[b]) })
	m.eachBlock(x0, slices.Repeat(times[:1], x0.N), func(sv *tracer, rows []int) {
		sv.setOut(x0, rows, field.CarryLogDensity)
		var reached node
		for _, k := range order {
			sv.march(&sv.whole, reached, m.node(times[k]))
			reached = m.node(times[k])
			sv.branch(0, len(rows), times[k])
			sv.deliver(x[k], logp[k], rows)
		}
	}, func(p int, _ float64) {
		for k := range times {
			sde.VoidPoint(x[k], p)
			logp[k][p] = math.NaN()
		}
	})
}

// setOut sets sv.whole to the given rows of x0, at time zero.
func (sv *tracer) setOut(x0 sde.Batch, rows []int, carry field.Carry) {
	gather(&sv.x, x0, rows)
	sv.whole.resize(x0.Dim, len(rows), carry)
	sv.origin.Enter(sv.whole.y, sv.x)
	if carry == field.CarryLogDensity {
		sv.origin.LogDensity(sv.whole.logp, sv.whole.y)
	}
}

// deliver writes sv.part to the given rows of x and, unless that is nil, of logp.
func (sv *tracer) deliver(x sde.Batch, logp []float64, rows []int) {
	sv.pointOut(sv.part.y)
	sde.Scatter(x, sv.x, rows)
	if logp != nil {
		sv.Chart.AddLogJacobian(sv.part.logp, -1, sv.z)
		for j, p := range rows {
			logp[p] = sv.part.logp[j] - sv.pose.LogDet
		}
	}
}

// traceBack sets sv.whole to the origins of the given rows of x. If it carries the log-density,
// that is the origin's in y less the point's in x.
func (sv *tracer) traceBack(x sde.Batch, t []float64, rows []int, carry field.Carry) {
	sv.whole.resize(x.Dim, len(rows), carry)
	eachTime(rows, t, func(first int, run []int, t float64) {
		sv.pointIn(x, run, t, carry)
		sv.Chart.AddLogJacobian(sv.part.logp, 1, sv.z)
		for j := range run {
			sv.part.logp[j] += sv.pose.LogDet
		}
		sv.partStep(&sv.part, t, true)
		sv.whole.copyPoints(first, &sv.part, 0, len(run))
	})
	sv.march(&sv.whole, sv.node(t[rows[0]]), node{})
}

// carryOut moves sv.whole from time zero to the times of its rows. For each time it calls arrive
// with sv.part and sv.pose there.
func (sv *tracer) carryOut(t []float64, rows []int, arrive func(run []int)) {
	sv.march(&sv.whole, node{}, sv.node(t[rows[0]]))
	eachTime(rows, t, func(first int, run []int, t float64) {
		sv.branch(first, len(run), t)
		arrive(run)
	})
}

// branch takes n points of sv.whole, which is at t's node, to time t as sv.part.
func (sv *tracer) branch(first, n int, t float64) {
	sv.part.resize(sv.Dim(), n, sv.whole.carry)
	sv.part.copyPoints(0, &sv.whole, first, n)
	sv.visit(t)
	sv.partStep(&sv.part, t, false)
}

// pointIn sets sv.x, sv.z and sv.part to the given rows of x at time t.
func (sv *tracer) pointIn(x sde.Batch, rows []int, t float64, carry field.Carry) {
	gather(&sv.x, x, rows)
	sv.z.Resize(x.Dim, len(rows))
	sv.ToChart(sv.z, sv.x)
	sv.part.resize(x.Dim, len(rows), carry)
	sv.visit(t)
	sv.pose.PointIn(sv.part.y, sv.z)
}

// pointOut sets sv.z and sv.x to the points y at the time of sv.pose.
func (sv *tracer) pointOut(y sde.Batch) {
	sv.z.Resize(y.Dim, y.N)
	sv.x.Resize(y.Dim, y.N)
	sv.pose.PointOut(sv.z, y)
	sv.FromChart(sv.x, sv.z)
}

// scoreOut sets sv.s to c's score in the user's coordinates, at the points sv.x.
func (sv *tracer) scoreOut(c *points) {
	sv.s.Resize(c.s.Dim, c.s.N)
	sv.pose.ScoreOut(sv.s, c.s)
	sv.Chart.ScoreFromChart(sv.s, sv.x)
}
