package main

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"runtime"
	"slices"

	"github.com/spf13/cobra"

	"github.com/apfrm/apfrm/cmd/apfrm/internal/grid"
	"github.com/apfrm/apfrm/cmd/apfrm/internal/runs"
	"github.com/apfrm/apfrm/cmd/apfrm/internal/slurm"
	"github.com/apfrm/apfrm/export"
	"github.com/apfrm/apfrm/stages"
)

func init() { register(newGrid) }

func newGrid() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "grid EXP...",
		Short: "Run every combination of experiments and settings, here or on Slurm",
		Long: `Run every combination of experiments and settings, here or on Slurm.

A failed run does not stop the others. Repeated, the command skips finished runs and resumes the rest.`,
		Example: "  apfrm grid gou20 gou100 --vary seed=1,2,3 --vary train.width=64,128",
		Args:    cobra.MinimumNArgs(1),
	}
	var request grid.Request
	flags := cmd.Flags()
	flags.StringArrayVar(&request.Vary, "vary", nil, "a setting and its choices, as `key=a,b` or key=first:last:count; may be repeated")
	flags.StringVar(&request.Root, "out", runs.Root, "the `folder` that holds the runs")
	flags.BoolVar(&request.Force, "force", false, "replace the models of different experiments")
	jobs := flags.IntP("jobs", "j", 0, "runs at a time (default: one a core up to 4; on Slurm, any number)")
	dryRun := flags.Bool("dry-run", false, "print the runs, or the Slurm scripts, and do nothing")
	output := comparisonFlags(cmd)
	flags.StringVar(&output.table, "table", "", "the Parquet or CSV `file` of the comparison")
	sets, compute, cluster := setFlag(cmd), computeFlags(cmd), slurmFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if *jobs < 0 {
			return badInput(fmt.Errorf("--jobs is %d: give a positive number", *jobs))
		}
		if err := errors.Join(cluster.check(), compute.Validate(), output.check()); err != nil {
			return badInput(err)
		}
		if cluster.use && slices.ContainsFunc([]string{"table", "plot", "against", "at"}, flags.Changed) {
			return badInput(errors.New("with --slurm the runs finish later: ask `apfrm compare` for the table and the plot then"))
		}
		request.Experiments, request.Set, request.Compute = args, *sets, *compute
		g, err := grid.New(cmd.Context(), request)
		if err != nil {
			return cmp.Or(cmd.Context().Err(), badInput(err))
		}
		warn(cmd, g.Warnings)
		for _, run := range g.Runs {
			if run.Finished {
				cmd.PrintErrf("%s: skipped, because it is finished\n", run.Folder.Name())
			} else if run.Err != nil {
				cmd.PrintErrf("%s: cannot start: %v\n", run.Folder.Name(), run.Err)
			}
		}
		switch {
		case cluster.use:
			err = submitGrid(cmd, g, cluster.chains(g, compute.Device, *jobs), *dryRun)
		case *dryRun:
			for _, run := range g.Pending() {
				_, err = fmt.Fprintln(cmd.OutOrStdout(), run.Folder)
			}
		default:
			if compute.Device == "cuda" && len(g.Pending()) > 0 {
				if _, err := export.BestGPU(); err != nil {
					return stages.NoGPU(err)
				}
			}
			return executeGrid(cmd, g, *jobs, output)
		}
		return errors.Join(err, g.Failures())
	}
	return cmd
}

func executeGrid(cmd *cobra.Command, g *grid.Grid, jobs int, output *comparisonOutput) error {
	if err := g.Freeze(); err != nil {
		return err
	}
	if jobs == 0 {
		jobs = min(runtime.GOMAXPROCS(0), 4)
	}
	pending := len(g.Pending())
	if pending > 0 {
		cmd.PrintErrf("%d to run, %d at a time; their logs are in %s\n", pending, min(jobs, pending), g.Dir)
	}
	saving.Store(true) // each run stops in its own time
	bar := newProgress(cmd.ErrOrStderr())
	g.Execute(cmd.Context(), jobs, bar)
	bar.Close()
	saving.Store(false)
	if cmd.Context().Err() != nil {
		return errors.New("interrupted; the same command carries on from here")
	}
	var summaries []*runs.Summary
	for _, run := range g.Runs {
		if run.Finished {
			summary, err := summarize(run.Folder)
			if err != nil {
				return err
			}
			summaries = append(summaries, summary)
		}
	}
	if len(summaries) > 0 {
		usual := ""
		if pending > 0 { // a grid that is finished writes only what it is asked for
			usual = filepath.Join(g.Dir, comparisonPlot)
		}
		if err := output.write(cmd, summaries, usual); err != nil {
			return errors.Join(err, g.Failures())
		}
	}
	if err := g.Failures(); err != nil {
		return err
	}
	if failed := slices.DeleteFunc(summaries, func(s *runs.Summary) bool { return !s.Failed() }); len(failed) > 0 {
		return fmt.Errorf("in %d of %d runs %w; `apfrm show RUN` says why", len(failed), len(g.Runs), errVerdict)
	}
	return nil
}

func submitGrid(cmd *cobra.Command, g *grid.Grid, chains [][]slurm.Array, dryRun bool) error {
	if len(g.Pending()) == 0 {
		cmd.PrintErrln("nothing to submit")
		return nil
	}
	if dryRun {
		for _, arrays := range chains {
			if _, err := fmt.Fprint(cmd.OutOrStdout(), slurm.Describe(g.Dir, arrays)); err != nil {
				return err
			}
		}
		return nil
	}
	if err := g.Freeze(); err != nil {
		return err
	}
	for _, arrays := range chains {
		jobs, err := slurm.Submit(cmd.Context(), g.Dir, arrays)
		if err != nil {
			return err
		}
		if _, err := fmt.Fprintf(cmd.OutOrStdout(), "%s %s\n%s %s\n", arrays[0].Name, jobs[0], arrays[1].Name, jobs[1]); err != nil {
			return err
		}
	}
	cmd.PrintErrf("submitted %d runs; their scripts and logs are in %s\n", len(g.Pending()), g.Dir)
	return nil
}
