package flow

import (
	"cmp"
	"fmt"
	"math"
	"runtime"
	"slices"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/sde"
)

// blockSize is the number of points that travel together: enough to fill the kernels' tiles, few
// enough to stay in cache.
const blockSize = 64

// solver holds what one goroutine needs to move blocks of points.
type solver struct {
	*Model
	origin      *Origin
	pose        *Pose
	stepper     *Stepper // nil without a field
	state       State
	x, z, s     sde.Batch
	u, v        sde.Batch
	whole, part cargo
}

// cargo is points in y with what they carry.
type cargo struct {
	carry Carry
	y, s  sde.Batch
	logp  []float64
}

func (c *cargo) resize(dim, n int, carry Carry) {
	c.carry = carry
	c.y.Resize(dim, n)
	c.s.Resize(dim, n)
	c.logp = resize(c.logp, n)
	clear(c.logp)
}

func (c *cargo) copyPoints(to int, src *cargo, from, n int) {
	c.y.CopyPoints(to, src.y, from, n)
	if c.carry&CarryScore != 0 {
		c.s.CopyPoints(to, src.s, from, n)
	}
	copy(c.logp[to:to+n], src.logp[from:])
}

// solvers returns a function that makes solvers, which share what is costly to prepare.
func (m *Model) solvers() func() *solver {
	law := m.Start()
	var net *Network
	if m.Field != nil {
		net = NewNetwork(m.Field)
	}
	return func() *solver {
		sv := &solver{Model: m, origin: NewOrigin(m, law), pose: NewPose(m.Frame)}
		if net != nil {
			sv.stepper = NewStepper(net)
		}
		return sv
	}
}

// node returns the last node of the grid that is not after time t.
func (m *Model) node(t float64) int {
	if m.Field == nil {
		return 0
	}
	return min(int(m.Field.Clock.Tau(t)*float64(m.Steps)), m.Steps-1)
}

// load makes c the stepper's state.
func (sv *solver) load(c *cargo) {
	sv.state.Resize(c.y.Dim, c.y.N, c.carry)
	kernel.Narrow(sv.state.Y, c.y.Data)
	if sv.state.S != nil {
		kernel.Narrow(sv.state.S, c.s.Data)
	}
}

// unload is the inverse of load, and adds the change of log-density to c's.
func (sv *solver) unload(c *cargo) {
	kernel.Widen(c.y.Data, sv.state.Y)
	if sv.state.S != nil {
		kernel.Widen(c.s.Data, sv.state.S)
	}
	for p, change := range sv.state.LogP {
		c.logp[p] += float64(change)
	}
}

// march moves c between two nodes.
func (sv *solver) march(c *cargo, from, to int) {
	if from != to {
		sv.load(c)
		sv.stepper.March(&sv.state, from, to, sv.Steps)
		sv.unload(c)
	}
}

// hop takes c the short step from t's node to t, or back.
func (sv *solver) hop(c *cargo, t float64, back bool) {
	if sv.Field == nil {
		return
	}
	from, to := float64(sv.node(t))/float64(sv.Steps), sv.Field.Clock.Tau(t)
	if back {
		from, to = to, from
	}
	sv.load(c)
	sv.stepper.Step(&sv.state, from, to)
	sv.unload(c)
}

// eachBlock calls do, on all cores, with blocks of the points of x that share a node, each in order
// of time. It passes every point that has no answer to refuse, with the log-density it gets.
func (m *Model) eachBlock(x sde.Batch, t []float64, do func(sv *solver, rows []int), refuse func(p int, logp float64)) {
	if x.Dim != m.Dim() || len(t) != x.N {
		panic(fmt.Sprintf("flow: %d points in %d dimensions with %d times, for a model in %d", x.N, x.Dim, len(t), m.Dim()))
	}
	rows := make([]int, 0, x.N)
	for p, logp := range m.screen(x, t) {
		if logp == 0 {
			rows = append(rows, p)
		} else {
			refuse(p, logp)
		}
	}
	slices.SortStableFunc(rows, func(a, b int) int { return cmp.Compare(t[a], t[b]) })
	var blocks [][]int
	for len(rows) > 0 {
		n, node := min(blockSize, len(rows)), m.node(t[rows[0]])
		for m.node(t[rows[n-1]]) != node {
			n--
		}
		blocks, rows = append(blocks, rows[:n]), rows[n:]
	}
	newSolver, shares := m.solvers(), min(len(blocks), 2*runtime.GOMAXPROCS(0))
	kernel.Parallel(shares, func(share int) {
		sv := newSolver()
		for b := share; b < len(blocks); b += shares {
			do(sv, blocks[b])
		}
	})
}

// screen returns for each point NaN if it or its time is invalid, −Inf if it is outside the
// support, and otherwise zero.
func (m *Model) screen(x sde.Batch, t []float64) []float64 {
	verdict := make([]float64, x.N)
	for p, t := range t {
		if !(t >= m.Earliest && t <= m.Horizon) {
			verdict[p] = math.NaN()
		}
	}
	for i := range x.Dim {
		positive := m.positive(i)
		for p, v := range x.Coord(i) {
			if math.IsNaN(v) {
				verdict[p] = v
			} else if math.IsInf(v, 0) || positive && v <= 0 {
				verdict[p] += math.Inf(-1)
			}
		}
	}
	return verdict
}

// eachTime calls do for each run of rows that share a time.
func eachTime(rows []int, t []float64, do func(first int, run []int, t float64)) {
	for first, end := 0, 0; first < len(rows); first = end {
		for end < len(rows) && t[rows[end]] == t[rows[first]] {
			end++
		}
		do(first, rows[first:end], t[rows[first]])
	}
}

func gather(dst *sde.Batch, src sde.Batch, rows []int) {
	dst.Resize(src.Dim, len(rows))
	for i := range src.Dim {
		to, from := dst.Coord(i), src.Coord(i)
		for j, p := range rows {
			to[j] = from[p]
		}
	}
}

func scatter(dst, src sde.Batch, rows []int) {
	for i := range src.Dim {
		to, from := dst.Coord(i), src.Coord(i)
		for j, p := range rows {
			to[p] = from[j]
		}
	}
}

func voidPoint(b sde.Batch, p int) {
	for i := range b.Dim {
		b.Coord(i)[p] = math.NaN()
	}
}
