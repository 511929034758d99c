package runs

import (
	"fmt"
	"os"
	"path/filepath"

	"github.com/apfrm/apfrm/pipeline"
)

// Settings is the file of a run that holds every setting.
const Settings = "experiment.yaml"

// IsRun reports whether a run has been started in the folder.
func IsRun(path string) bool {
	for _, mark := range []string{"manifests", ".lock", ".work"} {
		if _, err := os.Stat(filepath.Join(path, mark)); err == nil {
			return true
		}
	}
	return false
}

// Find returns the run that an argument names: a run's folder, or the name of one under Root.
func Find(arg string) (pipeline.Folder, error) {
	for _, path := range []string{arg, filepath.Join(Root, arg)} {
		if IsRun(path) {
			return pipeline.Folder(filepath.Clean(path)), nil
		}
	}
	return "", &pipeline.InputError{Err: fmt.Errorf(
		"%s is not a run: name a folder that `apfrm run` wrote, such as %s", arg, filepath.Join(Root, "gmm2"))}
}

// Under returns the runs directly inside a folder.
func Under(root string) []pipeline.Folder {
	var found []pipeline.Folder
	entries, _ := os.ReadDir(root) // a folder that cannot be read holds no runs
	for _, entry := range entries {
		if path := filepath.Join(root, entry.Name()); IsRun(path) {
			found = append(found, pipeline.Folder(path))
		}
	}
	return found
}
