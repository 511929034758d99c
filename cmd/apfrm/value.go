package main

import (
	"github.com/spf13/cobra"

	"github.com/apfrm/apfrm/stages"
)

func init() { register(newValue) }

func newValue() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "value RUN [POINTS]",
		Short: "Evaluate a run's values, such as prices and exit times, at your starts or on a grid",
		Long: `Evaluate a run's values, such as prices and exit times, at your starts or on a grid.

POINTS is as for density. The result is the same table with a column added for each value, which is
NaN where it is not known. Beyond three continuous coordinates the answers come from simulated paths,
and each has a column of standard errors.`,
		Example: `  apfrm value runs/mueller points.csv -o committor.parquet
  apfrm value runs/call-surface --grid S=80:120:41 --grid v=0.25 -t 0 --by S --by kappa`,
		Args: cobra.RangeArgs(1, 2),
	}
	options := new(stages.ValueOptions)
	cmd.Flags().StringSliceVar(&options.By, "by", nil, "add each value's derivative by this coordinate or param, as d<value>_d<`name`>")
	cmd.Flags().IntVarP(&options.Paths, "count", "n", 0, "the number of paths from each point, where any are needed (default 10000)")
	return atPoints(cmd, &stages.DensityQuery{Values: options}, new(stages.Compute), "0")
}
