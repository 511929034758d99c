package export

import (
	"context"
	"math"
	"testing"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/internal/train/stationary"
)

// everyOperation is a formula of three coordinates with each operation that has a rule of its own.
const everyOperation = "[cbrt(x[0]) + expm1(x[1]/9) + log1p(x[2]^2) + log2(2 + sin(x[0])) + log10(2 + cos(x[1])) + erfc(x[0]) + sech(x[1]) + step(x[2]), " +
	"tan(sin(x[0])) + asin(0.9*sin(3*x[1])) + acos(0.9*cos(3*x[2])) + atan(9*x[0]) + sinh(x[1]) + cosh(x[2]) + acosh(2 + x[0]^2) + atanh(0.9*sin(x[1])) + " +
	"atan2(x[0], x[1]) + sqrt(max(x[0], 0)) + min(x[1], 1) + (1 + x[1]^2)^x[0]/99 + sigmoid(x[0]) + asinh(x[2]) + sum(dot(outer(x, sin(x)), outer(tanh(x), x))), 2]"

func TestGraphsAgreeWithTheEnergy(t *testing.T) {
	needRuntime(t)
	conformEnergies(t, inProcess(nil))
}

func conformEnergies(t *testing.T, load backend) {
	for name, problem := range map[string]string{
		"a potential": "dim: 3, drift: '-x^3 + roll(x, 1) + roll(x, -1) - 2*x', noise: 1",
		"a network":   "dim: 3, drift: 'tanh(roll(x, 1)) - x', noise: 1",
		"every kind of coordinate": "state: [a, b, c, d], support: [positive, {low: -1, high: 1}, {high: 2}, {low: 0, high: 2*pi, periodic: true}], " +
			"drift: ['1 - a', '-b + sin(d)', '-c', 'b*cos(d)'], noise: ['sqrt(a)/2', 1, 1, 1]",
	} {
		t.Run(name, func(t *testing.T) {
			e, err := experiments.Parse("problem: {"+problem+", horizon: stationary}", nil)
			if err != nil {
				t.Fatal(err)
			}
			solved, err := stationary.Solve(context.Background(), e.Problem, stationary.Options{Steps: 20, Width: 8, Particles: 1024})
			if err != nil {
				t.Fatal(err)
			}
			if scope := formula.NewScope(3); name == "a potential" && scope.NameState("x") == nil {
				all, err := scope.Parse(everyOperation)
				if err != nil {
					t.Fatal(err)
				}
				solved.Formulas.Velocity = formula.Compile(all)
			}
			file, err := solved.Encode()
			if err != nil {
				t.Fatal(err)
			}
			m, err := solution.Decode(file)
			if err != nil {
				t.Fatal(err)
			}
			dir, run, times := written(t, m), map[string]runner{}, make([]float64, 64)
			for graph := range signatures {
				run[graph] = load(t, dir, graph, m.Domain())
			}
			x0, x := draw(m, times)
			x0.Data[2], x.Data[2], x0.Data[3], x.Data[3], x.Data[4] = math.NaN(), math.NaN(), math.Inf(1), math.Inf(1), -1
			// The moves of a draw magnify rounding, so it agrees to fewer digits than a flow's.
			comparison{m, 30, 1, 10}.compare(t, run, x0, x, times)
		})
	}
}
