package experiments

import (
	"strings"
	"testing"
)

func TestAFormulaThatMayNotMeanWhatItSaysHasAWarning(t *testing.T) {
	const rest = ", noise: 1, initial: {point: 0}, horizon: 2}"
	for drift, want := range map[string]string{
		"dim: 1, drift: -(x - mean(x))":                  "not the mean of its law",
		"state: [x, y], drift: [-x, sum(y)]":             "sum of a single number",
		"dim: 1, drift: 'interp(t, [0, 1], [0, 1]) - x'": "beyond its table's end",
		"dim: 3, drift: -(x - mean(x))":                  "",
		"dim: 1, drift: 'interp(t, [0, 2], [0, 1]) - x'": "",
	} {
		e, err := Parse("problem: {"+drift+rest, nil)
		if err != nil {
			t.Fatal(err)
		}
		if got := strings.Join(e.Warnings, "\n"); !strings.Contains(got, want) || (want == "") != (got == "") {
			t.Errorf("%s: the warnings are %q, want %q", drift, got, want)
		}
	}
}
