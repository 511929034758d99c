package slurm

import (
	"slices"
	"strings"
)

// listSeparators has the variables that list resources of several kinds, such as cpu=8,gres/gpu:a100=1.
var listSeparators = map[string]string{"SBATCH_GRES": ",", "SBATCH_TRES_PER_TASK": ",", "SBATCH_TRES_BIND": "+"}

// gpuResources are Slurm's names for a GPU and for its shares.
var gpuResources = []string{"gpu", "mps", "shard"}

// environment returns the variables that sbatch may see. One such as SBATCH_ACCOUNT still fills in what was left
// open, but none may hold up the submission, divert the logs or change the CPUs and GPUs that were decided on.
func (r Resources) environment(variables []string) (kept []string) {
	for _, variable := range variables {
		name, value, _ := strings.Cut(variable, "=")
		if separator, isList := listSeparators[name]; isList {
			items := slices.DeleteFunc(strings.Split(value, separator), func(item string) bool { return r.overrulesItem(name, item) })
			if len(items) > 0 {
				kept = append(kept, name+"="+strings.Join(items, separator))
			}
		} else if !r.overrules(name) {
			kept = append(kept, variable)
		}
	}
	return kept
}

func (r Resources) overrules(variable string) bool {
	switch variable {
	case "SBATCH_WAIT", "SBATCH_ERROR", "SBATCH_NO_REQUEUE":
		return true
	case "SBATCH_GPUS", "SBATCH_GPUS_PER_NODE", "SBATCH_GPUS_PER_SOCKET", "SBATCH_GPUS_PER_TASK":
		return r.GPUs != ""
	case "SBATCH_GPU_BIND", "SBATCH_GPU_FREQ", "SBATCH_MEM_PER_GPU", "SBATCH_GRES_FLAGS":
		return r.GPUs == "0"
	case "SBATCH_CPUS_PER_GPU":
		return r.GPUs == "0" || r.CPUs > 0
	}
	return false
}

// overrulesItem takes an item of a list, such as gpu:2, gres/gpu:a100=1, gres:gpu:1 or cpu=8.
func (r Resources) overrulesItem(variable, item string) bool {
	words := strings.FieldsFunc(strings.ToLower(item), func(c rune) bool { return strings.ContainsRune("/:= ", c) })
	if len(words) > 0 && words[0] == "gres" {
		words = words[1:]
	}
	switch {
	case len(words) == 0:
		return true
	case words[0] == "cpu":
		return r.CPUs > 0
	case !slices.Contains(gpuResources, words[0]):
		return false
	case variable == "SBATCH_TRES_BIND": // which asks for no GPU, but is an error without one
		return r.GPUs == "0"
	}
	return r.GPUs != ""
}
