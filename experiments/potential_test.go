package experiments

import (
	"math"
	"strings"
	"testing"

	"github.com/apfrm/apfrm/internal/sde"
)

func TestAPotentialGivesTheDrift(t *testing.T) {
	const rest = "state: [x, y], params: {k: 3}, define: {U: (x^2 - 1)^2 + k*y^2*x + abs(y)*t}, noise: 1, initial: {point: 0.5}, horizon: 1}"
	x, y, time := 0.7, -0.4, 0.3
	want := []float64{-4*x*(x*x-1) - 3*y*y, -6*y*x + time}
	for _, form := range []string{"potential: U", "drift: -grad(U)", "drift: ['-grad(U)[0]', '-grad(2*U)[1]/2']"} {
		e, err := Parse("problem: {"+form+", "+rest, nil)
		if err == nil {
			e, err = Parse(string(e.YAML()), nil)
		}
		if err != nil {
			t.Fatalf("%s: %v", form, err)
		}
		f := sde.NewBatch(2, 1)
		e.Problem.Equation.NewEvaluator().Drift(f, sde.Batch{Dim: 2, N: 1, Data: []float64{x, y}}, time)
		if math.Hypot(f.Data[0]-want[0], f.Data[1]-want[1]) > 1e-12 {
			t.Errorf("%s: the drift is %v, want %v", form, f.Data, want)
		}
	}
	for form, message := range map[string]string{
		"potential: U, drift: 0":  "problem.potential: drift is given too",
		"potential: [x, y]":       "problem.potential: expected one formula",
		"potential: '[x, y]'":     "add its entries up",
		"potential: U + (x > 1)":  "a jump has no gradient",
		"potential: x^2 + kk*y^2": `problem.potential: unknown name "kk"`,
	} {
		if _, err := Parse("problem: {"+form+", "+rest, nil); err == nil || !strings.Contains(err.Error(), message) {
			t.Errorf("%s: got %v, want %q", form, err, message)
		}
	}
}
