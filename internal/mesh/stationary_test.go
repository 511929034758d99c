package mesh_test

import (
	"context"
	"errors"
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apfrm/apfrm/internal/mesh"
	"github.com/apfrm/apfrm/internal/solver"
)

// normalised returns the density of the first coordinate that is proportional to exp(logp) on [−4, 4].
func normalised(logp func(x float64) float64) func(x []float64, _ float64) float64 {
	mass := quad.Fixed(func(x float64) float64 { return math.Exp(logp(x)) }, -4, 4, 2000, nil, 1)
	return func(x []float64, _ float64) float64 { return math.Exp(logp(x[0])) / mass }
}

// wells is the law of a tilted double well, whose barrier is a quarter over the temperature.
func wells(temperature float64) func(x []float64, _ float64) float64 {
	return normalised(func(x float64) float64 { return x/2 - (x*x-1)*(x*x-1)/(4*temperature) })
}

// washboard is Stratonovich's law for the drift 0.9 − sin x with D = 0.1.
func washboard() func(x []float64, _ float64) float64 {
	shape := func(x float64) float64 {
		return quad.Fixed(func(y float64) float64 { return math.Exp(10 * (math.Cos(x) - math.Cos(x+y) - 0.9*y)) }, 0, 2*math.Pi, 80, nil, 1)
	}
	mass := quad.Fixed(shape, 0, 2*math.Pi, 200, nil, 1)
	return func(x []float64, _ float64) float64 { return shape(x[0]) / mass }
}

func TestStationaryClosedForms(t *testing.T) {
	kramers, stirred := wells(0.02), wells(0.01)
	for _, c := range []struct {
		name, problem string
		exact         func(x []float64, t float64) float64
	}{
		{"a barrier of 250 nats", "state: [x], drift: x - x^3 + 0.0005, diffusion: 0.001", wells(0.001)},
		{"a heavy tail", "state: [x], drift: -x, noise: sqrt(3 + x^2)",
			func(x []float64, _ float64) float64 { return distuv.StudentsT{Sigma: 1, Nu: 3}.Prob(x[0]) }},
		{"Wright-Fisher", "state: [x], support: {low: 0, high: 1}, drift: 0.2*(1 - x) - 0.3*x, noise: sqrt(x*(1 - x))",
			func(x []float64, _ float64) float64 { return distuv.Beta{Alpha: 0.4, Beta: 0.6}.Prob(x[0]) }},
		{"a current round a circle", "state: [x], support: {low: 0, high: 2*pi, periodic: true}, drift: 0.9 - sin(x), diffusion: 0.1", washboard()},
		{"noise on the velocity only", "state: [x, v], drift: [v, x - x^3 + 0.01 - v], diffusion: [0, 0.02]",
			func(x []float64, _ float64) float64 { return kramers(x, 0) * normal(x[1], 0, 0.02) }},
		{"a current across a barrier of 25 nats", "state: [x, y], drift: [x - x^3 + 0.005 - y/2, -y - (x - x^3 + 0.005)/2], diffusion: 0.01",
			func(x []float64, _ float64) float64 { return stirred(x, 0) * normal(x[1], 0, 0.01) }},
	} {
		t.Run(c.name, func(t *testing.T) {
			if got := distanceTo(solve(t, c.problem+", horizon: stationary", 0), 0, c.exact); !(got < 1e-9) {
				t.Errorf("the error is %.1e nats", got)
			}
		})
	}
}

func TestNoStationaryLaw(t *testing.T) {
	for text, want := range map[string]string{
		"state: [x], drift: 0, noise: 1":                              "nothing holds x back",
		"state: [x], drift: x^2 - x, noise: 0.2":                      "nothing holds x back from +∞",
		"state: [x], drift: -sin(x), noise: 1":                        "if x is an angle",
		"state: [x], drift: 1 - x, noise: x - 0.25":                   "{low: 0.25}",
		"state: [x], support: positive, drift: x*(0.1 - x), noise: x": "paths gather at x = 0",
		"state: [x, y], drift: [y^2 - x, 0], noise: 1":                "nothing holds y back",
		"state: [x, y], drift: [-x, y - y^3], noise: [1, 0]":          "no noise reaches y",
		"state: [x, y], drift: [-y, x], noise: 1":                     "spread beyond any box",
	} {
		_, err := mesh.Solve(context.Background(), problem(t, text+", horizon: stationary"), mesh.Options{})
		if refusal := (*solver.ProblemError)(nil); !errors.As(err, &refusal) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}
