package apfrm

import (
	"cmp"
	"context"
	"strconv"

	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/internal/estimate"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/stages"
)

// Query holds what questions have in common. The zero value is ready to use.
type Query struct {
	// Times are by default the run's evaluation times. A stationary law ignores them.
	Times []float64
	// Draws is the number of draws at each time, where an answer needs any. By default Draw takes
	// the run's sample.count, and the other questions 100,000.
	Draws int
	// Seed is by default the run's. The same seed gives the same answer.
	Seed     *uint64
	Observer Observer
}

// fewestDraws is the least number from which a standard error can be told.
const fewestDraws = 100

// resolve checks a query and fills in its defaults.
func (s *Solution) resolve(q Query, draws, fewest int) (Query, error) {
	e := s.run().Experiment
	q.Seed, q.Draws, q.Observer = cmp.Or(q.Seed, &e.Seed), cmp.Or(q.Draws, draws), orSilent(q.Observer)
	if err := s.run().RequireLaw(); err != nil {
		return q, err
	} else if q.Draws < fewest {
		return q, badInput("%d draws are too few; ask for at least %d", q.Draws, fewest)
	}
	if s.Stationary() {
		q.Times = nil
	} else if len(q.Times) == 0 {
		q.Times = e.Evaluate.Times
	}
	var err error
	q.Times, err = s.solvedTimes(q.Times)
	return q, err
}

// at returns the law at one of a resolved query's times. Every time has the same random numbers, so
// that a curve over time is smooth.
func (s *Solution) at(ctx context.Context, q Query, t float64) *estimate.Law {
	return estimate.At(ctx, s.run().Model, s.run().Accuracy(), t, q.Draws, sde.Seed(*q.Seed).For("estimate"))
}

// warnings returns those that come with every answer.
func (s *Solution) warnings() []string {
	if s.run().Warning == "" {
		return nil
	}
	return []string{s.run().Warning}
}

// table returns an answer's columns, with where they came from.
func (s *Solution) table(q Query, columns ...datasets.Column) *Table {
	return &Table{Columns: columns, Metadata: map[string]string{
		"apfrm.version": stages.Version, "apfrm.run": s.run().Folder.Name(), "apfrm.verdict": s.run().VerdictWord(),
		"apfrm.experiment": s.run().Experiment.Name, "apfrm.seed": strconv.FormatUint(*q.Seed, 10),
	}}
}
