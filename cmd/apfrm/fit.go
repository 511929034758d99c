package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/apfrm/apfrm/stages"
)

func init() { register(newFit) }

func newFit() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "fit FILE",
		Short: "Fit a problem's params to data",
		Long: `Fit a problem's params to data, by maximum likelihood.

FILE is an experiment with a fit section, which names the data, the free params and what a row is. The
result is an ordinary run at the estimates, with fit.parquet and residuals.parquet, and with the data
drawn over the fitted law in its report. An interrupted fit carries on when the command is repeated.`,
		Example: `  apfrm fit decision.yaml
  apfrm fit decision.yaml --set fit.where='subject == 2' --set fit.profiles=true`,
		Args: cobra.ExactArgs(1),
	}
	sets, compute := setFlag(cmd), computeFlags(cmd)
	out := cmd.Flags().String("out", "", "the run's `folder` (default runs/<name>)")
	force := cmd.Flags().Bool("force", false, "replace the fit, or the model, of other settings or data")
	every := cmd.Flags().Duration("checkpoint-every", 3*time.Second, "time between checkpoints")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if *every <= 0 {
			return badInput(fmt.Errorf("--checkpoint-every is %v: give a positive time, such as 30s", *every))
		} else if err := compute.Validate(); err != nil {
			return err
		}
		plan, err := stages.LoadPlan(args[0], *sets, *out)
		if err != nil {
			return err
		}
		fitting, err := stages.NewFitting(plan.Experiment, nil)
		if err != nil {
			return err
		}
		warn(cmd, fitting.Warnings)
		plan.Compute, plan.Force, plan.CheckpointEvery = *compute, *force, *every
		bar := newProgress(cmd.ErrOrStderr())
		defer bar.Close()
		if plan, err = fitting.Run(cmd.Context(), plan, bar); err != nil {
			return err
		}
		err = plan.Run(cmd.Context(), bar)
		if bar.Close(); err != nil {
			return fmt.Errorf("%w; the estimates are kept, and `apfrm show %s` prints them", err, plan.Folder)
		}
		return printVerdict(cmd, plan.Folder)
	}
	return cmd
}
