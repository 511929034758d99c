package slurm

import (
	"fmt"
	"os/exec"
	"strings"
	"testing"
)

func TestUsersTextStaysText(t *testing.T) {
	texts := []string{"", "two words", "it's", `"$HOME" $(echo x) ` + "`echo y`", "a;b|c&d>e", "*", "~", "a=b", `\`, "é\n#SBATCH --time=1\n"}
	var array Array
	for _, text := range texts {
		array.Commands = append(array.Commands, []string{"printf", "<%s>", text})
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
	script := Array{Name: "train", Commands: [][]string{{"a"}, {"b"}}, AtOnce: 3, Resources: good}.Script()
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
