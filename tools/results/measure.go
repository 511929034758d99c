package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"

	"github.com/apfrm/apfrm/pipeline"
)

// failedVerdict is apfrm's exit status for a run that finished but failed its checks.
const failedVerdict = 3

// measure runs a cell in a folder, where apfrm skips the stages that are done, and reads its figures.
func (c config) measure(cell cell, folder string, log io.Writer) (measurement, error) {
	var m measurement
	if !c.read {
		var err error
		if m.CoreSeconds, err = c.run(cell, folder, log); err != nil {
			return m, err
		}
	}
	shown, err := c.call(log, "show", folder, "--json")
	if err != nil {
		return m, err
	}
	var named struct{ Experiment string }
	if err := errors.Join(json.Unmarshal(shown, &m), json.Unmarshal(shown, &named)); err != nil {
		return m, fmt.Errorf("apfrm show: %w", err)
	}
	if m.Verdict == "" {
		return m, fmt.Errorf("%s has not been evaluated; finish it with `apfrm run`", folder)
	}
	otherMethod := m.Method != cell.method() || m.Method == "sweep" && (cell.column == "plain") != (m.Field == "plain")
	if named.Experiment != cell.experiment || otherMethod && cell.column != "default" {
		return m, fmt.Errorf("%s holds %s by method %s and field %s, which is another cell", folder, named.Experiment, m.Method, m.Field)
	}
	trained, err := pipeline.Folder(folder).Manifest("train")
	if err != nil {
		return m, err
	}
	b := trained.Build
	m.Hardware, m.Commit, m.Note = fmt.Sprintf("%s, %s kernels, threads: %d", b.CPU, b.Kernels, b.Threads), b.Commit, c.note
	if gpu := ""; trained.Fact("gpu", &gpu) {
		m.GPU, m.Hardware = true, gpu+", onnxruntime"
	}

	reference := cmp.Or(existing(c.exact, cell.experiment+".csv"), existing(c.problems, cell.experiment+".csv"))
	if reference != "" && slices.Contains([]string{"default", "nonlinear", "single"}, cell.column) {
		kl, err := c.score(folder, reference, log)
		if err != nil {
			return m, err
		}
		m.KL = &kl
	}
	return m, nil
}

// existing returns the path of a file in a folder, or "" if there is none.
func existing(folder, name string) string {
	path := filepath.Join(folder, name)
	if _, err := os.Stat(path); err != nil {
		return ""
	}
	return path
}

// run runs a cell, and returns the processor time of its training, or of all stages at default settings. That
// is zero if the run had begun before, since a part of the time is then unknown.
func (c config) run(cell cell, folder string, log io.Writer) (coreSeconds float64, err error) {
	args := []string{cmp.Or(existing(c.problems, cell.experiment+".yaml"), cell.experiment), "--out", folder}
	args = append(args, c.compute(cell)...)
	timed := "train"
	if cell.column == "default" {
		timed = "run"
	}
	for _, set := range cell.settings() {
		args = append(args, "--set", set)
	}
	if _, err := os.Stat(folder); errors.Is(err, fs.ErrNotExist) {
		first := exec.Command(c.apfrm, append([]string{timed}, args...)...)
		first.Stderr = log
		if err := first.Run(); err != nil && first.ProcessState.ExitCode() != failedVerdict {
			return 0, fmt.Errorf("apfrm %s: %w", timed, err)
		}
		coreSeconds = (first.ProcessState.UserTime() + first.ProcessState.SystemTime()).Seconds()
	}
	_, err = c.call(log, append([]string{"run"}, args...)...)
	return coreSeconds, err
}

// compute returns the flags that say where a cell runs. Only the paper's method gains from a GPU.
func (c config) compute(cell cell) []string {
	if cell.method() != "paper" || c.device == "cpu" || c.device == "" {
		return []string{"--engine", "native"}
	}
	return []string{"--device", c.device}
}

// score returns the KL divergence of a run from a table of exact log-densities.
func (c config) score(folder, reference string, log io.Writer) (kl float64, err error) {
	scratch, err := os.MkdirTemp("", "results")
	if err != nil {
		return 0, err
	}
	defer func() { err = cmp.Or(err, os.RemoveAll(scratch)) }()
	answers := filepath.Join(scratch, "answers.csv")
	if _, err := c.call(log, "density", folder, reference, "-o", answers); err != nil {
		return 0, err
	}
	table, err := os.ReadFile(answers)
	if err != nil {
		return 0, err
	}
	return divergence(table)
}

// call runs apfrm and returns its standard output.
func (c config) call(log io.Writer, args ...string) ([]byte, error) {
	command := exec.Command(c.apfrm, args...)
	command.Stderr = log
	output, err := command.Output()
	if err != nil && command.ProcessState.ExitCode() != failedVerdict {
		return nil, fmt.Errorf("apfrm %s: %w", args[0], err)
	}
	return output, nil
}
