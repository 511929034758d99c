package stages

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/internal/progress"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/pipeline"
)

// pointSource adds columns to a table of points.
type pointSource interface {
	Domain() sde.Domain
	// open returns the names of the columns, and adds to the table's metadata.
	open(metadata map[string]string, observer pipeline.Observer) ([]string, error)
	// evaluate takes points whose times are in the domain.
	evaluate(ctx context.Context, b *datasets.PointBatch) ([][]float64, error)
	warnings(rows int64) []string
	close()
}

// pointStream evaluates a table of points a batch at a time.
type pointStream struct {
	source   pointSource
	verb     string
	withTime bool // the times go in a column of their own, before the others
	observer pipeline.Observer
	rows     int64
}

func (s *pointStream) copy(ctx context.Context, out *datasets.PointWriter, points *datasets.Points) error {
	var forecast progress.Forecast
	for {
		b, err := points.Next()
		// Ctrl-C also ends the program that feeds standard input, which looks like the end of the data.
		if ctx.Err() != nil {
			return densityInterrupted{ctx.Err()}
		}
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return err
		}
		for p, t := range b.T {
			if b.T[p], err = solvedTime(s.source.Domain(), t); err != nil {
				return b.Fault(p, err.Error())
			}
		}
		columns, err := s.source.evaluate(ctx, b)
		if err != nil {
			return err
		}
		if ctx.Err() != nil {
			return densityInterrupted{ctx.Err()}
		}
		if s.withTime {
			columns = append([][]float64{b.T}, columns...)
		}
		if err := out.Write(b, columns); err != nil {
			return err
		}
		s.rows += int64(b.X.N)
		forecast.Observe(time.Now(), points.Fraction())
		s.observer.Progress(s.verb, points.Fraction(), forecast.Note(fmt.Sprintf("%d rows", s.rows)))
	}
	if s.rows == 0 {
		s.observer.Logf("warning: the table has no rows")
	}
	for _, warning := range s.source.warnings(s.rows) {
		s.observer.Logf("warning: %s", warning)
	}
	return out.Close()
}

// valueSource gives a run's values.
type valueSource struct{ *ValueReader }

func (s valueSource) open(map[string]string, pipeline.Observer) ([]string, error) {
	return s.Columns, nil
}
func (s valueSource) warnings(int64) []string { return s.Warnings() }
func (s valueSource) close()                  {}

func (s valueSource) evaluate(ctx context.Context, b *datasets.PointBatch) ([][]float64, error) {
	return s.Read(ctx, b.X, b.T)
}

// densitySource gives the log-density of each point, and then each coordinate of its score if asked.
type densitySource struct {
	model  solution.Solution
	query  *DensityQuery
	engine engine

	undefined      int64
	firstUndefined error
}

func (s *densitySource) Domain() sde.Domain { return s.model.Domain() }
func (s *densitySource) close()             { _ = s.engine.Close() }

func (s *densitySource) open(metadata map[string]string, observer pipeline.Observer) (added []string, err error) {
	if s.engine, err = openEngine(string(s.query.Folder), s.model, s.query.Compute, func(notice string) { observer.Logf("%s", notice) }); err != nil {
		return nil, err
	}
	metadata["apfrm.engine"], metadata["apfrm.device"], added = s.engine.Name(), s.engine.Device(), []string{"log_density"}
	for i := 0; s.query.Score && i < s.Domain().Dim(); i++ {
		added = append(added, "score_"+s.Domain().Names[i])
	}
	return added, nil
}

func (s *densitySource) warnings(rows int64) []string {
	if s.undefined == 0 {
		return nil
	}
	return []string{fmt.Sprintf("log_density is empty in %d of %d rows. The first is %v", s.undefined, rows, s.firstUndefined)}
}

func (s *densitySource) evaluate(_ context.Context, b *datasets.PointBatch) ([][]float64, error) {
	logp := make([]float64, b.X.N)
	if err := s.engine.LogDensity(logp, b.X, b.T); err != nil {
		return nil, err
	}
	for p, v := range logp {
		if math.IsNaN(v) || math.IsInf(v, 1) {
			logp[p] = math.NaN()
			if s.undefined++; s.firstUndefined == nil {
				s.firstUndefined = b.Fault(p, "the model overflows there, as it does very far from its mass; check the point's units")
			}
		}
	}
	columns := [][]float64{logp}
	if s.query.Score {
		score := sde.NewBatch(b.X.Dim, b.X.N)
		s.model.Score(score, b.X, b.T)
		for i := range score.Dim {
			columns = append(columns, score.Coord(i))
		}
	}
	return columns, nil
}

// solvedTime refuses a time at which m has no answer. One that misses an end of the range only
// because it was stored as a float32 becomes that end.
func solvedTime(m sde.Domain, t float64) (float64, error) {
	const rounding = 0x1p-23
	switch {
	case m.Stationary:
		return 0, nil
	case t >= m.Earliest*(1-rounding) && t <= m.Horizon*(1+rounding):
		return min(max(t, m.Earliest), m.Horizon), nil
	case t >= 0 && t < m.Earliest:
		return 0, fmt.Errorf("the time %g is too early: the start is a point, which the model stands in for by a narrow law; ask for a time from %g to %g",
			t, m.Earliest, m.Horizon)
	case t > m.Horizon:
		return 0, fmt.Errorf("the time %g is outside [%g, %g], where the problem was solved; ask for a time within it, or solve again with a later problem.horizon",
			t, m.Earliest, m.Horizon)
	}
	return 0, fmt.Errorf("the time %g is outside [%g, %g], where the problem was solved; ask for a time within it", t, m.Earliest, m.Horizon)
}
