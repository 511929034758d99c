package export

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"

	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// Session evaluates a model's graphs on onnxruntime, for any number of points. Its methods mean
// what flow.Solution's do. The few points that float32 cannot hold, and those for which a graph has
// no finite answer, it leaves to the model itself. So it does with those at which rounding to float32 changes
// the log-density of a mesh or a tensor train: beside an absorbing wall, or a zero in a train's tail.
type Session struct {
	model                 solution.Solution
	domain                *sde.Domain // a pointer keeps a Session comparable
	logDensity, transport *program
	batching
	tables bool // the model is made of meshes and tensor trains
}

// Open is OpenSolution for a flow.
func Open(dir string, m *flow.Model, sha256 string, gpu *GPU) (*Session, error) {
	return OpenSolution(dir, m, sha256, gpu)
}

// OpenSolution loads the graphs in dir, which must have been written from m and from the file with the
// given SHA-256. They run on gpu, or on the CPU if that is nil.
func OpenSolution(dir string, m flow.Solution, sha256 string, gpu *GPU) (*Session, error) {
	if _, _, err := loadRuntime(gpu != nil); err != nil {
		return nil, err
	}
	load := func(name, input, output string) (*program, error) {
		path := filepath.Join(dir, name+".onnx")
		graph, err := os.ReadFile(path)
		if err != nil {
			return nil, fmt.Errorf("%w: write it with `apfrm export`", err)
		}
		p, err := loadProgram(graph, inputNames(m.Domain(), input), []string{output}, gpu)
		if err != nil {
			return nil, err
		}
		if source, err := p.metadata("model_sha256"); err != nil || source != sha256 {
			return nil, errors.Join(fmt.Errorf("%s is of another model: write it again with `apfrm export`", path), err, p.close())
		}
		return p, nil
	}
	s := &Session{model: m, domain: new(m.Domain()), batching: newBatching(m, gpu)}
	_, s.tables = solution.Discrepancy(m)
	var err error
	if s.logDensity, err = load(solution.LogDensityGraph, "x", "log_density"); err != nil {
		return nil, err
	}
	if s.transport, err = load(solution.TransportGraph, "x0", "x"); err != nil {
		return nil, errors.Join(err, s.logDensity.close())
	}
	return s, nil
}

// Close frees the graphs.
func (s *Session) Close() error { return errors.Join(s.logDensity.close(), s.transport.close()) }

// LogDensity sets dst[p] to log p̂ at point p and time t[p].
func (s *Session) LogDensity(dst []float64, x sde.Batch, t []float64) error {
	out := sde.Batch{Dim: 1, N: x.N, Data: dst}
	return s.evaluate(s.logDensity, false, out, x, t, func(out, x sde.Batch, t []float64) {
		s.model.LogDensity(out.Data, x, t)
	})
}

// Transport moves the points x0 from time zero to their times t. Unless logp is nil it receives
// log p̂ at the results.
func (s *Session) Transport(x sde.Batch, logp []float64, x0 sde.Batch, t []float64) error {
	err := s.evaluate(s.transport, true, x, x0, t, func(x, x0 sde.Batch, t []float64) {
		s.model.Transport(x, nil, x0, t)
	})
	if err != nil || logp == nil {
		return err
	}
	return s.LogDensity(logp, x, t)
}

// evaluate fills out, which is one number a point unless it is points, from the graph p and, for
// what that leaves, from native.
func (s *Session) evaluate(p *program, points bool, out, x sde.Batch, t []float64, native func(out, x sde.Batch, t []float64)) error {
	if x.Dim != s.domain.Dim() || len(t) != x.N {
		panic(fmt.Sprintf("export: %d points in %d dimensions with %d times, for a model in %d", x.N, x.Dim, len(t), s.domain.Dim()))
	}
	left := make([]bool, x.N)
	err := s.each(t, func(rows []int, b *buffers) error {
		n, d := int64(len(rows)), int64(x.Dim)
		b.x.resize(n, d)
		b.t.resize(n, 1)
		if points {
			b.out.resize(n, d)
		} else {
			b.out.resize(n)
		}
		b.x.gather(x, rows, left)
		for j, p := range rows {
			b.t.data[j] = float32(t[p])
			left[p] = left[p] || !s.domain.Stationary && !(t[p] >= s.domain.Earliest && t[p] <= s.domain.Horizon)
		}
		if err := p.run(b.x, b.t, b.out); err != nil {
			return err
		}
		if s.tables && !points {
			if err := b.markSensitive(p, x, t, rows, left); err != nil {
				return err
			}
		}
		b.out.scatter(out, rows, left)
		return nil
	})
	if err == nil {
		redo(left, out, x, t, native)
	}
	return err
}

// redo evaluates the marked points natively.
func redo(marked []bool, out, x sde.Batch, t []float64, native func(out, x sde.Batch, t []float64)) {
	var rows []int
	for p, mark := range marked {
		if mark {
			rows = append(rows, p)
		}
	}
	if len(rows) == 0 {
		return
	}
	some, results, at := sde.NewBatch(x.Dim, len(rows)), sde.NewBatch(out.Dim, len(rows)), make([]float64, len(rows))
	for j, p := range rows {
		some.CopyPoints(j, x, p, 1)
		at[j] = t[p]
	}
	native(results, some, at)
	for j, p := range rows {
		out.CopyPoints(p, results, j, 1)
	}
}

// array is a float32 tensor with a row for each point.
type array struct {
	shape []int64
	data  []float32
}

func (a *array) resize(shape ...int64) {
	size := 1
	for _, n := range shape {
		size *= int(n)
	}
	if cap(a.data) < size {
		a.data = make([]float32, size)
	}
	a.shape, a.data = shape, a.data[:size]
}

// fits reports whether v is far enough inside the range of float32 to be computed with.
func fits(v float64) bool {
	size := math.Abs(v)
	return size < 1e30 && size > 1e-30
}

// gather fills a from the given points of x, and marks those that do not fit.
func (a array) gather(x sde.Batch, rows []int, unfit []bool) {
	for i := range x.Dim {
		from := x.Coord(i)
		for j, p := range rows {
			v := from[p]
			a.data[j*x.Dim+i] = float32(v)
			if !fits(v) && v != 0 {
				unfit[p] = true
			}
		}
	}
}

// scatter is the inverse of gather. It marks zeros too, which may have underflowed, and writes no
// marked point, since x may share its storage with the inputs.
func (a array) scatter(x sde.Batch, rows []int, unfit []bool) {
	for j, p := range rows {
		point := a.data[j*x.Dim : (j+1)*x.Dim]
		unfit[p] = unfit[p] || slices.ContainsFunc(point, func(v float32) bool { return !fits(float64(v)) })
	}
	for i := range x.Dim {
		to := x.Coord(i)
		for j, p := range rows {
			if !unfit[p] {
				to[p] = float64(a.data[j*x.Dim+i])
			}
		}
	}
}

// inputNames returns those of a model whose points have the given name.
func inputNames(d sde.Domain, points string) []string {
	if d.Stationary {
		return []string{points}
	}
	return []string{points, "t"}
}
