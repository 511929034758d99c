package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/apfrm/apfrm/cmd/apfrm/internal/runs"
	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/stages"
)

func init() { register(newDensity) }

func newDensity() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "density RUN [POINTS]",
		Short: "Evaluate a run's log-density at your points, or on a grid",
		Long: `Evaluate a run's log-density at your points, or on a grid.

POINTS is a CSV or Parquet file, a folder of Parquet files, or - for standard input. It has a column
for each coordinate, and a column t unless -t gives the times. The result is the same table with the
column log_density added.`,
		Example: `  apfrm density runs/ring points.csv -o densities.parquet
  apfrm density runs/ring - -t 2 --score < points.csv
  apfrm density runs/ring --grid x=-2:2:200 --grid y=0 -t 1:4:7`,
		Args: cobra.RangeArgs(1, 2),
	}
	query := new(stages.DensityQuery)
	cmd.Flags().BoolVar(&query.Score, "score", false, "add the gradient of the log-density, as score_<coordinate>")
	return atPoints(cmd, query, computeFlags(cmd), "the horizon")
}

// atPoints gives a command the flags of points, and makes it add a query's columns to them. A grid is at the given time by default.
func atPoints(cmd *cobra.Command, query *stages.DensityQuery, compute *stages.Compute, gridTime string) *cobra.Command {
	times := cmd.Flags().StringP("time", "t", "", "evaluate every point at these `times`: a number, a list or first:last:count "+
		"(with --grid, "+gridTime+" by default)")
	cmd.Flags().StringVarP(&query.Output, "out", "o", "", "write to this .csv, .tsv or .parquet `file` (default CSV on standard output)")
	cmd.Flags().StringArrayVar(&query.Grid, "grid", nil, "an axis of a grid, as `name=low:high:count` or name=value; repeat for each coordinate")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 2 {
			query.Points = args[1]
		}
		if (query.Points == "") == (len(query.Grid) == 0) {
			return badInput(errors.New("give either a file of points (- for standard input) or a grid, as in --grid x=-3:3:200"))
		}
		if cmd.Flags().Changed("time") {
			var err error
			if query.Times, err = datasets.ParseTimes(*times); err != nil {
				return badInput(fmt.Errorf("-t: %w", err))
			}
		}
		folder, err := runs.Find(args[0])
		if err != nil {
			return err
		}
		if err := checkNotOwn(folder, query.Output); err != nil {
			return err
		}
		query.Folder, query.Compute = folder, *compute
		query.Stdin, query.Stdout = cmd.InOrStdin(), cmd.OutOrStdout()
		bar := newProgress(cmd.ErrOrStderr())
		defer bar.Close()
		return query.Run(cmd.Context(), bar)
	}
	return cmd
}
