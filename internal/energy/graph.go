package energy

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/anneal"
	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// graphs builds the models of a stationary law whose log-density is a formula.
type graphs struct{ *Solution }

// Graphs implements solution.Solution.
func (s *Solution) Graphs() solution.Graphs { return graphs{s} }

func (s graphs) read(m *onnx.Model) solution.Query {
	g, q := &m.Graph, solution.ReadQuery(m, s.Domain(), "x", solution.PointsDoc)
	frame := s.Sampler.Frame
	if !frame.Space.Has(sde.Positive, sde.Walled) {
		return q
	}
	lows, highs := make([]float64, q.Dim), make([]float64, q.Dim)
	for i := range lows {
		if lows[i], highs[i] = frame.Sides(i); frame.Space.Charted(i) {
			lows[i] = math.SmallestNonzeroFloat32
		}
	}
	outside := g.Op("Or", g.Op("Less", q.X, g.Column(lows)), g.Op("Greater", q.X, g.Column(highs)))
	q.Fault = g.Add(q.Fault, g.SumRows(g.Op("Where", outside, g.Scalar(math.Inf(-1)), g.Scalar(0))))
	return q
}

func evaluate(g *onnx.Graph, p *formula.Program, x onnx.Value) onnx.Value {
	return p.Graph(g, x, g.Floats([]float64{0}, 1, 1))
}

func (s graphs) LogDensityModel() *onnx.Model {
	m := solution.NewLogDensityModel(onnx.Float)
	q := s.read(m)
	return q.LogDensityOutput(m, m.Sub(evaluate(&m.Graph, s.Formulas.LogDensity, q.X), m.Scalar(s.LogMass)))
}

func (s graphs) VelocityModel() *onnx.Model {
	m := solution.NewVelocityModel(onnx.Float)
	g, q := &m.Graph, s.read(m)
	u := evaluate(g, s.Formulas.Velocity, q.X)
	return q.VelocityOutputs(m, u, g.Op("Neg", g.SumRows(g.Mul(u, evaluate(g, s.Formulas.Score, q.X)))))
}

// transport makes the moves that energy.Sampler describes.
func (s graphs) TransportModel() *onnx.Model {
	m := solution.NewTransportModel(onnx.Float)
	g, q := &m.Graph, solution.ReadQuery(m, s.Domain(), "x0", "one standard normal point a row")
	d, sampler, multipliers := q.Dim, s.Sampler, Multipliers(q.Dim)
	mod := func(g *onnx.Graph, v onnx.Value, by int) onnx.Value { return g.Op("Mod", v, g.Ints([]int{by})) }
	x0 := g.Op("Clip", g.Op("Where", g.Op("IsNaN", q.X), g.Scalar(0), q.X), g.Scalar(-Reach), g.Scalar(Reach))
	digits := g.Cast(g.Op("Floor", g.Mul(x0, g.Scalar(Digits))), onnx.Int64)
	key := mod(g, g.SumRows(mod(g, g.Mul(digits, g.Ints(multipliers[0], d, 1)), Modulus)), Modulus)
	table := make([]float64, 0, (d+1)*sampler.Anchors.N)
	for p, step := range sampler.Steps {
		table = append(append(table, sampler.Anchors.Point(p)...), step)
	}
	anchor := g.Transpose(g.Op("Gather", g.Floats(table, sampler.Anchors.N, d+1), g.Reshape(mod(g, key, sampler.Anchors.N), -1)))
	rows := func(g *onnx.Graph, v onnx.Value, from, n int) onnx.Value {
		return g.Op("Slice", v, g.Ints([]int{from}, 1), g.Ints([]int{from + n}, 1))
	}
	y, step := rows(g, anchor, 0, d), rows(g, anchor, d, 1)
	state := g.Loop(g.Ints([]int{Moves}), []onnx.Value{y, s.gradient(g, y), s.level(g, y)}, func(g *onnx.Graph, move onnx.Value, here []onnx.Value) []onnx.Value {
		own := g.Op("Gather", g.Ints(slices.Concat(multipliers[1:]...), Moves, 2*d+2, 1), move)
		uniform := g.Div(g.Cast(g.Add(mod(g, g.Mul(key, own), Modulus), g.Ints([]int{1})), onnx.Float), g.Scalar(Modulus+1))
		momentum := g.Mul(g.Op("Sqrt", g.Op("Abs", g.Mul(g.Scalar(2), g.Op("Log", rows(g, uniform, 0, d))))), g.Op("Cos", g.Mul(g.Scalar(2*math.Pi), rows(g, uniform, d, d))))
		h := g.Mul(step, g.Add(g.Scalar(anneal.LeastJitter), g.Mul(g.Scalar(anneal.JitterRange), rows(g, uniform, 2*d, 1))))
		half := g.Mul(h, g.Scalar(0.5))
		there := g.Loop(g.Ints([]int{anneal.Leaps}), []onnx.Value{here[0], here[1], momentum}, func(g *onnx.Graph, _ onnx.Value, at []onnx.Value) []onnx.Value {
			momentum := g.Add(at[2], g.Mul(half, at[1]))
			y := g.Add(at[0], g.Mul(h, momentum))
			gradient := s.gradient(g, y)
			return []onnx.Value{y, gradient, g.Add(momentum, g.Mul(half, gradient))}
		})
		kinetic := g.Mul(g.Scalar(0.5), g.SumRows(g.Sub(g.Mul(momentum, momentum), g.Mul(there[2], there[2]))))
		there = []onnx.Value{there[0], there[1], s.level(g, there[0])}
		gain := g.Add(g.Sub(there[2], here[2]), kinetic)
		accepted := g.Op("And", g.Op("Less", g.Op("Log", rows(g, uniform, 2*d+1, 1)), gain), g.Op("Less", there[2], g.Scalar(math.Inf(1))))
		for k := range there {
			there[k] = g.Op("Where", accepted, there[k], here[k])
		}
		return there
	})
	x, _, _ := s.leave(g, state[0])
	return q.TransportOutput(m, s.wrap(g, x))
}

// leave returns the user's point for the point y of the sampler's frame, with dx/dw and d(log|dx/dw|)/dw.
func (s graphs) leave(g *onnx.Graph, y onnx.Value) (x, slope, bend onnx.Value) {
	frame, d := s.Sampler.Frame, len(s.Names)
	w, one := g.Gemm(g.Floats(frame.Root, d, d), y, g.Column(frame.Mean)), g.Scalar(1)
	if !frame.Space.Has(sde.Positive, sde.Walled) {
		return w, "", ""
	}
	walled, both, origins, lengths := make([]bool, d), make([]bool, d), make([]float64, d), make([]float64, d)
	for i := range d {
		switch low, high := frame.Sides(i); {
		case !math.IsInf(high-low, 0):
			walled[i], both[i], origins[i], lengths[i] = true, true, low, high-low
		case !math.IsInf(low, 0):
			walled[i], origins[i], lengths[i] = true, low, 1
		case !math.IsInf(high, 0):
			walled[i], origins[i], lengths[i] = true, high, -1
		}
	}
	e := g.Op("Exp", w)
	damping := g.Op("Where", g.Bools(both, d, 1), g.Div(one, g.Add(one, e)), one)
	distance := g.Mul(g.Mul(g.Column(lengths), e), damping)
	where := func(a, b onnx.Value) onnx.Value { return g.Op("Where", g.Bools(walled, d, 1), a, b) }
	return where(g.Add(g.Column(origins), distance), w), where(g.Mul(distance, damping), one), where(g.Sub(g.Add(damping, damping), one), g.Scalar(0))
}

// level returns the log-density of y, up to a constant.
func (s graphs) level(g *onnx.Graph, y onnx.Value) onnx.Value {
	x, slope, _ := s.leave(g, y)
	logp := evaluate(g, s.Formulas.LogDensity, x)
	if slope == "" {
		return logp
	}
	return g.Add(logp, g.SumRows(g.Op("Log", g.Op("Abs", slope))))
}

// gradient returns that of level.
func (s graphs) gradient(g *onnx.Graph, y onnx.Value) onnx.Value {
	x, slope, bend := s.leave(g, y)
	score, d := evaluate(g, s.Formulas.Score, x), len(s.Names)
	if slope != "" {
		score = g.Add(g.Mul(score, slope), bend)
	}
	return g.MatMul(g.Transpose(g.Floats(s.Sampler.Frame.Root, d, d)), score)
}

// wrap brings the angles into their periods.
func (s graphs) wrap(g *onnx.Graph, x onnx.Value) onnx.Value {
	space, d := s.Sampler.Frame.Space, len(s.Names)
	if !space.Has(sde.Periodic) {
		return x
	}
	lows, periods, turns := make([]float64, d), make([]float64, d), make([]float64, d)
	for i, c := range space {
		if low, high := c.Bounds(0); c.Kind == sde.Periodic {
			lows[i], periods[i], turns[i] = low, high-low, 1/(high-low)
		}
	}
	return g.Sub(x, g.Mul(g.Column(periods), g.Op("Floor", g.Mul(g.Sub(x, g.Column(lows)), g.Column(turns)))))
}

// Footprint implements solution.Graphs.
func (s graphs) Footprint() (widest, mixed int) { return 64 * s.Domain().Dim(), 0 }
