package slurm

import (
	"strings"
	"testing"
)

func TestVariablesLoseOnlyTheResourcesThatWereDecided(t *testing.T) {
	training, oneGPU, open := Resources{CPUs: 2, GPUs: "0"}, Resources{CPUs: 2, GPUs: "1"}, Resources{}
	for _, c := range []struct {
		resources   Resources
		given, want string
	}{
		{training, "SBATCH_TRES_PER_TASK=gres/gpu:1", ""},
		{training, "SBATCH_TRES_PER_TASK=cpu=8,gres/gpu:a100=2,license/solver=1", "SBATCH_TRES_PER_TASK=license/solver=1"},
		{training, "SBATCH_TRES_PER_TASK=gres:shard:2,cpu:4", ""},
		{training, "SBATCH_TRES_BIND=gres/gpu:verbose,map:0,1+gres/nic:closest", "SBATCH_TRES_BIND=gres/nic:closest"},
		{training, "SBATCH_GRES=gpu:4,scratch:10G,mps:50", "SBATCH_GRES=scratch:10G"},
		{training, "SBATCH_GRES=gpufs:1 SBATCH_GRES_FLAGS=enforce-binding OTHER=gpu:1", "SBATCH_GRES=gpufs:1 OTHER=gpu:1"},
		{oneGPU, "SBATCH_TRES_PER_TASK=gres/gpu=4 SBATCH_TRES_BIND=gres/gpu:closest", "SBATCH_TRES_BIND=gres/gpu:closest"},
		{open, "SBATCH_TRES_PER_TASK=cpu=8,gres/gpu=1 SBATCH_GPUS=1", "SBATCH_TRES_PER_TASK=cpu=8,gres/gpu=1 SBATCH_GPUS=1"},
	} {
		if got := strings.Join(c.resources.environment(strings.Fields(c.given)), " "); got != c.want {
			t.Errorf("%+v with %s: sbatch sees %q, want %q", c.resources, c.given, got, c.want)
		}
	}
}
