// Package grid turns experiments and choices of settings into runs, freezes their settings, and
// executes them a few at a time.
package grid

import (
	"fmt"
	"slices"
	"strings"
)

// MostRuns is the largest grid.
const MostRuns = 10000

// Product returns every combination of choices of the form key=a,b as a list of key=value. The
// last key changes fastest. With no choices there is one combination, which is empty.
func Product(choices []string) ([][]string, error) {
	combinations := [][]string{nil}
	seen := map[string]bool{}
	for _, choice := range choices {
		key, list, ok := strings.Cut(choice, "=")
		key = strings.TrimSpace(key)
		values := split(list)
		switch {
		case !ok || key == "" || slices.Contains(values, ""):
			return nil, fmt.Errorf("--vary %q: write a key and its values, as in --vary seed=1,2,3", choice)
		case seen[key]:
			return nil, fmt.Errorf("--vary names %s twice: give all its values at once", key)
		case len(slices.Compact(slices.Sorted(slices.Values(values)))) < len(values):
			return nil, fmt.Errorf("--vary %q repeats a value: give each once", choice)
		case len(combinations)*len(values) > MostRuns:
			return nil, fmt.Errorf("the grid has more than %d runs: split it", MostRuns)
		}
		seen[key] = true
		var longer [][]string
		for _, combination := range combinations {
			for _, value := range values {
				longer = append(longer, append(slices.Clone(combination), key+"="+value))
			}
		}
		combinations = longer
	}
	return combinations, nil
}

// split cuts a list at the commas that are outside brackets and quotes.
func split(list string) []string {
	var values []string
	var quote rune
	depth, start := 0, 0
	for i, c := range list {
		switch {
		case quote != 0:
			if c == quote {
				quote = 0
			}
		case c == '"' || c == '\'':
			quote = c
		case strings.ContainsRune("([{", c):
			depth++
		case strings.ContainsRune(")]}", c):
			depth--
		case c == ',' && depth == 0:
			values, start = append(values, strings.TrimSpace(list[start:i])), i+1
		}
	}
	return append(values, strings.TrimSpace(list[start:]))
}
