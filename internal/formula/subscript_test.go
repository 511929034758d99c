package formula

import (
	"slices"
	"strings"
	"testing"
)

func TestAListAsAnIndex(t *testing.T) {
	const matrix = "reshape(arange(6), 2, 3)"
	s := testScope(t, 3)
	for text, want := range map[string][]float64{
		"[5, 6, 7][[2, 0, -1, 0]]":    {7, 5, 7, 5},
		matrix + "[[1, 1, 0]]":        {3, 4, 5, 3, 4, 5, 0, 1, 2},
		matrix + "[:, [2, 0]]":        {2, 0, 5, 3},
		matrix + "[1, 2 - arange(2)]": {5, 4},
	} {
		e, err := s.Parse(text)
		must(t, err)
		if got, _ := e.Constant(); !slices.Equal(got, want) {
			t.Errorf("%s is %v, want %v", text, got, want)
		}
	}
	for text, want := range map[string]string{
		"x[[0, 3]]": "index 3 is outside", "x[[0.5, 1]]": "whole number", "x[x]": "whole number",
		"x[arange(3) > 0]": "mask", matrix + "[[0, 1], [0, 1]]": "two lists",
	} {
		if _, err := s.Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want %q", text, err, want)
		}
	}
}
