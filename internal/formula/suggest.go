package formula

import (
	"fmt"
	"strings"
)

// Suggest returns the end of a message about an unknown word: the nearest of the known words if it
// looks like a slip for that one, and otherwise a list of them.
func Suggest(word string, known []string) string {
	if near := Nearest(word, known); near != "" {
		return fmt.Sprintf("did you mean %q?", near)
	}
	const most = 24
	if len(known) > most {
		return "use one of " + strings.Join(known[:most], ", ") + ", …"
	}
	return "use one of " + strings.Join(known, ", ")
}

// Nearest returns the known word that word is most likely a slip for, or "".
func Nearest(word string, known []string) string {
	w := []rune(strings.ToLower(word))
	best, least := "", min((len(w)+1)/3, 3)+1
	for _, k := range known {
		r := []rune(strings.ToLower(k))
		if max(len(r)-len(w), len(w)-len(r)) >= least || len(r) > 100 {
			continue
		}
		if d := editDistance(w, r); d < least {
			best, least = k, d
		}
	}
	return best
}

// editDistance counts insertions, deletions, replacements and swaps of neighbours.
func editDistance(a, b []rune) int {
	before, last, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range last {
		last[j] = j
	}
	for i := range a {
		row[0] = i + 1
		for j := range b {
			replace := last[j]
			if a[i] != b[j] {
				replace++
			}
			row[j+1] = min(replace, last[j+1]+1, row[j]+1)
			if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				row[j+1] = min(row[j+1], before[j-1]+1)
			}
		}
		before, last, row = last, row, before
	}
	return last[len(b)]
}
