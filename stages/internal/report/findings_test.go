package report

import (
	"math"
	"strings"
	"testing"
)

// steadyExit leaves at a constant rate, whose error is a given one.
func steadyExit(rate, rateError float64) *Exits {
	e := &Exits{Walls: []string{"x_high"}, Rates: make([][]float64, 1), Errors: &Exits{Rates: make([][]float64, 1)}}
	for k := range 201 {
		t := float64(k) / 200
		e.T, e.Survival, e.Rates[0] = append(e.T, t), append(e.Survival, math.Exp(-rate*t)), append(e.Rates[0], rate*math.Exp(-rate*t))
		e.Errors.Survival, e.Errors.Rates[0] = append(e.Errors.Survival, rateError*t), append(e.Errors.Rates[0], rateError)
	}
	e.Errors.T, e.Errors.Walls = e.T, e.Walls
	return e
}

func TestAnExitIsPrintedWithItsErrorOrAsABound(t *testing.T) {
	for _, c := range []struct {
		rate, rateError float64
		share, warning  string
	}{
		{9, 1e-4, "±", ""},
		{0.1, 1e-6, "0.09516", "most paths have not left"},
		{6e-6, 1e-5, "under 2e-05", "too small to tell"},
	} {
		var f Findings
		f.AddPassage(steadyExit(c.rate, c.rateError))
		warnings := strings.Join(f.Warnings, "\n")
		if !strings.Contains(f.Lines[0][1], c.share) || !strings.Contains(warnings, c.warning) || (c.warning == "") != (warnings == "") {
			t.Errorf("a rate of %g ± %g: %q, with the warnings %q", c.rate, c.rateError, f.Lines, warnings)
		}
	}
}
