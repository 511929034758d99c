package experiments

import (
	"embed"
	"io/fs"
	"path"
	"slices"
	"strings"
)

//go:embed builtin
var builtins embed.FS

// Names returns the names of the built-in experiments: the paper's in its order, then the others.
func Names() []string {
	var names []string
	for _, p := range PublishedFigures() {
		names = append(names, p.Name)
	}
	files, _ := fs.Glob(builtins, "builtin/*.yaml") // the pattern is well formed
	var others []string
	for _, file := range files {
		if name := strings.TrimSuffix(path.Base(file), ".yaml"); !slices.Contains(names, name) {
			others = append(others, name)
		}
	}
	slices.SortFunc(others, func(a, b string) int { // wells-32 before wells-100
		if stem := strings.TrimRight(a, "0123456789"); strings.HasPrefix(b, stem) && len(a) != len(b) {
			return len(a) - len(b)
		}
		return strings.Compare(a, b)
	})
	return append(names, others...)
}

func builtinSource(name string) (source, bool) {
	data, err := builtins.ReadFile("builtin/" + name + ".yaml")
	return source{name: name, file: name + ".yaml", text: string(data), builtin: true}, err == nil
}
