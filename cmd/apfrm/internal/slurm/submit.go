package slurm

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/apfrm/apfrm/pipeline"
)

// jobLine matches the answer of sbatch --parsable, which a site's wrapper may surround with notices.
var jobLine = regexp.MustCompile(`(?m)^(\d+)(;.*)?$`)

// Describe returns what Submit would submit, and how.
func Describe(dir string, arrays []Array) string {
	var b strings.Builder
	previous := ""
	for _, array := range arrays {
		fmt.Fprintf(&b, "# %s\n%s\n", strings.ReplaceAll("sbatch "+Quote(array.arguments(dir, previous)), "\n", "\n# "), array.Script())
		previous = strings.ToUpper(array.Name) + "_JOB"
	}
	return b.String()
}

// Submit writes the arrays' scripts in dir, where their logs will be too, and submits them so that
// each task starts once the same task of the array before it has succeeded. It returns their job
// numbers. If one is refused, those before it are cancelled.
func Submit(ctx context.Context, dir string, arrays []Array) ([]string, error) {
	if strings.Contains(dir, `\`) {
		return nil, &pipeline.InputError{Err: fmt.Errorf("%s has a backslash, so Slurm cannot write logs there: choose another folder with --out", dir)}
	}
	var jobs []string
	previous := ""
	for _, array := range arrays {
		job, err := array.submit(ctx, dir, previous)
		if err != nil && len(jobs) > 0 {
			if exec.Command("scancel", jobs...).Run() != nil {
				return nil, fmt.Errorf("%w; cancel what was submitted with `scancel %s`", err, strings.Join(jobs, " "))
			}
			return nil, fmt.Errorf("%w; job %s was cancelled", err, strings.Join(jobs, ", "))
		}
		if err != nil {
			return nil, err
		}
		jobs, previous = append(jobs, job), job
	}
	return jobs, nil
}

func (a Array) file() string { return a.Name + ".sbatch" }

// arguments returns those of sbatch. Slurm reads a % anywhere in the log's path as a pattern, even
// in the working directory, so the path is given whole and escaped. The script's directives are
// repeated, since an SBATCH_* variable overrides a directive and only an argument overrides it.
func (a Array) arguments(dir, after string) []string {
	log := filepath.Join(strings.ReplaceAll(dir, "%", "%%"), a.Name+"-%A_%a.log")
	args := append([]string{"--parsable", "--output", log}, a.options()...)
	if after != "" {
		args = append(args, "--dependency", "aftercorr:"+after, "--kill-on-invalid-dep", "yes")
	}
	return append(args, filepath.Join(dir, a.file()))
}

func (a Array) submit(ctx context.Context, dir, after string) (job string, err error) {
	err = pipeline.ReplaceFile(filepath.Join(dir, a.file()), func(w io.Writer) error {
		_, err := io.WriteString(w, a.Script())
		return err
	})
	if err != nil {
		return "", err
	}
	var complaint strings.Builder
	cmd := exec.CommandContext(ctx, "sbatch", a.arguments(dir, after)...)
	cmd.Dir, cmd.Env, cmd.Stderr = dir, a.Resources.environment(os.Environ()), &complaint
	answer, err := cmd.Output()
	if errors.Is(err, exec.ErrNotFound) {
		return "", errors.New("sbatch is not on the PATH: submit from a login node of the cluster, or leave out --slurm")
	}
	if err != nil {
		return "", fmt.Errorf("sbatch refused %s (%w): %s", a.file(), err, strings.TrimSpace(complaint.String()))
	}
	match := jobLine.FindSubmatch(answer)
	if match == nil {
		return "", fmt.Errorf("sbatch answered %q to %s, and not a job number: look for the job with squeue", answer, a.file())
	}
	return string(match[1]), nil
}
