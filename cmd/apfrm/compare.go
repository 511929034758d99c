package main

import (
	"fmt"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/apfrm/apfrm/cmd/apfrm/internal/runs"
	"github.com/apfrm/apfrm/pipeline"
)

func init() { register(newCompare) }

func newCompare() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "compare RUN...",
		Short: "Print runs side by side, with mean and spread over seeds",
		Long: `Print runs side by side, with mean and spread over seeds, and write them as one Parquet table.

A RUN may also be a folder of runs.`,
		Args: cobra.MinimumNArgs(1),
	}
	out := cmd.Flags().StringP("out", "o", "compare.parquet", "the Parquet `file` to write; empty for none")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		summaries, err := summarizeAll(args)
		if err != nil {
			return err
		}
		comparison := runs.Compare(summaries)
		if _, err := fmt.Fprint(cmd.OutOrStdout(), comparison); err != nil || *out == "" {
			return err
		}
		if err := pipeline.ReplaceFile(*out, comparison.WriteParquet); err != nil {
			return fmt.Errorf("cannot write %s (%w): name another file with -o", *out, err)
		}
		cmd.PrintErrln("wrote", *out)
		return nil
	}
	return cmd
}

// summarizeAll reads the runs that the arguments name, each once.
func summarizeAll(args []string) ([]*runs.Summary, error) {
	var summaries []*runs.Summary
	seen := map[string]bool{}
	for _, arg := range args {
		folder, err := runs.Find(arg)
		folders := []pipeline.Folder{folder}
		if err != nil {
			if folders = runs.Under(arg); len(folders) == 0 {
				return nil, err
			}
		}
		for _, folder := range folders {
			path, err := filepath.Abs(string(folder))
			if err != nil {
				return nil, err
			}
			if seen[path] {
				continue
			}
			summary, err := summarize(folder)
			if err != nil {
				return nil, err
			}
			summaries, seen[path] = append(summaries, summary), true
		}
	}
	return summaries, nil
}
