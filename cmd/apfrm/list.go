package main

import (
	"fmt"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/apfrm/apfrm/experiments"
)

func init() { register(newList) }

func newList() *cobra.Command {
	return &cobra.Command{
		Use:   "list",
		Short: "List the built-in experiments",
		Long: `List the built-in experiments.

Those marked "paper" are the test problems of Wu and Liao, which have exact solutions and published
errors. "apfrm check NAME" prints any of them in full.`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			rows := []string{"name\tdim\thorizon\tfrom\tproblem"}
			for _, name := range experiments.Names() {
				e, err := experiments.Load(name, nil)
				if err != nil {
					return err
				}
				from := "formulas"
				if e.Published != nil {
					from = "paper"
				}
				rows = append(rows, fmt.Sprintf("%s\t%d\t%g\t%s\t%s", name, e.Problem.Dim(), e.Problem.Horizon, from, e.Description))
			}
			table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
			if _, err := fmt.Fprintln(table, strings.Join(rows, "\n")); err != nil {
				return err
			}
			return table.Flush()
		},
	}
}
