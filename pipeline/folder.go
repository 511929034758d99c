package pipeline

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
)

// Folder is the path of a run folder. Reading one needs no lock and changes nothing.
type Folder string

// Path returns the location of an artifact.
func (f Folder) Path(name string) string { return filepath.Join(string(f), name) }

// Name returns the name of the run, which is that of its folder.
func (f Folder) Name() string {
	if abs, err := filepath.Abs(string(f)); err == nil {
		return filepath.Base(abs)
	}
	return filepath.Base(string(f))
}

// Manifest returns the record of a stage. The error is fs.ErrNotExist if the stage has not
// finished, and otherwise may be ErrDamaged or ErrNewer.
func (f Folder) Manifest(stage string) (*Manifest, error) { return readManifest(f.manifestPath(stage)) }

// Finished returns the manifests of those of the given stages that have finished and that were
// made from the artifacts now on record. The stages must be in order.
func (f Folder) Finished(stages ...string) ([]*Manifest, error) {
	var finished []*Manifest
	made := map[string]Digest{}
	for _, stage := range stages {
		m, err := f.Manifest(stage)
		if errors.Is(err, fs.ErrNotExist) {
			continue
		}
		if err != nil {
			return nil, err
		}
		if m.madeFrom(made) {
			finished = append(finished, m)
			maps.Copy(made, m.Outputs)
		}
	}
	return finished, nil
}

// Verify checks the named artifacts of a finished stage, or all of them if none is named, against
// its manifest. The error is ErrDamaged if one is missing, truncated or edited.
func (f Folder) Verify(m *Manifest, names ...string) error {
	if len(names) == 0 {
		names = slices.Sorted(maps.Keys(m.Outputs))
	}
	for _, name := range names {
		want := m.Outputs[name]
		got, err := digestOf(f.Path(name))
		switch {
		case errors.Is(err, fs.ErrNotExist):
			return damage(name + " is missing")
		case err != nil:
			return err
		case got.Bytes < want.Bytes:
			return damage(fmt.Sprintf("%s is truncated (%d of %d bytes)", name, got.Bytes, want.Bytes))
		case got != want:
			return damage(name + " has been edited or corrupted")
		}
	}
	return nil
}

// damage is an ErrDamaged in its own words.
type damage string

func (d damage) Error() string        { return string(d) }
func (d damage) Is(target error) bool { return target == ErrDamaged }

func (f Folder) manifestPath(stage string) string {
	return filepath.Join(string(f), "manifests", stage+".json")
}

// work is the directory of everything unfinished.
func (f Folder) work() string { return f.Path(".work") }

func (f Folder) staging(stage string) string { return filepath.Join(f.work(), stage) }
