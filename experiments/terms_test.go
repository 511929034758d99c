package experiments

import (
	"strings"
	"testing"
)

func TestBadRegionsValuesAndTermsAreRefused(t *testing.T) {
	const (
		line  = "problem: {state: [x], drift: -x, noise: 1, "
		plane = "problem: {state: [x, y], drift: 0, noise: 1, "
		start = "initial: {normal: {mean: 0.5, std: 0.1}}, horizon: 1}"
		timed = "horizon: infinite}\nvalues: {u: {running: 1}}"
		flips = "problem: {state: [x, s], support: [real, {values: [0, 1]}], horizon: stationary, "
	)
	for text, want := range map[string]string{
		plane + "inside: x^2 + y^2 < -1, " + start:                                                                        "empty",
		plane + "inside: x^2 + y^2 < 4, exits: {A: x > 0.5, B: y > 0.5}, " + timed:                                        "overlap",
		plane + "exits: {A: x^2 + y^2 < 1}, initial: {point: [0, 0]}, horizon: 1}":                                        "exit A",
		line + "exits: {A: x > 1}, horizon: infinite}\nvalues: {u: {exits: {B: 1}}}":                                      "B",
		line + "exits: x > 1, " + timed:                                                                                   "name",
		line + timed:                                                                                                      "no path ever ends",
		"problem: {state: [x], drift: sin(t), noise: 1, exits: {A: x^2 > 1}, " + timed:                                    "depends on t",
		line + "jumps: [{rate: x - 1, to: {x: 0}}], " + start:                                                             "negative",
		line + "killing: -1, " + start:                                                                                    "negative",
		flips + "drift: [-x, 1], noise: [1, 0], jumps: [{rate: 1, to: {s: 1 - s}}]}":                                      "regime",
		flips + "drift: [-x, 0], noise: 1, jumps: [{rate: 1, to: {s: 1 - s}}]}":                                           "regime",
		"problem: {state: [x], means: {m: x + m}, drift: m - x, noise: 1, " + start:                                       "circular",
		"problem: {state: [x], drift: -x, noise: 0, jumps: [{rate: 1, to: {x: x + 1}}], initial: {point: 0}, horizon: 1}": "atom",
	} {
		_, err := Parse(text, nil)
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s\ngot %v, want %q in it", text, err, want)
		}
	}
}
