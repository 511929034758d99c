package main

import (
	"encoding/json"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/apfrm/apfrm/cmd/apfrm/internal/runs"
	"github.com/apfrm/apfrm/pipeline"
	"github.com/apfrm/apfrm/stages"
)

func init() { register(newShow) }

func newShow() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "show RUN",
		Short: "Print a run's errors and verdict, or what is known of it so far",
		Args:  cobra.ExactArgs(1),
	}
	asJSON := cmd.Flags().Bool("json", false, "print one JSON object, with the provenance of each stage")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		folder, err := runs.Find(args[0])
		if err != nil {
			return err
		}
		summary, err := summarize(folder)
		if err == nil && summary.Has("train") {
			err = stages.CheckModel(folder)
		}
		if err != nil {
			return err
		}
		for _, m := range summary.Manifests() {
			if err := folder.Verify(m); err != nil {
				command := "run " + string(folder)
				if m == summary.Fit {
					command = "fit"
				}
				cmd.PrintErrf("warning: %v; `apfrm %s` rebuilds it\n", err, command)
			}
		}
		if doubt := stages.DoubtfulVerdict(folder); doubt != "" {
			cmd.PrintErrln("warning:", doubt)
		}
		if !*asJSON {
			_, err = fmt.Fprint(cmd.OutOrStdout(), summary)
			return err
		}
		encoder := json.NewEncoder(cmd.OutOrStdout())
		encoder.SetIndent("", "  ")
		return encoder.Encode(summary)
	}
	return cmd
}

// summarize reads a run for a verb that will not mend it.
func summarize(folder pipeline.Folder) (*runs.Summary, error) {
	summary, err := runs.Summarize(folder)
	if errors.Is(err, pipeline.ErrDamaged) {
		err = fmt.Errorf("%w; `apfrm run %s` rebuilds it", err, folder)
	}
	return summary, err
}
