// Results measures the cells of docs/results.md with bin/apfrm and writes that page. Run it from the
// root of the repository, as `make results` does.
//
//	results [flags] [GROUP[:EXPERIMENT,…]]…
//
// The groups are default, framed, plain, short, paper, literal, ablation, nonlinear and single; "none" only
// rewrites the page. Every measurement goes into a data file at once, so cells that are not chosen keep their figures,
// and an interrupted call loses nothing.
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
)

// config holds the flags.
type config struct {
	apfrm, runs, exact, problems, data, page, note, device string
	read                                                   bool
}

func main() {
	var c config
	flag.StringVar(&c.apfrm, "apfrm", "bin/apfrm", "the `program` to measure")
	flag.StringVar(&c.runs, "runs", "runs/results", "the `folder` that holds a run EXPERIMENT-GROUP for each cell")
	flag.StringVar(&c.exact, "exact", "experiments/testdata/exact", "the `folder` of exact log-densities, EXPERIMENT.csv")
	flag.StringVar(&c.problems, "problems", "tools/results/problems", "the `folder` of further experiments and exact tables")
	flag.StringVar(&c.data, "data", "tools/results/measured.json", "the `file` that keeps the measured cells")
	flag.StringVar(&c.page, "page", "docs/results.md", "the `file` to write")
	flag.StringVar(&c.note, "note", "", "a `remark` to print with the cells measured now")
	flag.StringVar(&c.device, "device", "cpu", "where the paper's method trains and is evaluated: cpu or cuda")
	flag.BoolVar(&c.read, "read", false, "record finished runs as they are, and start none")
	flag.Parse()
	if err := c.update(flag.Args(), os.Stderr); err != nil {
		fmt.Fprintln(os.Stderr, "results:", err)
		os.Exit(1)
	}
}

// update measures the chosen cells and writes the page. It carries on past a run that fails.
func (c config) update(choices []string, log io.Writer) error {
	cells, err := choose(choices)
	if err != nil {
		return err
	}
	measured, err := readStore(c.data)
	if err != nil {
		return err
	}
	var failures []error
	for i, cell := range cells {
		_, _ = fmt.Fprintf(log, "[%d/%d] %s\n", i+1, len(cells), cell.name())
		m, err := c.measure(cell, filepath.Join(c.runs, cell.name()), log)
		if err != nil {
			failures = append(failures, fmt.Errorf("%s keeps its old figures: %w", cell.name(), err))
			continue
		}
		measured.set(cell, m)
		if err := measured.write(c.data); err != nil {
			return err
		}
	}
	return errors.Join(append(failures, writePage(c.page, measured))...)
}
