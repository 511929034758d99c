package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"text/tabwriter"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/apfrm/apfrm"
	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/pipeline"
)

const questionHelp = `

RUN is a run's folder, and nothing in it is changed. TIMES is a number, a list such as 1,2,4 or a range
first:last:count; by default they are the run's evaluation times.`

// question is what expect, marginal and draw have in common.
type question struct {
	cmd      *cobra.Command
	solution *apfrm.Solution
	query    apfrm.Query
	output   datasets.Output
	format   datasets.Format
	bar      *progress
}

// asks gives a command the flags of a question, and makes it open the run that its first argument
// names and call answer with the other arguments.
func asks(cmd *cobra.Command, draws string, answer func(q *question, args []string) error) *cobra.Command {
	times := cmd.Flags().StringArrayP("time", "t", nil, "the `TIMES`: 2, or 1,2,4, or 0:4:41")
	count := cmd.Flags().IntP("count", "n", 0, draws)
	seed := cmd.Flags().Uint64("seed", 0, "the seed of the draws (default the run's)")
	cmd.Long += questionHelp
	return opens(cmd, func(q *question, args []string) (err error) {
		if q.query.Draws = *count; cmd.Flags().Changed("count") && *count < 1 {
			return badInput(fmt.Errorf("-n is %d: give a positive number of draws", *count))
		}
		if cmd.Flags().Changed("seed") {
			q.query.Seed = seed
		}
		if q.query.Times, err = parseTimes("-t", *times...); err != nil {
			return err
		}
		return answer(q, args)
	})
}

// opens is asks for a question whose only common flag is its output.
func opens(cmd *cobra.Command, answer func(q *question, args []string) error) *cobra.Command {
	q := &question{cmd: cmd}
	cmd.Flags().StringVarP(&q.output.Path, "out", "o", "", "write to this .csv, .tsv or .parquet `file` (default standard output)")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		q.output.Stdout = cmd.OutOrStdout()
		if q.format, err = q.output.Format(); err != nil {
			return err
		}
		if q.solution, err = apfrm.Open(args[0]); err != nil && !errors.Is(err, apfrm.ErrVerdict) {
			return err
		}
		if err := checkNotOwn(pipeline.Folder(q.solution.Folder()), q.output.Path); err != nil {
			return err
		}
		warn(cmd, q.solution.Experiment().Warnings)
		q.bar = newProgress(cmd.ErrOrStderr())
		defer q.bar.Close()
		q.query.Observer = q.bar
		return answer(q, args[1:])
	}
	return cmd
}

// checkNotOwn refuses an output that would replace one of the run's own files.
func checkNotOwn(run pipeline.Folder, output string) error {
	target, _ := os.Stat(output) // a file that is not there is the same as no other
	for _, stage := range []string{"train", "export", "sample", "evaluate", "report"} {
		manifest, _ := run.Manifest(stage)
		if manifest == nil {
			continue
		}
		for name := range manifest.Outputs {
			if own, _ := os.Stat(run.Path(name)); os.SameFile(own, target) {
				return badInput(fmt.Errorf("-o %s: this is one of the run's own files; name another", output))
			}
		}
	}
	return nil
}

func parseTimes(name string, texts ...string) (times []float64, err error) {
	for _, text := range texts {
		some, err := datasets.ParseTimes(text)
		if err != nil {
			return nil, badInput(fmt.Errorf("%s: %w", name, err))
		}
		times = append(times, some...)
	}
	return times, nil
}

// write gives an answer and then its warnings. A terminal gets aligned columns in place of CSV.
func (q *question) write(table *apfrm.Table, warnings []string) error {
	q.bar.Close()
	defer warn(q.cmd, warnings)
	if f, ok := q.output.Stdout.(*os.File); ok && q.output.Path == "" && term.IsTerminal(int(f.Fd())) {
		return writeAligned(f, table)
	}
	return q.output.WriteTable(q.cmd.Context(), table)
}

func writeAligned(out io.Writer, table *apfrm.Table) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	for row := -1; row < table.Len(); row++ {
		for k, column := range table.Columns {
			cell := column.Name
			if numbers := table.Floats(column.Name); row >= 0 && (column.Name == "stderr" || column.Name == "error") {
				cell = fmt.Sprintf("%.2g", numbers[row])
			} else if row >= 0 && numbers != nil {
				cell = fmt.Sprintf("%.6g", numbers[row])
			} else if row >= 0 {
				cell = table.Strings(column.Name)[row]
			}
			end := "\t"
			if k == len(table.Columns)-1 {
				end = "\n"
			}
			_, _ = io.WriteString(w, cell+end) // Flush reports a failure
		}
	}
	return w.Flush()
}
