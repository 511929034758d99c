package formula

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// randomScope adds random matrices Q (dim×dim) and W (dim×(dim+1)) to a test scope.
func randomScope(t testing.TB, dim int) *Scope {
	s, rng := testScope(t, dim), rand.New(rand.NewPCG(3, 4))
	for i, name := range []string{"Q", "W"} {
		r := 1 / math.Sqrt(float64(dim))
		values := uniformBatch(dim, dim+i, -r, r, rng).Data
		must(t, s.Define(name, "a parameter", func() (*Expr, error) { return s.Array(matrixShape(dim, dim+i), values) }))
	}
	return s
}

// matrixAt evaluates a noise or diffusion at one point, as a matrix.
func matrixAt(e *Expr, x []float64, t float64) *mat.Dense {
	d, out := len(x), sde.NewBatch(e.size(), 1)
	Compile(e).NewMachine().Run(out, sde.Batch{Dim: d, N: 1, Data: x}, t)
	if e.shape.IsMatrix() {
		return mat.NewDense(d, e.shape.Cols, out.Data)
	}
	return mat.DenseCopyOf(mat.NewDiagDense(d, slices.Repeat(out.Data, d/len(out.Data))))
}

// difference returns ∂ⱼA by central differences.
func difference(a func([]float64) *mat.Dense, x []float64, j int) *mat.Dense {
	const h = 1e-5
	up, down := slices.Clone(x), slices.Clone(x)
	up[j], down[j] = x[j]+h, x[j]-h
	var d mat.Dense
	d.Sub(a(up), a(down))
	d.Scale(0.5/h, &d)
	return &d
}

// checkEquation compares every method of the evaluator with dense algebra and finite differences.
func checkEquation(t *testing.T, s *Scope, terms Terms) {
	t.Helper()
	const n, time = 5, 0.7
	eq, err := s.Equation(terms)
	must(t, err)
	d, m := eq.Dims()
	rng, eval := rand.New(rand.NewPCG(5, 6)), eq.NewEvaluator()
	x, score := uniformBatch(d, n, 0.2, 0.9, rng), uniformBatch(d, n, -1, 1, rng)
	drift, velocity, diffused, diagonal, norms := sde.NewBatch(d, n), sde.NewBatch(d, n), sde.NewBatch(d, n), sde.NewBatch(d, n), make([]float64, n)
	columns := make([]sde.Batch, m)
	for _, at := range []float64{0.1, time} { // what was kept from one time must not serve at another
		eval.Drift(drift, x, at)
		eval.Velocity(velocity, x, score, at)
		eval.Diffuse(diffused, x, score, at)
		eval.DiffusionDiagonal(diagonal, x, at)
		eval.InverseNorm(norms, x, score, at)
		for k := range columns {
			w := sde.NewBatch(m, n)
			num.Fill(w.Coord(k), 1)
			columns[k] = sde.NewBatch(d, n)
			eval.Noise(columns[k], x, w, at)
		}
	}
	given := func(x []float64) *mat.Dense { return matrixAt(terms.Noise, x, time) }
	diffusion := func(x []float64) *mat.Dense {
		if terms.Diffusion {
			return given(x)
		}
		var square mat.Dense
		square.Mul(given(x), given(x).T())
		square.Scale(0.5, &square)
		return &square
	}
	expect := func(what string, got, want float64) {
		t.Helper()
		if !near(got, want, 1e-6) {
			t.Fatalf("%s is %v, want %v", what, got, want)
		}
	}
	for p := range n {
		at, s := x.Point(p), mat.NewVecDense(d, score.Point(p))
		g, D, f := given(at), diffusion(at), matrixAt(terms.Drift, at, time)
		for i := range d {
			ito, divergence := f.At(i, i), 0.0
			for j := range d {
				divergence += difference(diffusion, at, j).At(i, j)
				if terms.Stratonovich {
					ito += mat.Dot(g.RowView(j), difference(given, at, j).RowView(i)) / 2
				}
				square := 0.0
				for _, column := range columns {
					square += column.Coord(i)[p] * column.Coord(j)[p] / 2
				}
				expect("GGᵀ/2", square, D.At(i, j))
			}
			expect("the drift", drift.Coord(i)[p], ito)
			expect("D·s", diffused.Coord(i)[p], mat.Dot(D.RowView(i), s))
			expect("the diagonal", diagonal.Coord(i)[p], D.At(i, i))
			expect("the velocity", velocity.Coord(i)[p], ito-divergence-mat.Dot(D.RowView(i), s))
		}
		want := math.Inf(1)
		if mat.Cond(D, 2) < 1e13 {
			var y mat.VecDense
			must(t, y.SolveVec(D, s))
			want = mat.Dot(&y, s)
		}
		expect("the inverse norm", norms[p], want)
	}
	if allocs := testing.AllocsPerRun(3, func() {
		eval.Velocity(velocity, x, score, rng.Float64())
		eval.InverseNorm(norms, x, score, rng.Float64())
		if m == d {
			eval.Noise(drift, x, score, rng.Float64())
		}
	}); allocs > 0 {
		t.Errorf("%v allocations a batch", allocs)
	}
}

func TestNoiseAgainstFiniteDifferences(t *testing.T) {
	noises := []string{
		"0.7", "exp(-t)", "[0, 1, 2, 3]", "x", "x[1]*t", "x^x", "2^x/roll(x, 1)", "sqrt(1 + mean(x^2))*x", "x^1.7 - x^-3",
		"max(x, roll(x, 1)) + min(0.5, x)", "atan2(x, x[0]^2 + 1)", "1 + sqrt(max(x - 0.5, 0))",
		"2 + tanh(dot(Q, x))", "2 + dot(Q, sin(dot(x, Q)))", "sum(dot(Q, x)^2 + dot(Q, x)^4)", "3 + dot(Q + t, x^2)",
		"1 + dot(outer(x, x), x)", "[x[1], x[0]*x[1], 1, norm(x)]", "diag(x^2)", "x[0]*eye(4)",
		"W", "W + t", "transpose([[1, 2, 3, 4]])", "dot(Q, outer([1, 1, 0, 0], [1, 2, 3, 4]))",
		"dot(diag(x), W)", "dot(diag(sqrt(x + roll(x, 1))), W + t)", "norm(x)*W", "W/sum(x)", "t*dot(dot(diag(x), Q), W)",
		"dot(diag(x*[0, 1, 1, 1]), Q)", "dot(Q, diag(x))", "sin(outer(x, x)) + eye(4)", "transpose([x, x^2])",
		"dot(outer(x, x^2) + Q, W)", "dot(Q + t, outer(x, x) + eye(4))", "dot(outer(x, x) + Q, Q + diag(x))",
		"[[x[0], 1, 0, 0], [0, x[1]*x[2], 0, t], [x[3], 0, 1, 0], [0, 0, x[0], 2]]",
	}
	for name := range elementary {
		if !slices.Contains([]string{"floor", "ceil", "sign", "step", "acosh"}, name) {
			noises = append(noises, name+"(x*roll(x, 1))")
		}
	}
	for _, noise := range append(noises, "acosh(1 + x)", "1 + abs(x - 0.5)") {
		t.Run(noise, func(t *testing.T) {
			for _, stratonovich := range []bool{false, true} {
				s := randomScope(t, 4)
				checkEquation(t, s, Terms{Drift: mustParse(t, s, "t - x^3"), Noise: mustParse(t, s, noise), Stratonovich: stratonovich})
			}
		})
	}
}

func TestDiffusionAgainstFiniteDifferences(t *testing.T) {
	for _, diffusion := range []string{
		"0.5", "x*sum(x)", "[0, 1, x[0], x[3]]", "diag(x)", "dot(W, transpose(W))", "dot(W + t, transpose(W + t))",
		"outer([1, 2, 0, 4], [1, 2, 0, 4])", "outer(x, x)", "outer(x, x) + outer(x^2, x^2)", "outer(x, x) + t*eye(4)",
		"diag(x) - outer(x, x)/sum(x)", "dot(dot(diag(x), dot(W, transpose(W))), diag(x))", "x[2]*dot(W, transpose(W))",
	} {
		t.Run(diffusion, func(t *testing.T) {
			s := randomScope(t, 4)
			checkEquation(t, s, Terms{Drift: mustParse(t, s, "1"), Noise: mustParse(t, s, diffusion), Diffusion: true})
		})
	}
}

func TestStratonovichDriftOfADiagonalDiffusion(t *testing.T) {
	s := testScope(t, 1) // dX = 3X∘dW has the Itô drift 4.5X
	eq, err := s.Equation(Terms{Drift: mustParse(t, s, "0"), Noise: mustParse(t, s, "4.5*x^2"), Diffusion: true, Stratonovich: true})
	must(t, err)
	f := sde.NewBatch(1, 1)
	if eq.NewEvaluator().Drift(f, sde.Batch{Dim: 1, N: 1, Data: []float64{2}}, 0); f.Data[0] != 9 {
		t.Errorf("the drift at 2 is %v, want 9", f.Data[0])
	}
}

func TestRandomNoiseAgainstFiniteDifferences(t *testing.T) {
	rng := rand.New(rand.NewPCG(7, 8))
	forms := []string{
		"(@ + @)", "(@ - @)", "(@*@)", "sin(@)", "(@/(2 + cos(@)))", "roll(@, 1)", "dot(Q, @)", "dot(@, Q*t)", "(@)^2",
		"(mean(@)*@)", "((@)[1] + @)", "[(@)[2], 1, (@)[0], t]", "([1, 0, 0.5, 1]*@)", "dot(outer(@, @), x/4)",
	}
	var draw func(depth int) string
	draw = func(depth int) string {
		if depth == 0 {
			return []string{"x", "x", "[0.1, 0.2, t, 0]"}[rng.IntN(3)]
		}
		text := forms[rng.IntN(len(forms))]
		for range strings.Count(text, "@") {
			text = strings.Replace(text, "@", draw(rng.IntN(depth)), 1)
		}
		return text
	}
	for i := range 150 {
		noise := fmt.Sprintf([]string{"2 + tanh(%s)", "dot(diag(2 + sin(%s)), W)", "3*eye(4) + outer(tanh(%s), x/2)"}[i%3], draw(4))
		t.Run(noise, func(t *testing.T) {
			s := randomScope(t, 4)
			checkEquation(t, s, Terms{Drift: s.state, Noise: mustParse(t, s, noise), Stratonovich: true})
		})
	}
}

// TestDerivativesStayVectors checks that no d×d array is formed at each point.
func TestDerivativesStayVectors(t *testing.T) {
	for noise, dim := range map[string]int{
		"sqrt(1 + x^2 + roll(x, 1)^2)": 1000, "x*sqrt(1 + mean(x^2))": 1000, "2 + tanh(dot(Q, x))": 300,
		"dot(Q, sin(dot(x, Q)))": 1000, "dot(diag(sqrt(x)), W)": 300, "norm(x)*W": 300, "norm(dot(Q, x))": 300,
	} {
		s := randomScope(t, dim)
		eq, err := s.Equation(Terms{Drift: s.state, Noise: mustParse(t, s, noise), Stratonovich: true})
		must(t, err)
		for _, i := range eq.velocity.moved {
			if size := eq.velocity.steps[i].size(); size > 3*dim {
				t.Errorf("%s: an array of %d entries in %d dimensions", noise, size, dim)
			}
		}
	}
}

func TestUnusableNoise(t *testing.T) {
	for _, c := range []struct {
		noise, want string
		diffusion   bool
	}{
		{"[1, 2]", "the state has dimension 4", false},
		{"transpose(W)", "a row for each coordinate", false},
		{"W", "D must be 4×4", true},
		{"1 + step(x)", "must be continuous", false},
		{"outer(x, x)", "give G under noise", true},
	} {
		s := randomScope(t, 4)
		_, err := s.Equation(Terms{Drift: s.state, Noise: mustParse(t, s, c.noise), Diffusion: c.diffusion, Stratonovich: true})
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %s", c.noise, err, c.want)
		}
	}
}

func TestDefiniteness(t *testing.T) {
	for _, c := range []struct {
		a              []float64
		semi, definite bool
	}{
		{[]float64{1e-30, 0.5, 0.5, 1e30}, true, true},
		{[]float64{1e-30, 1, 1, 1e30}, true, false},
		{[]float64{0, 0, 0, 1}, true, false},
		{[]float64{0, 1, 1, 1}, false, false},
		{[]float64{1, 2, 2, 1}, false, false},
		{[]float64{1, 0, 0, -1}, false, false},
		{[]float64{1, 0.5, 0, 1}, false, false},
		{[]float64{1, math.NaN(), math.NaN(), 1}, false, false},
	} {
		if semi, definite := Definiteness(c.a, 2); semi != c.semi || definite != c.definite {
			t.Errorf("%v: semidefinite %v, definite %v", c.a, semi, definite)
		}
	}
}

// BenchmarkVelocity reports the cost of the training target for each point of a batch of 64.
func BenchmarkVelocity(b *testing.B) {
	for _, c := range []struct {
		name, drift, noise string
		dim                int
	}{
		{"double-well", "x - x^3", "0.7", 1},
		{"sinh", "-0.5*tanh(x)/cosh(x)^2", "1/cosh(x)", 1},
		{"wells-100", "dot(Q, dot(x, Q) - dot(x, Q)^3)", "0.7", 100},
		{"gou-100", "exp(-t)*(Q[0] - log(x) + Q[1]^2/2)*x", "exp(-t/2)*Q[1]*x", 100},
		{"ginzburg-landau", "x - x^3 + 0.5*(roll(x, 1) + roll(x, -1) - 2*x)", "0.7", 64},
		{"prices-1000", "0.05*x", "dot(diag(x), W)", 1000},
	} {
		b.Run(c.name, func(b *testing.B) {
			const n = 64
			s := randomScope(b, c.dim)
			eq, err := s.Equation(Terms{Drift: mustParse(b, s, c.drift), Noise: mustParse(b, s, c.noise)})
			must(b, err)
			x, v, eval := uniformBatch(c.dim, n, 0.5, 1.5, rand.New(rand.NewPCG(1, 1))), sde.NewBatch(c.dim, n), eq.NewEvaluator()
			for t := 0.0; b.Loop(); t += 1e-9 {
				eval.Velocity(v, x, x, t)
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*n), "ns/point")
		})
	}
}
