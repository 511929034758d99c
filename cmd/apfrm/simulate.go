package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/apfrm/apfrm"
	"github.com/apfrm/apfrm/datasets"
)

func init() { register(newSimulate) }

func newSimulate() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "simulate EXP",
		Short: "Simulate paths of the SDE, with their exits, as data to fit",
		Long: `Simulate paths of the SDE, with their exits, as data to fit.

EXP is a built-in experiment, a file or a run. The columns are path, t, the coordinates, and one for each
exit, which is 1 in the row at which a path ends there. If the file has a fit section, the columns that it
reads are added. Without -t, a path that can end has one row, at its end or at the horizon.`,
		Example: `  apfrm simulate decision -n 2000 -o trials.csv
  apfrm simulate model.yaml -n 500 --by coh=0,0.1,0.4 --set problem.params.k=8 -o trials.csv
  apfrm simulate double-well -n 5 -t 0:100:201 -o paths.parquet`,
		Args: cobra.ExactArgs(1),
	}
	var s apfrm.Simulation
	var output datasets.Output
	sets := setFlag(cmd)
	times := cmd.Flags().StringArrayP("time", "t", nil, "the `TIMES` at which the paths are seen: 2, or 1,2,4, or 0:4:41")
	by := cmd.Flags().StringArray("by", nil, "conditions, as `param=0,0.1,0.4`, each with its own paths; may be repeated")
	seed := cmd.Flags().Uint64("seed", 0, "the seed of the paths (default the experiment's)")
	cmd.Flags().IntVarP(&s.Paths, "count", "n", 1000, "the number of paths in each condition")
	cmd.Flags().BoolVar(&s.Snapshots, "snapshots", false, "see each path once, with new paths for each time")
	cmd.Flags().StringVarP(&output.Path, "out", "o", "", "write to this .csv, .tsv or .parquet `file` (default standard output)")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if cmd.Flags().Changed("seed") {
			s.Seed = seed
		}
		if s.Times, err = parseTimes("-t", *times...); err != nil {
			return err
		}
		for _, given := range *by {
			name, text, found := strings.Cut(given, "=")
			if !found {
				return badInput(fmt.Errorf("--by %s: give a param with its values, as in coh=0,0.1,0.4", given))
			}
			values, err := parseTimes("--by "+name, text)
			if err != nil {
				return err
			}
			s.By = append(s.By, apfrm.Condition{Name: strings.TrimSpace(name), Values: values})
		}
		output.Stdout = cmd.OutOrStdout()
		if _, err := output.Format(); err != nil {
			return err
		}
		bar := newProgress(cmd.ErrOrStderr())
		defer bar.Close()
		model, err := apfrm.NewModel(apfrm.File(args[0]), apfrm.Options{Set: *sets, Observer: bar})
		if err != nil {
			return err
		}
		table, err := model.Simulate(cmd.Context(), s)
		if bar.Close(); err != nil {
			return err
		}
		return output.WriteTable(cmd.Context(), table)
	}
	return cmd
}
