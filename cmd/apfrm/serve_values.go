package main

import (
	"context"
	"fmt"
	"slices"

	"github.com/apfrm/apfrm"
	"github.com/apfrm/apfrm/cmd/apfrm/internal/pipe"
)

// backwardVerbs are the requests that ask of the generator and not of the law.
var backwardVerbs = []string{"value", "spectrum", "modes", "correlate", "power"}

func (s *session) askBackward(ctx context.Context, r *pipe.Request) (answer apfrm.Answer, err error) {
	switch dim := len(s.solution.State()); {
	case r.Verb == "value" && (r.Count < 0 || r.Count > len(r.Values)/dim):
		return answer, fmt.Errorf("%d numbers are not %d points", len(r.Values), r.Count)
	case r.Verb == "value":
		starts, t := slices.Collect(slices.Chunk(r.Values[:r.Count*dim], dim)), r.Values[r.Count*dim:]
		return s.solution.Value(ctx, apfrm.ValueOptions{By: r.Names, Paths: r.Paths}, starts, t...)
	case r.Verb == "spectrum" || r.Verb == "modes":
		spectrum, err := s.solution.Spectrum(ctx, r.Count)
		if r.Verb == "modes" {
			spectrum.Table = spectrum.Modes
		}
		return spectrum.Answer, err
	case len(r.Formulas) != 2:
		return answer, fmt.Errorf("a correlation takes two formulas, not %d", len(r.Formulas))
	case r.Verb == "power":
		return s.solution.Power(ctx, r.Formulas[0], r.Formulas[1], r.Values...)
	}
	return s.solution.Correlate(ctx, r.Formulas[0], r.Formulas[1], r.Values...)
}
