package main

import (
	"cmp"
	"fmt"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/apfrm/apfrm/cmd/apfrm/internal/grid"
	"github.com/apfrm/apfrm/cmd/apfrm/internal/slurm"
)

// slurmOptions holds the flags of grid that concern Slurm.
type slurmOptions struct {
	use          bool
	train, later slurm.Resources
	flags        *pflag.FlagSet
}

func slurmFlags(cmd *cobra.Command) *slurmOptions {
	o := &slurmOptions{flags: pflag.NewFlagSet("slurm", pflag.ContinueOnError)}
	o.flags.StringVar(&o.train.Partition, "partition", "", "Slurm: the `partition`")
	o.flags.IntVar(&o.train.CPUs, "cpus", 2, "Slurm: CPUs for each job")
	o.flags.StringVar(&o.train.Time, "time", "", "Slurm: the time `limit` of each job")
	o.flags.StringVar(&o.later.GPUs, "gpus", "", "Slurm: GPUs for the later stages and the paper's method, as a `count` or type:count")
	o.flags.StringVar(&o.later.Partition, "eval-partition", "", "Slurm: the `partition` of the stages after training (default --partition)")
	o.flags.IntVar(&o.later.CPUs, "eval-cpus", 0, "Slurm: CPUs for the stages after training (default --cpus)")
	o.flags.StringVar(&o.later.Time, "eval-time", "", "Slurm: the time `limit` of the stages after training (default --time)")
	o.flags.StringArrayVar(&o.train.Options, "sbatch", nil, "Slurm: any other `option`, as in --sbatch=--account=lab; may be repeated")
	cmd.Flags().BoolVar(&o.use, "slurm", false, "submit the runs as Slurm job arrays")
	cmd.Flags().AddFlagSet(o.flags)
	return o
}

func (o *slurmOptions) check() (err error) {
	o.flags.VisitAll(func(f *pflag.Flag) {
		if f.Changed && !o.use {
			err = fmt.Errorf("--%s is an option for Slurm: add --slurm", f.Name)
		}
	})
	return cmp.Or(err, o.train.Check(), o.later.Check())
}

// chains returns the arrays of the models that train on CPUs, and those of the models that train on a GPU. It leaves out
// a kind that has no runs.
func (o *slurmOptions) chains(g *grid.Grid, device string, atOnce int) (chains [][]slurm.Array) {
	offered := device == "cuda" || device == "auto" && o.later.GPUs != "" && o.later.GPUs != "0"
	models := map[bool][][]*grid.Run{}
	for _, sharing := range g.ByModel() {
		onGPU := offered && sharing[0].TrainsOnONNX
		models[onGPU] = append(models[onGPU], sharing)
	}
	for _, onGPU := range []bool{false, true} {
		if models[onGPU] != nil {
			chains = append(chains, o.arrays(g, models[onGPU], onGPU, atOnce))
		}
	}
	return chains
}

// arrays returns the training of each model, then the later stages of the runs that share it.
func (o *slurmOptions) arrays(g *grid.Grid, models [][]*grid.Run, onGPU bool, atOnce int) []slurm.Array {
	train := slurm.Array{Name: "train", AtOnce: atOnce, Resources: o.train}
	train.Resources.GPUs = "0"
	later := slurm.Array{Name: "evaluate", AtOnce: atOnce, Resources: slurm.Resources{
		Partition: cmp.Or(o.later.Partition, o.train.Partition),
		CPUs:      cmp.Or(o.later.CPUs, o.train.CPUs),
		GPUs:      o.later.GPUs,
		Time:      cmp.Or(o.later.Time, o.train.Time),
		Options:   o.train.Options,
	}}
	if onGPU { // the partition of the later stages is the one that has GPUs
		train.Name, later.Name = "train_gpu", "evaluate_gpu"
		later.Resources.GPUs = cmp.Or(o.later.GPUs, "1")
		train.Resources.Partition, train.Resources.GPUs = later.Resources.Partition, later.Resources.GPUs
	}
	for _, sharing := range models {
		var task slurm.Task
		for _, run := range sharing {
			task = append(task, g.Command("run", run))
		}
		train.Tasks, later.Tasks = append(train.Tasks, slurm.Task{g.Command("train", sharing[0])}), append(later.Tasks, task)
	}
	return []slurm.Array{train, later}
}
