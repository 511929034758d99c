package stages

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/pipeline"
)

// readModel returns the trained model of a job that lists modelFile among its inputs.
func readModel(job *pipeline.Job) (solution.Solution, error) { return decodeModel(job.Path(modelFile)) }

// openModel returns the trained model of a run, checked against its manifest.
func openModel(folder pipeline.Folder) (solution.Solution, error) {
	manifest, err := folder.Manifest("train")
	if errors.Is(err, fs.ErrNotExist) {
		return nil, &pipeline.InputError{Err: fmt.Errorf(
			"%s holds no trained model: name a run's folder, or finish this one with `apfrm run`", folder)}
	}
	if err == nil {
		err = folder.Verify(manifest, modelFile)
	}
	if errors.Is(err, pipeline.ErrDamaged) {
		if newer := refuseNewerModel(folder); newer != nil {
			return nil, newer
		}
		return nil, fmt.Errorf("%s: %w: restore it from a copy, or train it again with `apfrm run %s`", folder, err, folder)
	}
	if err != nil {
		return nil, err
	}
	return decodeModel(folder.Path(modelFile))
}

// CheckModel returns an error, with its remedy, unless the run holds a model that can be used.
func CheckModel(folder pipeline.Folder) error {
	_, err := openModel(folder)
	return err
}

func decodeModel(path string) (solution.Solution, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	model, err := solution.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return model, nil
}

// refuseNewerModel returns an error if the run's model is in a later format, which must not be
// taken for damage and trained over.
func refuseNewerModel(folder pipeline.Folder) error {
	if _, err := decodeModel(folder.Path(modelFile)); errors.Is(err, solution.ErrNewer) {
		return err
	}
	return nil
}
