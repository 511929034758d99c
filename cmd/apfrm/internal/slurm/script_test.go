package slurm

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

func TestUsersTextStaysText(t *testing.T) {
	texts := []string{"", "two words", "it's", `"$HOME" $(echo x) ` + "`echo y`", "a;b|c&d>e", "*", "~", "a=b", `\`, "é\n#SBATCH --time=1\n"}
	var array Array
	for _, text := range texts {
		array.Tasks = append(array.Tasks, Task{{"printf", "<%s>", text}})
	}
	for i, text := range texts {
		cmd := exec.Command("sh", "-c", array.Script())
		cmd.Dir, cmd.Env = t.TempDir(), append(cmd.Environ(), fmt.Sprint("SLURM_ARRAY_TASK_ID=", i))
		if got, err := cmd.CombinedOutput(); err != nil || string(got) != "<"+text+">" {
			t.Errorf("%q came out as %q, %v", text, got, err)
		}
	}
}

func TestDirectivesRefuseWhatTheyCannotHold(t *testing.T) {
	good := Resources{"gpu,big-mem", 4, "a100:2", "1-12:00:00", []string{"--account=lab", "--exclusive"}}
	if err := good.Check(); err != nil {
		t.Error(err)
	}
	script := Array{Name: "train", Tasks: []Task{{{"a"}}, {{"b"}}}, AtOnce: 3, Resources: good}.Script()
	for _, want := range []string{"array=0-1%3", "partition=gpu,big-mem", "cpus-per-task=4", "gres=gpu:a100:2", "time=1-12:00:00", "account=lab"} {
		if !strings.Contains(script, "\n#SBATCH --"+want+"\n") {
			t.Errorf("no directive %s in\n%s", want, script)
		}
	}
	for _, bad := range []Resources{
		{Partition: "a\necho"}, {Partition: "a\n"}, {CPUs: -1}, {GPUs: "many"}, {Time: "5m"},
		{Options: []string{"--mem=1G --time=1"}}, {Options: []string{"account"}},
	} {
		if bad.Check() == nil {
			t.Errorf("%+v was accepted", bad)
		}
	}
}

func TestTaskCarriesOnPastAFailureAndReportsIt(t *testing.T) {
	cmd := exec.Command("sh", "-c", Array{Tasks: []Task{{{"sh", "-c", "exit 3"}, {"echo", "second"}}}}.Script())
	cmd.Env = append(cmd.Environ(), "SLURM_ARRAY_TASK_ID=0")
	if got, _ := cmd.Output(); string(got) != "second\n" || cmd.ProcessState.ExitCode() != 3 {
		t.Errorf("printed %q, with status %d", got, cmd.ProcessState.ExitCode())
	}
}

func TestVariablesOnlyFillInWhatWasLeftOpen(t *testing.T) {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "sbatch"), []byte("#!/bin/sh\n{ echo \"$@\"; env; } >seen; echo 7\n"), 0o755); err != nil {
		t.Fatal(err)
	}
	t.Setenv("PATH", dir+":"+os.Getenv("PATH"))
	for name, value := range map[string]string{"ACCOUNT": "lab", "WAIT": "1", "GRES": "gpu:4", "GPUS": "4", "TRES_PER_TASK": "gres/gpu=1"} {
		t.Setenv("SBATCH_"+name, value)
	}
	array := Array{Name: "train", Tasks: []Task{{{"a"}}}, Resources: Resources{Partition: "cpu", Time: "10", GPUs: "0"}}
	if _, err := Submit(t.Context(), dir, []Array{array}); err != nil {
		t.Fatal(err)
	}
	seen, _ := os.ReadFile(filepath.Join(dir, "seen"))
	for text, want := range map[string]bool{
		"--partition=cpu": true, "--time=10": true, "--array=0-0": true, "SBATCH_ACCOUNT=lab": true, "SBATCH_WAIT": false, "SBATCH_G": false,
		"SBATCH_TRES": false,
	} {
		if strings.Contains(string(seen), text) != want {
			t.Errorf("that sbatch saw %s is %v", text, !want)
		}
	}
}
