package export

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/sde"
)

// tolerance is how far a graph's log-density may be from the model's: relative, or absolute below 1.
const tolerance = 1e-4

// Probe compares the session with the model on a few draws at times from the first to the last.
// The session must round them to float32, so they differ where a law is very narrow against its
// distance from the origin, or moves very fast. Then doubt says by how much; otherwise it is empty.
func (s *Session) Probe() (doubt string, err error) {
	const moments, draws = 8, 16
	m, clock := s.model, flow.Clock{Horizon: s.domain.Horizon}
	if w, ok := m.(flow.Walker); ok {
		clock.Scale = w.Clocks()[0].Scale
	}
	var t []float64
	for k := range moments {
		t = append(t, slices.Repeat([]float64{max(clock.Time(float64(k)/(moments-1)), s.domain.Earliest)}, draws)...)
	}
	x0, x := sde.NewBatch(m.Start().Dim(), len(t)), sde.NewBatch(s.domain.Dim(), len(t))
	m.Start().Sample(x0, rand.New(rand.NewPCG(1, 2)))
	m.Transport(x, nil, x0, t)
	want, got := make([]float64, len(t)), make([]float64, len(t))
	m.LogDensity(want, x, t)
	graphs := *s
	graphs.tables = false // so that no point is spared the rounding
	if err := graphs.LogDensity(got, x, t); err != nil {
		return "", err
	}
	for first := 0; first < len(t); first += draws {
		size, gap := 1.0, 0.0
		for p := first; p < first+draws; p++ {
			if fits(want[p]) {
				size, gap = max(size, math.Abs(want[p])), max(gap, math.Abs(got[p]-want[p]))
			}
		}
		if !(gap <= tolerance*size) {
			return fmt.Sprintf("float32 cannot resolve this density: at t = %.3g the ONNX model's log-density is off by %.2g", t[first], gap), nil
		}
	}
	return "", nil
}

// markSensitive runs a block of log-densities again with each input rounded the other way, and marks the points
// at which that matters. The inputs in b are overwritten.
func (b *buffers) markSensitive(p *program, x sde.Batch, t []float64, rows []int, marked []bool) error {
	const margin = 16 // since the effects of two coordinates may cancel; more leaves more points to the model
	inexact := false
	across := func(near *float32, v float64) {
		if float64(*near) != v {
			*near = math.Nextafter32(*near, float32(math.Copysign(math.Inf(1), v-float64(*near))))
			inexact = true
		}
	}
	for j, row := range rows {
		across(&b.t.data[j], t[row])
		for i := range x.Dim {
			across(&b.x.data[j*x.Dim+i], x.Coord(i)[row])
		}
	}
	if !inexact {
		return nil
	}
	b.other.resize(int64(len(rows)))
	if err := p.run(b.x, b.t, b.other); err != nil {
		return err
	}
	for j, row := range rows {
		first, second := float64(b.out.data[j]), float64(b.other.data[j])
		marked[row] = marked[row] || !(math.Abs(first-second) <= tolerance/margin*max(1, math.Abs(first)))
	}
	return nil
}
