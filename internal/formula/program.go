package formula

import (
	"math"

	"github.com/apfrm/apfrm/internal/sde"
)

// A batch is computed in blocks of points, few enough that the scratch space stays in cache.
const (
	maxBlock     = 256
	fullBlock    = 16 // points that fill the vector kernels
	cachedWords  = 1 << 13
	scratchWords = 1 << 18 // the most that is spent on a full block
)

// Program computes one array on batches of points. It is safe for concurrent use.
type Program struct {
	steps []step // arguments before their users; the last is the result
	timed []int  // the steps that depend on the time alone, computed once for each time
	moved []int  // the steps that depend on the point
	rows  int    // of scratch space
	block int    // points at a time
}

type step struct {
	*Expr
	from   []int // the steps that are its arguments
	offset int   // its first row of scratch space
}

// Compile returns the program that computes e.
func Compile(e *Expr) *Program {
	p := &Program{}
	places := map[*Expr]int{}
	var visit func(e *Expr) int
	visit = func(e *Expr) int {
		if i, ok := places[e]; ok {
			return i
		}
		from := make([]int, len(e.args))
		for k, a := range e.args {
			from[k] = visit(a)
		}
		i := len(p.steps)
		places[e], p.steps = i, append(p.steps, step{Expr: e, from: from})
		if e.onPoint {
			p.moved = append(p.moved, i)
		} else if e.onTime {
			p.timed = append(p.timed, i)
		}
		return i
	}
	visit(e)
	p.allocate()
	return p
}

// allocate gives rows to the steps that depend on the point, reusing those that no later step reads.
func (p *Program) allocate() {
	lastUse := make([]int, len(p.steps))
	for _, i := range p.moved {
		for _, a := range p.steps[i].from {
			lastUse[a] = i
		}
	}
	free := map[int][]int{} // offsets by size
	for _, i := range p.moved {
		s := &p.steps[i]
		if list := free[s.size()]; len(list) > 0 {
			s.offset, free[s.size()] = list[len(list)-1], list[:len(list)-1]
		} else {
			s.offset, p.rows = p.rows, p.rows+s.size()
		}
		for _, a := range s.from {
			if arg := p.steps[a]; arg.onPoint && lastUse[a] == i {
				free[arg.size()], lastUse[a] = append(free[arg.size()], arg.offset), -1
			}
		}
	}
	rows := max(p.rows, 1)
	p.block = max(min(cachedWords/rows, maxBlock)/fullBlock*fullBlock, min(scratchWords/rows, fullBlock), 1)
}

// Machine runs a program for one goroutine. It does not allocate once it has seen a batch as large.
type Machine struct {
	p       *Program
	values  [][]float64 // of each step
	args    [][]float64
	scratch []float64
	time    float64 // at which the timed steps were computed
}

// NewMachine returns a machine with scratch space of its own.
func (p *Program) NewMachine() *Machine {
	m := &Machine{p: p, values: make([][]float64, len(p.steps)), time: math.NaN()}
	for i, s := range p.steps {
		m.values[i] = s.values
	}
	return m
}

// Run sets coordinate i of out to entry i of the result at the points x.
func (m *Machine) Run(out, x sde.Batch, t float64) { m.run(out, x, sde.Batch{}, t) }

func (m *Machine) run(out, x, operand sde.Batch, t float64) {
	if len(m.p.moved) == 0 {
		spread(out.Data[:out.Dim*out.N], m.uniform(t))
		return
	}
	for from := 0; from < x.N; from += m.p.block {
		result := m.block(x, operand, t, from)
		if result.N == x.N {
			copy(out.Data, result.Data)
		} else {
			out.CopyPoints(from, result, 0, result.N)
		}
	}
}

// uniform computes the steps that do not depend on the point, and returns the result if it is one.
func (m *Machine) uniform(t float64) []float64 {
	if t != m.time {
		for _, i := range m.p.timed {
			s := &m.p.steps[i]
			if m.values[i] == nil {
				m.values[i] = make([]float64, s.size())
			}
			if s.op == opTime {
				m.values[i][0] = t
			} else {
				s.apply(m.values[i], m.arguments(s), 1, nil)
			}
		}
		m.time = t
	}
	return m.values[len(m.values)-1]
}

// block returns the result at the block of points that starts at from. It is valid until the next call.
func (m *Machine) block(x, operand sde.Batch, t float64, from int) sde.Batch {
	m.uniform(t)
	n := min(m.p.block, x.N-from)
	if need := (m.p.rows + 1) * n; len(m.scratch) < need {
		m.scratch = make([]float64, need)
	}
	var dst sde.Batch
	for _, i := range m.p.moved {
		s := &m.p.steps[i]
		dst = sde.Batch{Dim: s.size(), N: n, Data: m.scratch[s.offset*n:][:s.size()*n]}
		switch s.op {
		case opState:
			dst = window(dst, x, from)
		case opOperand:
			dst = window(dst, operand, from)
		default:
			s.apply(dst.Data, m.arguments(s), n, m.scratch[m.p.rows*n:])
		}
		m.values[i] = dst.Data
	}
	return dst
}

// window returns dst.N points of src: src itself if that is all of them, or else a copy in dst.
func window(dst, src sde.Batch, from int) sde.Batch {
	if src.N == dst.N {
		dst.Data = src.Data[:len(dst.Data)]
	} else {
		dst.CopyPoints(0, src, from, dst.N)
	}
	return dst
}

func (m *Machine) arguments(s *step) [][]float64 {
	m.args = m.args[:0]
	for _, a := range s.from {
		m.args = append(m.args, m.values[a])
	}
	return m.args
}
