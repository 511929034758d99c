package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/apfrm/apfrm"
	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/pipeline"
)

func init() {
	register(newSpectrum)
	register(newCorrelate)
}

func newSpectrum() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "spectrum RUN",
		Short: "Give the slowest rates and frequencies of a stationary run",
		Long: `Give the slowest rates and frequencies of a stationary run.

The generator's eigenvalues are -rate ± i·frequency. They come slowest first, without the zero and with
one of each pair. The column error is each one's distance from that of a coarser mesh.`,
		Example: `  apfrm spectrum runs/relaxation -n 3 --modes modes.csv`,
		Args:    cobra.ExactArgs(1),
	}
	count := cmd.Flags().IntP("count", "n", apfrm.UsualModes, "the number of eigenvalues")
	modes := cmd.Flags().String("modes", "", "also write the eigenfunctions, on a grid, to this .csv, .tsv or .parquet `file`")
	return opens(cmd, func(q *question, _ []string) error {
		output := datasets.Output{Path: *modes, Stdout: cmd.OutOrStdout()}
		if _, err := output.Format(); err != nil {
			return err
		} else if err := checkNotOwn(pipeline.Folder(q.solution.Folder()), *modes); err != nil {
			return err
		}
		answer, err := q.solution.Spectrum(cmd.Context(), *count)
		if err == nil && *modes != "" {
			err = output.WriteTable(cmd.Context(), answer.Modes)
		}
		if err != nil {
			return err
		}
		return q.write(answer.Table, answer.Warnings)
	})
}

func newCorrelate() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "correlate RUN F [G]",
		Short: "Give a correlation function or a power spectrum of a stationary run",
		Long: `Give a correlation function or a power spectrum of a stationary run.

The covariance is that of the formula F at one time with G a lag later; G is F by default. The power is
the real part of its Fourier transform over all lags, at an angular frequency: its integral over all
frequencies is 2π times the covariance at the lag 0. The column error is the difference from a coarser mesh.`,
		Example: `  apfrm correlate runs/ringing q -t 0:10:101
  apfrm correlate runs/ringing q v --frequencies 0:5:51`,
		Args: cobra.RangeArgs(2, 3),
	}
	lags := cmd.Flags().StringArrayP("time", "t", nil, "the `LAGS`: 2, or 1,2,4, or 0:4:41")
	frequencies := cmd.Flags().StringArray("frequencies", nil, "angular frequencies `W`, written as the lags are")
	return opens(cmd, func(q *question, formulas []string) error {
		if (len(*lags) == 0) == (len(*frequencies) == 0) {
			return badInput(errors.New("give either lags, as in -t 0:10:101, or frequencies, as in --frequencies 0:5:51"))
		}
		ask, flag, texts := q.solution.Correlate, "-t", *lags
		if len(texts) == 0 {
			ask, flag, texts = q.solution.Power, "--frequencies", *frequencies
		}
		at, err := parseTimes(flag, texts...)
		if err != nil {
			return err
		}
		answer, err := ask(cmd.Context(), formulas[0], formulas[len(formulas)-1], at...)
		if err != nil {
			return err
		}
		return q.write(answer.Table, answer.Warnings)
	})
}
