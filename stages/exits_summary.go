package stages

import (
	"fmt"
	"slices"

	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/pipeline"
	"github.com/apfrm/apfrm/stages/internal/report"
)

// The tables of first passage, which have the same rows and columns.
const exitsFile, exitErrorsFile = "exits.parquet", "exit_errors.parquet"

type (
	// Exits is the course of first passage, with its summary.
	Exits = report.Exits
	// Findings are the figures that only some problems have, in words and with their warnings.
	Findings = report.Findings
	// Figure is a number with its absolute error, which is NaN if it is not known.
	Figure = report.Figure
)

// ReadExits returns a run's exits, or nil if none of the finished stages wrote any.
func ReadExits(folder pipeline.Folder, finished []*pipeline.Manifest) (*Exits, error) {
	e, err := readExitTable(folder, finished, exitsFile)
	if e == nil {
		return nil, err
	}
	if e.Errors, err = readExitTable(folder, finished, exitErrorsFile); err != nil {
		return nil, err
	}
	return e, nil
}

func readExitTable(folder pipeline.Folder, finished []*pipeline.Manifest, file string) (*Exits, error) {
	k := slices.IndexFunc(finished, func(m *pipeline.Manifest) bool { _, ok := m.Outputs[file]; return ok })
	if k < 0 {
		return nil, nil
	}
	if err := folder.Verify(finished[k], file); err != nil {
		return nil, fmt.Errorf("%w; `apfrm run %s` rebuilds it", err, folder)
	}
	table, err := datasets.ReadTable(folder.Path(file))
	if err != nil {
		return nil, err
	}
	e := &Exits{T: table.Floats("t"), Survival: table.Floats("survival")}
	if len(e.T) == 0 || len(e.Survival) == 0 {
		return nil, fmt.Errorf("%s lacks t or survival: delete it and use `apfrm run %s`", folder.Path(file), folder)
	}
	for _, c := range table.Columns {
		if rates, ok := c.Values.([]float64); ok && c.Name != "t" && c.Name != "survival" {
			e.Walls, e.Rates = append(e.Walls, c.Name), append(e.Rates, rates)
		}
	}
	return e, nil
}
