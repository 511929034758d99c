package main

import (
	"fmt"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"syscall"
	"testing"
)

func TestFaultsLeaveResultsIntact(t *testing.T) {
	original := t.TempDir()
	launch(t, wellArgs("train", original)).expect(0)
	launch(t, wellArgs("export", original)).expect(0)
	// fresh returns a copy of the run in a folder that any user can reach.
	fresh := func(t *testing.T) string {
		run := filepath.Join(t.TempDir(), "run")
		must(t, os.CopyFS(run, os.DirFS(original)))
		for _, dir := range []string{filepath.Dir(run), filepath.Dir(filepath.Dir(run)), programDir} {
			must(t, os.Chmod(dir, 0o755))
		}
		return run
	}
	// refused checks that a command fails in these words and changes no result.
	refused := func(t *testing.T, run string, args []string, words string, adjust ...func(*exec.Cmd)) {
		t.Helper()
		before := results(t, run)
		launch(t, args, adjust...).expect(1, words)
		if !maps.Equal(before, results(t, run)) {
			t.Errorf("%q changed the results", args)
		}
	}
	retrain := func(run string) []string { return []string{"train", run, "--set=seed=1", "--force"} }
	density := func(run string) []string { return []string{"density", run, "--grid=x=0:1:2", "-t=0.5"} }

	t.Run("full disk", func(t *testing.T) {
		if runtime.GOOS != "linux" {
			t.Skip("only Linux has /dev/full")
		}
		// The disk fills at the last write before the new model would replace the old.
		run := fresh(t)
		must(t, os.Symlink("/dev/full", filepath.Join(run, ".work", ".train.json.partial")))
		refused(t, run, retrain(run), "is full")
		launch(t, retrain(run)).expect(0, "resuming from the checkpoint at step 150")
	})
	t.Run("write cut short", func(t *testing.T) {
		run := fresh(t)
		limit := func(cmd *exec.Cmd) {
			cmd.Path, cmd.Args = "/bin/sh", append([]string{"sh", "-c", `ulimit -f 4 && exec "$@"`, "sh"}, cmd.Args...)
		}
		refused(t, run, retrain(run), "larger than the system allows", limit)
		refused(t, run, []string{"sample", run}, "larger than the system allows", limit)
	})
	t.Run("read-only folder", func(t *testing.T) {
		run := fresh(t)
		setModes(t, run, 0o555, 0o444)
		t.Cleanup(func() { setModes(t, run, 0o755, 0o644) })
		refused(t, run, retrain(run), "is read-only", asOrdinaryUser)
		launch(t, []string{"export", run}, asOrdinaryUser).expect(0, "skipped")
		launch(t, density(run), asOrdinaryUser).expect(0, "log_density")
	})
	t.Run("corrupt model", func(t *testing.T) {
		run := fresh(t)
		model := []byte(contents(t, run, modelName))
		model[len(model)-5] ^= 1
		must(t, os.WriteFile(filepath.Join(run, modelName), model, 0o644))
		for _, args := range [][]string{density(run), {"sample", run}, {"show", run}} {
			refused(t, run, args, modelName+" has been edited or corrupted")
		}
		launch(t, []string{"train", run}).expect(0, "running, because "+modelName)
		if contents(t, run, modelName) != contents(t, original, modelName) {
			t.Error("the rebuilt model differs")
		}
	})
	for _, name := range []string{modelName, "manifests/train.json"} {
		t.Run("newer "+filepath.Base(name), func(t *testing.T) {
			run := fresh(t)
			newer := regexp.MustCompile(`("(format|\w*version)": ?"?)1("|,)`).ReplaceAllString(contents(t, run, name), "${1}9$3")
			must(t, os.WriteFile(filepath.Join(run, name), []byte(newer), 0o644))
			for _, args := range [][]string{density(run), {"run", run}, {"show", run}, retrain(run)} {
				refused(t, run, args, "newer")
			}
		})
	}
}

func setModes(t *testing.T, root string, dirs, files fs.FileMode) {
	must(t, filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if entry.IsDir() {
			return os.Chmod(path, dirs)
		}
		return os.Chmod(path, files)
	}))
}

// asOrdinaryUser makes permissions bind a command even when root runs the tests.
func asOrdinaryUser(cmd *exec.Cmd) {
	if os.Geteuid() == 0 {
		const nobody = 65534
		cmd.Dir, cmd.SysProcAttr = "/", &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	}
}

func TestOneWriterAtATime(t *testing.T) {
	run := t.TempDir()
	holder := launch(t, wellArgs("train", run, "--set=train.steps=1000000"))
	holder.until(checkpointed(run, 0))
	must(t, holder.Process.Signal(syscall.SIGSTOP))
	launch(t, wellArgs("run", run)).expect(1, fmt.Sprintf("in use by process %d on", holder.Process.Pid), strings.Join(holder.Args, " "))
	launch(t, []string{"show", run}).expect(0, "Not finished: train")

	must(t, holder.Process.Kill())
	holder.expect(-1)
	launch(t, wellArgs("train", run)).expect(0)
}
