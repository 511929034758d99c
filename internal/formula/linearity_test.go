package formula

import (
	"math"
	"testing"

	"github.com/apfrm/apfrm/internal/sde"
)

func equationOf(t *testing.T, s *Scope, drift, noise string) *Equation {
	t.Helper()
	eq, err := s.Equation(Terms{Drift: mustParse(t, s, drift), Noise: mustParse(t, s, noise)})
	must(t, err)
	return eq
}

func TestLinearityIsReadFromTheFormula(t *testing.T) {
	line, positive, mixed := []bool{false, false, false}, []bool{true, true, true}, []bool{true, false, false}
	for _, c := range []struct {
		drift, noise     string
		logarithms       []bool
		affine, additive bool
	}{
		{"-Q@x + sin(t)", "W", line, true, true},
		{"where(t < 1, -x, -2*x/(1 + t))", "exp(-t)", line, true, true},
		{"(x + 1)^2 - x*(x + 3)", "1", line, true, true},
		{"0.1*x^3 + 0.2*x^3 - 0.3*x^3 - x", "1", line, true, true},
		{"-x + [0, 0, 0]*x^3 + 0*tanh(x)", "1 + 0*x", line, true, true},
		{"([1, x[0], 0]*x)[0] - x", "1", line, true, true},
		{"-x*(sin(x)^2 + cos(x)^2)", "[[cos(x[0]), sin(x[0]), 0], [-sin(x[0]), cos(x[0]), 0], [0, 0, 1]]", line, true, true},
		{"where(x > 0, -x, -x)", "x", line, true, false},
		{"-x + [50*exp(-20*(x[0] - 6)^2), 0, 0]", "1", line, false, true},
		{"-x + 1e-200*(1e-200*x^2)", "1 + exp(-1e6*(x - 40)^2)", line, false, false},
		{"-x + where(t > 5, x^2, 0)", "1", line, false, true},
		{"-clip(x, -1e6, 1e6)", "1", line, false, true},
		{"-sqrt(x^2)", "1", line, false, true},
		{"x*roll(x, 1)", "1", line, false, true},
		{"0.1*x", "0.3*x", positive, true, true},
		{"x*(1 - Q@log(x/2))", "diag(x)@W*exp(-t)", positive, true, true},
		{"x*log(3/x)", "sqrt(0.2*x^2)", positive, true, true},
		{"0.1*max(x, 0)", "abs(x)", positive, true, true},
		{"[x[0]*x[1], -x[1] + log(x[0]), 0]", "[x[0], 1, 2]", mixed, true, true},
		{"[x[0], x[0], 0]", "[x[0], 1, 2]", mixed, false, true},
		{"-x", "1", positive, false, false},
		{"x*(1 - x)", "x", positive, false, true},
	} {
		eq := equationOf(t, randomScope(t, 3), c.drift, c.noise)
		p := sde.Problem{Equation: eq, Space: sde.PositiveWhere(c.logarithms)}
		if got := p.Linearity(); got.AffineDrift != c.affine || got.AdditiveNoise != c.additive {
			t.Errorf("drift %s, noise %s: %+v", c.drift, c.noise, got)
		}
	}
}

func TestLinearityOfAPart(t *testing.T) {
	eq := equationOf(t, testScope(t, 3), "-x + [1, 1, 0]*tanh(x[0] + x[1])", "1")
	p := &sde.Problem{Names: []string{"a", "b", "c"}, Equation: eq, Initial: sde.NormalLaw(make([]float64, 3), []float64{1, 1, 1}, nil)}
	if !p.Restrict([]int{2}).Linearity().Gaussian() || p.Restrict([]int{0, 1}).Linearity().Gaussian() {
		t.Error("only the third coordinate is linear")
	}
	r := 1 / math.Sqrt2
	turned := p.Rotate(&sde.Rotation{Axes: []float64{r, r, 0, r, -r, 0, 0, 0, 1}, Block: []int{0, 1, 2}})
	if !turned.Restrict([]int{1}).Linearity().Gaussian() || turned.Restrict([]int{0}).Linearity().Gaussian() {
		t.Error("the difference is linear, and the sum is not")
	}
}
