package flow_test

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/apfrm/apfrm/internal/field"
	"github.com/apfrm/apfrm/internal/field/fieldtest"
	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/flow/flowtest"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// windowed returns a model in three windows, the second with no field.
func windowed(dim int) *flow.Model {
	m := flowtest.Random(flowtest.Spec{Seed: 20, Dim: dim, Frame: "full", Field: "full", Steps: 24, Windows: 3})
	m.Windows[1].Field, m.Windows[1].Steps = nil, 0
	return m
}

// eachModel runs a test on every kind of frame and field.
func eachModel(t *testing.T, dim int, test func(t *testing.T, m *flow.Model)) {
	for i, frame := range []string{"", "full", "diagonal", "axes"} {
		for j, field := range []string{"", "plain", "full"} {
			spec := flowtest.Spec{Seed: uint64(3*i + j), Dim: dim, Frame: frame, Field: field, Steps: 24, Activation: kernel.Activation(i % 2)}
			if frame != "" {
				spec.Positive = []bool{i%2 == 1}
			}
			t.Run(fmt.Sprintf("d=%d,frame=%s,field=%s", dim, frame, field), func(t *testing.T) { test(t, flowtest.Random(spec)) })
		}
	}
	t.Run(fmt.Sprintf("d=%d,windows", dim), func(t *testing.T) { test(t, windowed(dim)) })
}

// draws returns points of the model's own law at mixed times, some of them equal.
func draws(m *flow.Model, n int) (x0, x sde.Batch, times, logp []float64) {
	rng := rand.New(rand.NewPCG(1, 2))
	x0, x, times, logp = sde.NewBatch(m.Dim(), n), sde.NewBatch(m.Dim(), n), make([]float64, n), make([]float64, n)
	m.Start().Sample(x0, rng)
	for p := range times {
		if times[p] = 0.1 + 1.8*rng.Float64(); p%3 == 0 {
			times[p] = 1.3
		}
	}
	m.Transport(x, logp, x0, times)
	return x0, x, times, logp
}

func logDensity(m *flow.Model, x sde.Batch, times []float64) []float64 {
	out := make([]float64, x.N)
	m.LogDensity(out, x, times)
	return out
}

func near(t *testing.T, what string, got, want []float64, tolerance float64) {
	t.Helper()
	for i := range want {
		if !(math.Abs(got[i]-want[i]) <= tolerance*max(1, math.Abs(want[i]))) {
			t.Fatalf("%s[%d] = %g, want %g", what, i, got[i], want[i])
		}
	}
}

// slope returns the central difference of f with respect to coordinate i.
func slope(x sde.Batch, i int, f func(sde.Batch) []float64) []float64 {
	const h = 2e-3
	var ends [2][]float64
	for side := range ends {
		moved := sde.Batch{Dim: x.Dim, N: x.N, Data: slices.Clone(x.Data)}
		for p := range x.N {
			moved.Coord(i)[p] += h * float64(2*side-1)
		}
		ends[side] = f(moved)
	}
	for p := range x.N {
		ends[1][p] = (ends[1][p] - ends[0][p]) / (2 * h)
	}
	return ends[1]
}

func TestUnitMass(t *testing.T) {
	for dim, side := range map[int]int{1: 400, 2: 90} {
		eachModel(t, dim, func(t *testing.T, m *flow.Model) {
			const reach = 6.0
			n, h := int(math.Pow(float64(side), float64(dim))), 2*reach/float64(side)
			z, x := sde.NewBatch(dim, n), sde.NewBatch(dim, n)
			for p := range n {
				for i, index := range []int{p % side, p / side}[:dim] {
					z.Coord(i)[p] = h*float64(index) - reach
				}
			}
			m.FromChart(x, z)
			mass := 0.0
			for p, logp := range logDensity(m, x, slices.Repeat([]float64{1.37}, n)) {
				if m.Chart.Charted(0) {
					logp += z.Coord(0)[p]
				}
				mass += math.Exp(logp) * math.Pow(h, float64(dim))
			}
			near(t, "mass", []float64{mass}, []float64{1}, 1e-4)
		})
	}
}

func TestTransportAndDensityAgree(t *testing.T) {
	eachModel(t, 3, func(t *testing.T, m *flow.Model) {
		_, x, times, logp := draws(m, 150)
		near(t, "log-density", logDensity(m, x, times), logp, 5e-5)
	})
}

func TestScoreIsTheGradientOfTheLogDensity(t *testing.T) {
	eachModel(t, 3, func(t *testing.T, m *flow.Model) {
		_, x, times, _ := draws(m, 20)
		s := sde.NewBatch(3, x.N)
		m.Score(s, x, times)
		for i := range 3 {
			near(t, "score", s.Coord(i), slope(x, i, func(x sde.Batch) []float64 { return logDensity(m, x, times) }), 5e-3)
		}
	})
}

func TestVelocityMovesThePoints(t *testing.T) {
	eachModel(t, 3, func(t *testing.T, m *flow.Model) {
		x0, x, times, _ := draws(m, 20)
		u, div, trace := sde.NewBatch(3, x.N), make([]float64, x.N), make([]float64, x.N)
		m.Velocity(u, div, x, times)
		for i := range 3 {
			moved := slope(sde.Batch{Dim: 1, N: x.N, Data: times}, 0, func(at sde.Batch) []float64 {
				out := sde.NewBatch(3, x.N)
				m.Transport(out, nil, x0, at.Data)
				return out.Coord(i)
			})
			near(t, "velocity", u.Coord(i), moved, 2e-3)
			kernel.AddScaled(trace, trace, 1, slope(x, i, func(x sde.Batch) []float64 {
				out := sde.NewBatch(3, x.N)
				m.Velocity(out, make([]float64, x.N), x, times)
				return out.Coord(i)
			}))
		}
		near(t, "divergence", div, trace, 2e-3)
	})
}

func TestWalkAgreesWithThePointwiseMethods(t *testing.T) {
	eachModel(t, 2, func(t *testing.T, m *flow.Model) {
		x0, want, _, div := draws(m, 10)
		times, visits := []float64{0, 0.3, 0.31, 2}, 0
		m.Walk(x0, times, func(k int, x, score, velocity sde.Batch) {
			at := slices.Repeat(times[k:k+1], x.N)
			m.Transport(want, nil, x0, at)
			near(t, "point", x.Data, want.Data, 1e-5)
			m.Score(want, x, at)
			near(t, "score", score.Data, want.Data, 1e-3)
			m.Velocity(want, div, x, at)
			near(t, "velocity", velocity.Data, want.Data, 1e-4)
			visits++
		})
		if visits != len(times) {
			t.Errorf("%d visits for %d times", visits, len(times))
		}
	})
}

func TestTransportAlongAgreesWithTransport(t *testing.T) {
	eachModel(t, 2, func(t *testing.T, m *flow.Model) {
		x0, want, _, wantLog := draws(m, 70)
		times := []float64{0.3, 0, 2, 0.31}
		var x []sde.Batch
		var logp [][]float64
		for range times {
			x, logp = append(x, sde.NewBatch(x0.Dim, x0.N)), append(logp, make([]float64, x0.N))
		}
		m.TransportAlong(x, logp, x0, times)
		for k := range times {
			m.Transport(want, wantLog, x0, slices.Repeat(times[k:k+1], x0.N))
			near(t, "point", x[k].Data, want.Data, 1e-12)
			near(t, "log-density", logp[k], wantLog, 1e-5)
		}
	})
}

func TestTheDensityIsContinuousWhereWindowsMeet(t *testing.T) {
	m := windowed(3)
	x0, x, _, _ := draws(m, 40)
	for _, w := range m.Windows[1:] {
		after, before := slices.Repeat([]float64{w.Opens()}, x.N), slices.Repeat([]float64{math.Nextafter(w.Opens(), 0)}, x.N)
		m.Transport(x, nil, x0, before)
		near(t, "log-density", logDensity(m, x, after), logDensity(m, x, before), 2e-5)
	}
}

func TestAnOpeningIsTheLawWhereTheLastWindowOpens(t *testing.T) {
	m := windowed(3)
	last, opening := m.Windows[2], m.Openings()()
	x0, x, _, logp := draws(m, 30)
	times, pose := slices.Repeat([]float64{last.Opens()}, x.N), flow.NewPose(last.Frame)
	m.Transport(x, logp, x0, times)
	pose.Set(last.Opens())

	y, carried, s, got := x.Clone(), x.Clone(), x.Clone(), x.Clone()
	opening.Origin().Enter(y, x0)
	opening.Origin().Score(carried, y)
	opening.Carry(y, carried, 0)
	pose.PointOut(got, y)
	near(t, "point", got.Data, x.Data, 1e-5)
	opening.Score(s, y)
	near(t, "score", s.Data, carried.Data, 1e-3)
	inY := func(y sde.Batch) []float64 {
		out := make([]float64, y.N)
		opening.LogDensity(out, y)
		return out
	}
	near(t, "slope", slope(y, 1, inY), s.Coord(1), 5e-3)
	for p := range logp {
		logp[p] += pose.LogDet
	}
	near(t, "log-density", inY(y), logp, 5e-5)
}

func TestRK4HasOrderFour(t *testing.T) {
	m := flowtest.Random(flowtest.Spec{Dim: 1, Field: "plain"})
	w := &m.Windows[0]
	w.Field.Terms = []field.Term{&field.Linear{Dim: 1, A: field.Curve{K: 2, Size: 1, Data: []float32{0.5, 1}}}} // u = (1/2 + τ)y, so y(1) = e·y(0)
	errorWith := func(steps int) float64 {
		w.Steps = steps
		x := sde.NewBatch(1, 1)
		m.Transport(x, nil, sde.Batch{Dim: 1, N: 1, Data: []float64{1}}, []float64{m.Horizon})
		return math.Abs(x.Data[0] - math.E)
	}
	if order := math.Log2(errorWith(4) / errorWith(8)); order < 3.7 || order > 4.3 {
		t.Errorf("order %.2f", order)
	}
}

func TestPointsWithNoDensity(t *testing.T) {
	m := flowtest.Random(flowtest.Spec{Dim: 1, Positive: []bool{true}, Frame: "full", Field: "full"})
	m.Earliest = 0.01
	x := sde.Batch{Dim: 1, N: 7, Data: []float64{1, 0, -1, 1, 1, 1, math.NaN()}}
	got := logDensity(m, x, []float64{2, 1, 1, 2.001, 0.005, math.NaN(), 1})
	if math.IsNaN(got[0]-got[0]) || fmt.Sprint(got[1:]) != "[-Inf -Inf NaN NaN NaN NaN]" {
		t.Errorf("log-densities %v", got)
	}
}

func TestFitCurveReproducesCubics(t *testing.T) {
	var values [][]float64
	for i := range 21 {
		tau := float64(i) / 20
		values = append(values, []float64{tau * tau * tau, 2 - tau})
	}
	c, got := flow.FitCurve(9, values), make([]float64, 2)
	c.At(got, 0.37)
	near(t, "value", got, []float64{0.37 * 0.37 * 0.37, 1.63}, 1e-12)
	c.SlopeAt(got, 0.37)
	near(t, "slope", got, []float64{3 * 0.37 * 0.37, -1}, 1e-11)
}

func TestModelFileRoundTrip(t *testing.T) {
	eachModel(t, 2, func(t *testing.T, m *flow.Model) {
		file, err := m.Encode()
		if err != nil {
			t.Fatal(err)
		}
		back, err := solution.Decode(file)
		if err != nil || !reflect.DeepEqual(back, m) {
			t.Fatalf("decoded %+v, %v; want %+v", back, err, m)
		}
	})
}

func TestOnlySeveralWindowsNeedFormatTwo(t *testing.T) {
	for windows, want := range map[int]string{1: `"format_version":"1"`, 2: `"format_version":"2"`} {
		file, err := flowtest.Random(flowtest.Spec{Dim: 1, Frame: "full", Windows: windows}).Encode()
		if err != nil || !bytes.Contains(file, []byte(want)) {
			t.Errorf("%d windows: no %s in the file (%v)", windows, want, err)
		}
	}
}

func TestDamageIsNoticedOrHarmless(t *testing.T) {
	m := flowtest.Random(flowtest.Spec{Dim: 2, Frame: "axes", Field: "full", Width: 2})
	file, err := m.Encode()
	if err != nil {
		t.Fatal(err)
	}
	rng := rand.New(rand.NewPCG(5, 6))
	for trial := range 1500 {
		damaged := slices.Clone(file)
		at := rng.IntN(min(len(file), 3000))
		if damaged[at] ^= 1 << rng.IntN(8); trial%10 == 0 {
			damaged = file[:rng.IntN(len(file))]
		}
		back, err := solution.Decode(damaged)
		if !errors.Is(err, solution.ErrCorrupt) && !errors.Is(err, solution.ErrNewer) && !reflect.DeepEqual(back, m) {
			t.Fatalf("damage near %q gave another model, or the error %v", file[max(at-20, 0):at+1], err)
		}
	}
	newer := bytes.Replace(file, []byte(`"format_version":"1"`), fmt.Appendf(nil, `"format_version":"%d"`, solution.FormatVersion+1), 1)
	if _, err := solution.Decode(newer); !errors.Is(err, solution.ErrNewer) {
		t.Errorf("a newer file gave %v", err)
	}
}

// A field of the first release's terms is stored as that release stores it. Any other lists its terms.
func TestEveryTermSurvivesTheModelFile(t *testing.T) {
	for _, example := range fieldtest.Examples() {
		m := flowtest.WithField(example.Sum)
		file, err := m.Encode()
		if err != nil {
			t.Fatal(err)
		}
		if back, err := solution.Decode(file); err != nil || !reflect.DeepEqual(back, m) {
			t.Errorf("%s: decoded %+v, %v", example.Name, back, err)
		}
		if listed := bytes.Contains(file, []byte(`"format_version":"3"`)); listed == (example.Terms[0].Kind() == "network") {
			t.Errorf("%s: format 3: %v", example.Name, listed)
		}
	}
}

func TestWindowsMustMeetToWithinRounding(t *testing.T) {
	for gap, readable := range map[float64]bool{2e-16: true, 1e-6: false} {
		m := windowed(1)
		m.Windows[1].Frame.Clock.Start += gap
		file, err := m.Encode()
		if err != nil {
			t.Fatal(err)
		}
		if _, err := solution.Decode(file); (err == nil) != readable {
			t.Errorf("with a gap of %g: %v", gap, err)
		}
	}
}
