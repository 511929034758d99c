package formula

import (
	"strings"
	"testing"
)

func TestInverseDeterminantAndTrace(t *testing.T) {
	s := testScope(t, 3, "A", "[[0, 2, 3], [4, 0, 6], [7, 8, 1]]", "M", "A + outer(x, [0, t, 1])", "B", "eye(8) + outer(arange(8), ones(8))*x[0]")
	for text, plain := range map[string]string{
		"inv(A)@A":                    "eye(3)",
		"np.linalg.inv(M)@M":          "eye(3)", // whose first entry is zero, so that elimination would need a pivot
		"inv([[x[0]]])":               "[[1/x[0]]]",
		"inv([[1, x[1]], [0, 2]])":    "[[1, -x[1]/2], [0, 0.5]]",
		"[det(A), trace(A)]":          "[172, 1]",
		"det([[x[0], t], [3, x[1]]])": "x[0]*x[1] - 3*t",
		"det(B)":                      "1 + 28*x[0]", // by the matrix determinant lemma
		"trace(M)":                    "1 + t*x[1] + x[2]",
	} {
		at := []float64{0.7, 1.3, 0.2}
		if got, want := valueAt(mustParse(t, s, text), at, 0.4), valueAt(mustParse(t, s, plain), at, 0.4); !allNear(got, want, 1e-10) {
			t.Errorf("%s is %v, want %v", text, got, want)
		}
	}
	for text, want := range map[string]string{
		"inv(ones(3, 3))": "singular", "det(x)": "square matrix", "trace(A[:2])": "square matrix", "inv(t*eye(9))": "at most 8 rows",
	} {
		if _, err := s.Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}
