package fit

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/fit/jet"
	"github.com/apfrm/apfrm/internal/kernel"
)

// exitBlocks returns a block for each condition.
func exitBlocks(e *evaluation, frozen []bool, parts [][]int) (blocks []*block) {
	for condition, rows := range e.conditions.rows {
		blocks = append(blocks, &block{rows: rows, create: func(level int) solver {
			return &exitSolver{condition, level, rows, frozen, parts, map[[3]int]*passage{}}
		}})
	}
	return blocks
}

// exitSolver writes the law of a condition's exits as a mixture, over the components of the start and the values of
// the frozen coordinates, of races between independent parts.
type exitSolver struct {
	condition, level int
	rows             []int
	frozen           []bool
	parts            [][]int
	passages         map[[3]int]*passage // by component, frozen values and part
}

// race is one term of that mixture.
type race struct {
	logWeight jet.Jet
	courses   []course
}

// draws is the values that the frozen coordinates take, each as a whole state, with their weights.
type draws struct {
	states  [][]float64
	weights []float64
}

func (s *exitSolver) draws(m *Model, component int) *draws {
	d := &draws{[][]float64{make([]float64, m.Dim())}, []float64{m.Initial.Components[component].Weight}}
	for i, frozen := range s.frozen {
		if !frozen {
			continue
		}
		values, weights := m.frozenRule(component, i, [levels]int{10, 16, 24, 36, 54, 80, 120}[s.level])
		before := *d
		d = new(draws)
		for j, state := range before.states {
			for q, value := range values {
				d.states, d.weights = append(d.states, slices.Clone(state)), append(d.weights, before.weights[j]*weights[q])
				d.states[len(d.states)-1][i] = value
			}
		}
	}
	return d
}

func (s *exitSolver) solve(e *evaluation) (jet.Jet, bool, error) {
	models, err := e.modelsOf(s.condition)
	if err != nil {
		return nil, false, err
	}
	times, exits, earliest := e.times.Select(s.rows), make([]int, len(s.rows)), math.Inf(1)
	for j, row := range s.rows {
		if exits[j] = e.Exit[row]; times[0][j] > 0 {
			earliest = min(earliest, times[0][j])
		}
	}
	var races []race
	for component := range models.At.Initial.Components {
		more, err := s.races(e, models, component, min(earliest, e.horizon))
		if err != nil {
			return nil, false, err
		}
		races = append(races, more...)
	}
	e.diagnosis.setExitLaw(s.condition, func(times []float64, exit int) []float64 {
		logs, _ := readRaces(races, e.constant(times), slices.Repeat([]int{exit}, len(times)))
		return logs[0]
	})
	logs, rough := readRaces(races, times, exits)
	return logs, rough, nil
}

func (s *exitSolver) races(e *evaluation, models jet.Stencil[*Model], component int, earliest float64) (races []race, err error) {
	const usualWeight = 0.1 // a race with less needs less accuracy, in proportion
	all := jet.Zip(models, jet.Map(models, func(m *Model) *draws { return s.draws(m, component) }))
	weights := all.Seed(func(p jet.Pair[*Model, *draws]) []float64 { return slices.Clone(p.Second.weights) })
	for j, weight := range weights[0] {
		if weight < 1e-9*math.Pow(0.1, float64(s.level)) {
			continue
		}
		r := race{logWeight: weights.Slice(j, j+1).Log()}
		for k, coordinates := range s.parts {
			key := [3]int{component, j, k}
			if s.passages[key] == nil {
				s.passages[key] = &passage{level: s.level, component: component}
			}
			parts := jet.Map(all, func(p jet.Pair[*Model, *draws]) *part { return e.newPart(p.First, coordinates, p.Second.states[j]) })
			solved, err := s.passages[key].solve(e, parts, earliest, max(usualWeight/weight, 1))
			if err != nil {
				return nil, err
			}
			r.courses = append(r.courses, solved)
		}
		races = append(races, r)
	}
	return races, nil
}

// readRaces returns the log-density of each of some exits at its time, or the log-survival where the exit is Alive.
// It reports whether some time is later than any race was followed.
func readRaces(races []race, times jet.Jet, exits []int) (logs jet.Jet, rough bool) {
	followed, logTimes := make([]bool, len(exits)), make([]float64, len(exits))
	kernel.Log64(logTimes, times[0])
	for _, r := range races {
		own := r.logWeight.Linear(func(part []float64) []float64 { return slices.Repeat(part, len(exits)) })
		for i, exit := range exits {
			late := false
			for _, c := range r.courses {
				late = c[1+exit].add(own, times, logTimes, i) || late
			}
			followed[i] = followed[i] || !late
		}
		if logs == nil {
			logs = own
		} else {
			logs = jet.LogSum(logs, own)
		}
	}
	return logs, slices.Contains(followed, false)
}
