package fit

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/apfrm/apfrm/internal/fit/jet"
	"github.com/apfrm/apfrm/internal/generator"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// solutionLevels is the number of tolerances that package solve is asked for.
const solutionLevels = 3

// useSolutions chooses the route that only asks package solve for solutions, and so takes whatever that does.
func (l *Likelihood) useSolutions() error {
	further := l.Base.Terms()[2:]
	switch {
	case l.Kind == Filtered:
		return fmt.Errorf("a filter takes a drift and a diffusion and, on a line, jumps of one draw and killing that do not depend on t; "+
			"this problem has `%s`, so fit its exact states or its exits", strings.Join(further, "`, `"))
	case l.Kind == Series && slices.Contains(further, generator.MeansTerm):
		return errors.New("a path of a problem with `means` depends on the whole law, and not only on its last row; fit it with `snapshots`")
	case l.Kind == Series && !l.Base.TimeGrid().Autonomous:
		return fmt.Errorf("a series of a problem with `%s` needs coefficients that do not depend on t", further[0])
	}
	l.route = slowRoute("a whole solution at each point", solutionBlocks)
	l.route.step, l.route.starts = 2e-3, 1 // a solution's own error must cancel in a difference
	return nil
}

// solutionBlocks returns a block for each condition or, in a series, for each state that a move starts from.
func solutionBlocks(e *evaluation) (blocks []*block, _ error) {
	for condition, rows := range e.conditions.rows {
		_, sets := partition(slices.DeleteFunc(slices.Clone(rows), e.opens), func(row int) string {
			if e.Kind != Series {
				return ""
			}
			return fmt.Sprint(e.stateOf(e.before[row]))
		})
		for _, set := range sets {
			blocks = append(blocks, &block{rows: set, create: func(level int) solver {
				return &solutionSolver{condition: condition, level: level, rows: set}
			}})
		}
	}
	return blocks, nil
}

type solutionSolver struct {
	condition, level int
	rows             []int
	solver           Solver
}

// timesOf returns the time of each row, from the start of its solution.
func (s *solutionSolver) timesOf(e *evaluation, at *point) []float64 {
	times := e.times[0]
	if at != e.points.At {
		times = e.timesAt(at.values)
	}
	own := jet.Jet{times}.Select(s.rows)[0]
	for j := 0; e.Kind == Series && j < len(own); j++ {
		own[j] -= e.timeBefore(s.rows[j])
	}
	return own
}

// problems returns those of the block. In a series they start from its state.
func (s *solutionSolver) problems(e *evaluation) (jet.Stencil[*sde.Problem], error) {
	e.binding.Lock()
	defer e.binding.Unlock()
	return bind(e, s.condition, func(values map[string]float64, horizon float64) (*sde.Problem, error) {
		if e.Kind == Series {
			return e.From(values, e.stateOf(e.before[s.rows[0]]), slices.Max(s.timesOf(e, e.points.At)))
		}
		return e.Whole(values, horizon)
	})
}

func (s *solutionSolver) solve(e *evaluation) (jet.Jet, bool, error) {
	if s.level >= solutionLevels {
		return nil, false, ErrUnresolved
	}
	problems, err := s.problems(e)
	if err != nil {
		return nil, false, err
	}
	if dim := problems.At.Dim(); s.solver == nil && s.level == 0 {
		s.solver = e.Solver(0)
	} else if s.solver == nil {
		s.solver = e.Solver([...]float64{1: 1e-8, 2: 1e-7, 3: 1e-4, 4: 1e-3}[dim] * math.Pow(0.1, float64(s.level)))
	}
	laws := jet.Map(problems, func(p *sde.Problem) (law solution.Solution) {
		if err == nil {
			law, err = s.solver(e.ctx, p, p != problems.At)
		}
		return law
	})
	if err != nil {
		return nil, false, cmp.Or(e.ctx.Err(), fmt.Errorf("%w: %w", ErrUnresolved, err))
	}
	var timeParams []string
	if e.Time != nil {
		timeParams = e.Time.Expr.Params()
	}
	logs := jet.Zip(e.reading(timeParams), laws).Seed(func(p jet.Pair[*point, solution.Solution]) []float64 {
		return s.read(e, p.Second, s.timesOf(e, p.First))
	})
	s.describe(e, laws.At)
	return logs, false, nil
}

// leastLog is the log-density that a solution is not trusted under.
const leastLog = -40

func (s *solutionSolver) read(e *evaluation, law solution.Solution, times []float64) []float64 {
	logs := make([]float64, len(times))
	if e.Kind == Exits {
		for j, t := range times {
			logs[j] = logExit(law, t, e.Exit[s.rows[j]])
		}
		return logs
	}
	x := sde.NewBatch(len(e.State), len(times))
	for i, column := range e.State {
		copy(x.Coord(i), jet.Jet{column.Values}.Select(s.rows)[0])
	}
	law.LogDensity(logs, x, times)
	for j, value := range logs {
		if !(value > leastLog) {
			logs[j] = leastLog
		}
	}
	return logs
}

// logExit returns the logarithm of the rate of an exit, or of the survival.
func logExit(law solution.Solution, t float64, exit int) float64 {
	domain := law.Domain()
	switch early := t <= domain.Earliest; {
	case early && exit == Alive:
		return 0
	case t <= 0:
		return math.Inf(-1)
	case early || t > domain.Horizon:
		return leastLog
	}
	value, rates := law.(solution.Absorbed).Exits(t)
	if exit != Alive {
		value = rates[exit]
	}
	logValue, _ := floored(value, math.Exp(leastLog))
	return logValue
}

func (s *solutionSolver) describe(e *evaluation, law solution.Solution) {
	if e.diagnosis == nil {
		return
	} else if e.Kind == Exits {
		e.diagnosis.setExitLaw(s.condition, func(times []float64, exit int) (logs []float64) {
			for _, t := range times {
				logs = append(logs, logExit(law, t, exit))
			}
			return logs
		})
		return
	}
	times := s.timesOf(e, e.points.At)
	_, sets := partition(num.UpTo(len(times)), func(j int) float64 { return times[j] })
	for _, set := range sets {
		rows := make([]int, len(set))
		for k, j := range set {
			rows[k] = s.rows[j]
		}
		e.diagnosis.describeByDraws(rows, e.State, func(x sde.Batch, rng *rand.Rand) {
			from := sde.NewBatch(law.Start().Dim(), x.N)
			law.Start().Sample(from, rng)
			law.Transport(x, nil, from, slices.Repeat(times[set[0]:set[0]+1], x.N))
		})
	}
}
