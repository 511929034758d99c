package experiments

import (
	"strings"
	"testing"
)

func TestAConservedQuantityIsNamed(t *testing.T) {
	const (
		epidemic = "state: [S, I, R], define: {a: S*I/2000, b: I/10}, drift: [-a, a - b, b], " +
			"noise: [[-sqrt(a), 0], [sqrt(a), -sqrt(b)], [0, sqrt(b)]], horizon: 10, "
		spin = "state: [x, y, z], calculus: stratonovich, noise: [[0, z, -y], [-z, 0, x], [y, -x, 0]], "
	)
	for problem, want := range map[string]string{
		epidemic + "support: positive, initial: {point: [900, 90, 10]}":                     "S + I + R never changes",
		spin + "drift: [-y, x, 0], horizon: stationary":                                     "x^2 + y^2 + z^2 never changes",
		spin + "drift: [x*z, y*z, z^2 - 1], initial: {point: [0.6, 0, 0.8]}, horizon: 1":    "x^2 + y^2 + z^2 stays the same",
		"state: [A, B], drift: [2*(B - A), A - B], noise: [[-2], [1]], horizon: stationary": "A + 2*B never changes",
		"dim: 3, params: {r: [1, 2, 0.5]}, drift: 'x*(r - dot(r, x))', noise: 'diag(x) - outer(x, x)', " +
			"initial: {point: [0.2, 0.3, 0.5]}, horizon: 1": "x0 + x1 + x2 stays the same",
		// These have densities: the sum starts with a spread, or the drift carries the noise on.
		epidemic + "support: positive, initial: {normal: {mean: [900, 90, 10], std: 1}}":         "",
		spin + "drift: [-x, -2*y, -z], initial: {point: [0.6, 0.1, 0.8]}, horizon: 1":            "",
		"state: [x, y, z], drift: [y, z, -z], noise: [0, 0, 1], initial: {point: 0}, horizon: 1": "",
	} {
		_, err := Parse("problem: {"+problem+"}", nil)
		if want == "" && err != nil || want != "" && (err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "drop a coordinate")) {
			t.Errorf("%s: got %v, want %q", problem, err, want)
		}
	}
}
