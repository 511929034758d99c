package main

import (
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/pipeline"
)

const modelName = "model.safetensors"

// Settings for each trainer that give a few hundred cheap steps, over several blocks of points.
var trainerSettings = map[string][]string{
	"sweep":            {"--set=train.steps=400", "--set=train.paths=128"},
	"sweep in windows": {"--set=train.steps=400", "--set=train.paths=128", "--set=train.windows=3"},
	"paper": {
		"--set=train.method=paper", "--set=train.epochs=40", "--set=train.box=[-3,3]",
		"--set=paper.time_points=5", "--set=paper.batch=160",
	},
}

func withThreads(n int) func(*exec.Cmd) {
	return func(cmd *exec.Cmd) { cmd.Env = append(cmd.Environ(), fmt.Sprint("GOMAXPROCS=", n)) }
}

// savedShare returns the share of the training that a run's checkpoint holds, or -1 without one.
func savedShare(run string) float64 {
	share := -1.0
	if m := pipeline.Folder(run).Unfinished("train"); m != nil {
		m.Fact("train_fraction", &share)
	}
	return share
}

// checkpointed returns a condition: that training has saved at least this share of its work.
func checkpointed(run string, share float64) func() bool {
	return func() bool { return savedShare(run) >= share }
}

func TestKilledTrainingEndsWithTheSameBytes(t *testing.T) {
	for method, settings := range trainerSettings {
		t.Run(method, func(t *testing.T) {
			calm, rough := t.TempDir(), t.TempDir()
			launch(t, wellArgs("train", calm, settings...), withThreads(1)).expect(0)

			// With a checkpoint after every step, many of the kills fall in mid-write.
			args := append(wellArgs("train", rough, settings...), "--checkpoint-every=1ns")
			rng := rand.New(rand.NewPCG(1, 2))
			signals := []syscall.Signal{syscall.SIGKILL, syscall.SIGTERM, syscall.SIGKILL, syscall.SIGINT, syscall.SIGKILL, syscall.SIGKILL}
			for i, signal := range signals {
				// The new process must have made a step of its own, and so be listening for signals.
				share := max(0.1*(float64(i)+rng.Float64()), savedShare(rough)+1e-9)
				p := launch(t, args, withThreads(2+i%2))
				if !p.until(checkpointed(rough, share)) {
					t.Fatalf("training ended before kill %d:\n%s", i, &p.output)
				}
				time.Sleep(time.Duration(rng.Int64N(int64(3 * time.Millisecond))))
				must(t, p.Process.Signal(signal))
				if signal == syscall.SIGKILL {
					p.expect(-1)
				} else {
					p.expect(1, "the same command carries on")
				}
			}
			launch(t, []string{"show", rough, "--json"}).expect(0, `"method": "`+strings.Fields(method)[0], `"verdict": null`, `"finished": false`)
			launch(t, wellArgs("train", rough, settings...)).expect(0, "resuming from the checkpoint")
			if contents(t, calm, modelName) != contents(t, rough, modelName) {
				t.Error("the models differ")
			}
			if a, b := lossesOf(t, calm), lossesOf(t, rough); a != b {
				t.Errorf("the histories differ:\n%s\n%s", a, b)
			}
		})
	}
}

func lossesOf(t *testing.T, run string) string {
	table, err := datasets.ReadTable(filepath.Join(run, "history.parquet"))
	must(t, err)
	return fmt.Sprint(table.Ints("step"), table.Floats("loss"))
}

func TestSignalSavesACheckpoint(t *testing.T) {
	run := t.TempDir()
	p := launch(t, wellArgs("train", run, "--set=train.steps=1000000", "--checkpoint-every=1h"))
	p.until(checkpointed(run, 0))
	must(t, p.Process.Signal(syscall.SIGTERM))
	text := p.expect(1, "saved a checkpoint at step")
	var steps int
	if !pipeline.Folder(run).Unfinished("train").Fact("steps", &steps) || !strings.Contains(text, fmt.Sprintf("at step %d\n", steps)) {
		t.Errorf("the checkpoint is at step %d, after\n%s", steps, text)
	}
}

// Each stage is killed twice: at a random moment after the one before it ends, then as soon as it
// starts to write.
func TestKillsInEveryStageLoseNothing(t *testing.T) {
	calm, rough := filepath.Join(t.TempDir(), "run"), filepath.Join(t.TempDir(), "run")
	launch(t, wellArgs("run", calm)).expect(0)
	rng := rand.New(rand.NewPCG(3, 4))
	for _, mark := range []string{
		".lock", ".work/train", "manifests/train.json", ".work/export", "manifests/export.json", ".work/sample",
		"manifests/sample.json", ".work/evaluate", "manifests/evaluate.json", ".work/report",
	} {
		p := launch(t, wellArgs("run", rough))
		p.until(func() bool { _, err := os.Stat(filepath.Join(rough, mark)); return err == nil })
		if !strings.HasPrefix(mark, ".work") {
			time.Sleep(time.Duration(rng.Int64N(int64(10 * time.Millisecond))))
		}
		_ = p.Process.Kill() // it may have finished
		<-p.ended
	}
	launch(t, wellArgs("run", rough)).expect(0, "verdict: pass")
	for _, name := range []string{modelName, "log_density.onnx", "samples.parquet", "metrics.parquet", "experiment.yaml"} {
		if contents(t, calm, name) != contents(t, rough, name) {
			t.Errorf("%s differs", name)
		}
	}
	if left, err := os.ReadDir(filepath.Join(rough, ".work")); err != nil || len(left) > 0 {
		t.Errorf("unfinished files remain: %v, %v", left, err)
	}
}
