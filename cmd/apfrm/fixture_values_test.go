package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// Every version must open the values that an earlier one stored, and give the same numbers as it did.
func TestStoredValues(t *testing.T) {
	const folder = "testdata/values"
	numbers := func(run string) string {
		out := filepath.Join(t.TempDir(), "values.csv")
		launch(t, []string{"value", run, "--grid", "x=-0.9:1.1:5", "--by", "x", "-o", out}).expect(0)
		_, rows, _ := strings.Cut(contents(t, out), "\n")
		return strings.ReplaceAll(rows, ",", " ")
	}
	for _, fixture := range fixturesIn(t, folder) {
		stored, moved := filepath.Join(folder, fixture.Name()), filepath.Join(t.TempDir(), "moved")
		run, then := filepath.Join(stored, "run"), filepath.Join(stored, "values.txt")
		if _, err := os.Stat(run); err != nil && *writeFixture != "" {
			launch(t, []string{"train", filepath.Join(stored, "problem.yaml"), "--out", run}).expect(0)
			must(t, os.Remove(filepath.Join(run, ".lock")))
			must(t, os.Remove(filepath.Join(run, ".work")))
			must(t, os.WriteFile(then, []byte(numbers(run)), 0o644))
		}
		must(t, os.CopyFS(moved, os.DirFS(run)))
		launch(t, []string{"run", moved}).expect(0, "train: skipped")
		sameNumbers(t, numbers(moved), contents(t, then))
	}
}
