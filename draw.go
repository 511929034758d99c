package apfrm

import (
	"context"
	"errors"
	"io"

	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/internal/metrics"
	"github.com/apfrm/apfrm/internal/sde"
)

// mostInMemory is the count of numbers, 8 GB of them, that Draw will return.
const mostInMemory = 1e9

// Draws are independent draws of a solution at one time. A draw keeps its place from time to time,
// where it follows the probability flow: it is not a path of the SDE.
type Draws struct {
	T          float64
	Points     [][]float64
	LogDensity []float64
}

// Draw returns draws at each time. Where walls absorb, they are of the paths still alive.
func (s *Solution) Draw(ctx context.Context, q Query) ([]Draws, error) {
	q, err := s.resolveDraws(q, mostInMemory)
	if err != nil {
		return nil, err
	}
	var all []Draws
	err = s.draw(ctx, q, func(part datasets.Samples) error {
		if part.First == 0 {
			all = append(all, Draws{T: part.T})
		}
		d := &all[len(all)-1]
		d.Points, d.LogDensity = appendPoints(d.Points, part.X), append(d.LogDensity, part.LogDensity...)
		return nil
	})
	if err != nil {
		return nil, err
	}
	return all, nil
}

// DrawTable returns what Draw does, with the columns of samples.parquet.
func (s *Solution) DrawTable(ctx context.Context, q Query) (*Table, error) {
	q, err := s.resolveDraws(q, mostInMemory)
	if err != nil {
		return nil, err
	}
	table := s.table(q)
	if err := s.draw(ctx, q, func(part datasets.Samples) error { table.AppendSamples(s.domain.Names, part); return nil }); err != nil {
		return nil, err
	}
	return table, nil
}

// WriteDraws writes DrawTable's table to w, in memory that does not grow with the number of draws.
func (s *Solution) WriteDraws(ctx context.Context, q Query, w io.Writer, format datasets.Format) error {
	q, err := s.resolveDraws(q, 1e18)
	if err != nil {
		return err
	}
	out, err := format.NewSampleWriter(w, s.domain.Names, s.table(q).Metadata)
	if err != nil {
		return err
	}
	return errors.Join(s.draw(ctx, q, out.Write), out.Close())
}

func (s *Solution) resolveDraws(q Query, most float64) (Query, error) {
	q, err := s.resolve(q, s.run().Experiment.Sample.Count, 1)
	if numbers := float64(q.Draws) * float64(len(q.Times)*(s.domain.Dim()+3)); err == nil && numbers > most {
		return q, badInput("these draws are %.3g numbers, too many to hold; ask for fewer, or write them to a file with `apfrm draw`", numbers)
	}
	return q, err
}

// draw has the sample stage's seed, so that the defaults give the draws of samples.parquet.
func (s *Solution) draw(ctx context.Context, q Query, visit func(datasets.Samples) error) error {
	model, seed := s.run().Model, sde.Seed(*q.Seed).For("sample")
	for k, t := range q.Times {
		err := metrics.Draw(ctx, metrics.Native{Model: model}, model.Start(), q.Draws, t, true, seed, func(first int, x sde.Batch, logp []float64) error {
			q.Observer.Progress("draw", (float64(k)+float64(first+x.N)/float64(q.Draws))/float64(len(q.Times)), "")
			return visit(datasets.Samples{T: t, First: first, X: x, LogDensity: logp})
		})
		if err != nil {
			return err
		}
	}
	return nil
}
