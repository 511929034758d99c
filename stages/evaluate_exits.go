package stages

import (
	"io"

	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/internal/metrics"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/pipeline"
)

// writeExits writes the table of first passages and, if the model knows them, that of their errors.
// ReadExits reads both.
func (p *Plan) writeExits(job *pipeline.Job, model solution.Solution, x *metrics.Exits) error {
	if err := p.writeExitTable(job, exitsFile, &Exits{T: x.T, Survival: x.Survival, Walls: x.Walls, Rates: x.Rates}); err != nil {
		return err
	}
	errors := &Exits{T: x.T, Walls: x.Walls, Rates: make([][]float64, len(x.Walls))}
	for _, t := range x.T {
		survival, rates, known := solution.ExitError(model, t)
		if !known {
			return nil
		}
		errors.Survival = append(errors.Survival, survival)
		for w, rate := range rates {
			errors.Rates[w] = append(errors.Rates[w], rate)
		}
	}
	return p.writeExitTable(job, exitErrorsFile, errors)
}

func (p *Plan) writeExitTable(job *pipeline.Job, file string, e *Exits) error {
	columns := []datasets.Column{{Name: "t", Values: e.T}, {Name: "survival", Values: e.Survival}}
	for w, name := range e.Walls {
		columns = append(columns, datasets.Column{Name: name, Values: e.Rates[w]})
	}
	table := &datasets.Table{Columns: columns, Metadata: p.provenance(job)}
	return job.Write(file, func(w io.Writer) error { return datasets.WriteTable(w, table) })
}
