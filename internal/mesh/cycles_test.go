package mesh

import (
	"math"
	"testing"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// ParseProblem is set by the external tests, since the parser's package imports this one.
var ParseProblem func(t *testing.T, text string) *sde.Problem

func TestReturnMapsFindEachStableCycle(t *testing.T) {
	for text, want := range map[string]float64{ // the cycle's greatest y, or 0 if there is none
		"drift: [-x*(x^2 + y^2 - 1)*(x^2 + y^2 - 9)/9 - y, -y*(x^2 + y^2 - 1)*(x^2 + y^2 - 9)/9 + x]": 3,
		"support: [{low: 0, high: 2*pi, periodic: true}, real], drift: [y, 0.5 - sin(x) - 0.05*y]":    10.1,
		"drift: [y, x - x^3 - y]": 0,
	} {
		g, err := newGeometry(ParseProblem(t, "state: [x, y], diffusion: 0.002, horizon: stationary, "+text), []float64{1, 0})
		if err != nil {
			t.Fatal(err)
		}
		got := 0.0
		for _, e := range newInvariant(t.Context(), g, []float64{1, 0}).equilibria {
			got = max(got, e.at[1]*float64(num.Bit(e.stable)))
		}
		if math.Abs(got-want) > 0.02*want+1e-9 {
			t.Errorf("%s: the attractors reach y = %g, want %g", text, got, want)
		}
	}
}
