package pipeline

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/apfrm/apfrm/internal/progress"
)

// Job is one execution of a stage. What it writes stays out of sight until the stage returns
// without an error. Only Logf and Progress are safe for concurrent use.
type Job struct {
	folder    Folder
	stage     Stage
	manifest  *Manifest
	observer  Observer
	heartbeat *progress.Heartbeat // to the observer
	began     time.Time
	earlier   float64 // seconds spent by the processes whose checkpoint this job resumed
	resumed   bool
}

// Folder returns the run folder, for the manifests of earlier stages.
func (j *Job) Folder() Folder { return j.folder }

// Build describes the program that is running.
func (j *Job) Build() Build { return j.manifest.Build }

// Path returns the location of an input. It panics if the stage did not declare it.
func (j *Job) Path(input string) string {
	if !slices.Contains(j.stage.Inputs, input) {
		panic(fmt.Sprintf("pipeline: stage %s reads %s, which is not among its inputs", j.stage.Name, input))
	}
	return j.folder.Path(input)
}

// ReadFile returns the contents of an input.
func (j *Job) ReadFile(input string) ([]byte, error) { return os.ReadFile(j.Path(input)) }

// Write makes the artifact of that name, which may have slashes, from what fill writes. The writer
// is buffered and is not an io.Closer.
func (j *Job) Write(name string, fill func(io.Writer) error) error {
	if !filepath.IsLocal(name) {
		panic(fmt.Sprintf("pipeline: artifact %q is outside the run folder", name))
	}
	digest, err := writeFile(filepath.Join(j.folder.staging(j.stage.Name), name), fill)
	if err != nil {
		return fmt.Errorf("writing %s: %w", name, err)
	}
	j.manifest.Outputs[name] = digest
	return nil
}

// WriteFile makes an artifact from its bytes.
func (j *Job) WriteFile(name string, data []byte) error { return j.Write(name, fillWith(data)) }

// Record adds a fact to the stage's manifest. A float64 that is not finite is stored as null; any
// other value must marshal to JSON.
func (j *Job) Record(name string, value any) {
	if x, ok := value.(float64); ok && (math.IsNaN(x) || math.IsInf(x, 0)) {
		value = nil
	}
	data, err := json.Marshal(value)
	if err != nil {
		panic(fmt.Sprintf("pipeline: fact %s of stage %s: %v", name, j.stage.Name, err))
	}
	j.manifest.Facts[name] = data
}

// Logf gives the user one line, under the stage's name.
func (j *Job) Logf(format string, args ...any) {
	j.observer.Logf("%s: %s", j.stage.Name, fmt.Sprintf(format, args...))
}

// Progress reports the share of the stage that is done, from 0 to 1, with a short note. The observer
// hears it again every second until the next report.
func (j *Job) Progress(fraction float64, note string) {
	j.heartbeat.Progress(j.stage.Name, fraction, note)
}

// measure brings the manifest's time and memory up to date.
func (j *Job) measure() {
	j.manifest.Seconds = j.earlier + time.Since(j.began).Seconds()
	j.manifest.PeakMemory = max(j.manifest.PeakMemory, peakMemory())
}
