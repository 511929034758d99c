package runs

import (
	"fmt"
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/metrics"
	"github.com/apfrm/apfrm/stages"
)

func (s *Summary) observed() []metrics.Observable {
	return fact[[]metrics.Observable](s, "observables", nil)
}

// observedAt returns a run's observables at time t, or at its last time if t is NaN, and then its figures
// of first passage up to that time.
func (s *Summary) observedAt(t float64) (found []metrics.Observable) {
	all := s.observed()
	if math.IsNaN(t) && len(all) > 0 {
		t = all[len(all)-1].T
	} else if math.IsNaN(t) && s.exits != nil {
		t = slices.Max(s.exits.T)
	}
	found = slices.DeleteFunc(all, func(o metrics.Observable) bool { return !(math.Abs(o.T-t) <= 1e-9*math.Abs(t)) })
	if s.exits == nil || s.exits.Until(t) == nil {
		return found
	}
	add := func(name string, value, uncertainty float64) {
		if o := absent(name); !slices.ContainsFunc(found, func(o metrics.Observable) bool { return o.Name == name }) {
			o.T, o.Model, o.ModelStderr = t, metrics.Number(value), metrics.Number(uncertainty)
			found = append(found, o)
		}
	}
	passage := s.exits.Until(t).Passage()
	add("survival", passage.Survival, passage.Errors.Survival)
	for w, wall := range s.exits.Walls {
		add(wall+"_share", passage.Shares[w], passage.Errors.Shares[w])
	}
	add("mean_exit_time", passage.MeanTime, passage.Errors.MeanTime)
	return found
}

// absent returns the observable of a run that does not have it.
func absent(name string) metrics.Observable {
	nan := metrics.Number(math.NaN())
	return metrics.Observable{Name: name, T: math.NaN(), Model: nan, ModelStderr: nan, Simulation: nan, SimulationStderr: nan}
}

// observe looks up every run's observables at time t, or at its last if t is NaN.
func (c *Comparison) observe(t float64) {
	c.observables, c.values = nil, map[*Summary]map[string]metrics.Observable{}
	for _, s := range c.runs {
		c.values[s] = map[string]metrics.Observable{}
		for _, o := range s.observedAt(t) {
			if c.values[s][o.Name] = o; !slices.Contains(c.observables, o.Name) {
				c.observables = append(c.observables, o.Name)
			}
		}
	}
	for _, values := range c.values {
		for _, name := range c.observables {
			if _, ok := values[name]; !ok {
				values[name] = absent(name)
			}
		}
	}
}

// At makes the comparison give the observables at time t, in place of each run's last time.
func (c *Comparison) At(t float64) error {
	c.observe(t)
	if slices.ContainsFunc(c.runs, func(s *Summary) bool { return !math.IsNaN(c.time(s)) }) {
		return nil
	}
	var times []float64
	for _, s := range c.runs {
		for _, o := range s.observed() {
			times = append(times, o.T)
		}
	}
	if len(times) == 0 && slices.ContainsFunc(c.runs, func(s *Summary) bool { return s.exits != nil }) {
		return fmt.Errorf("no run has figures of first passage at t = %g: choose one of evaluate.times, or add it there", t)
	} else if len(times) == 0 {
		return errNoObservables
	}
	slices.Sort(times)
	return fmt.Errorf("no run has observables at t = %g: choose among %v, or add it to evaluate.times", t, slices.Compact(times))
}

// time returns the time of a run's observables, or NaN if it has none.
func (c *Comparison) time(s *Summary) float64 {
	for _, name := range c.observables {
		if t := c.values[s][name].T; !math.IsNaN(t) {
			return t
		}
	}
	return math.NaN()
}

// passageWarnings returns the warnings on each run's figures of first passage, a line each.
func (c *Comparison) passageWarnings() (text string) {
	for _, s := range c.runs {
		if s.exits == nil || s.exits.Until(c.time(s)) == nil {
			continue
		}
		var f stages.Findings
		f.AddPassage(s.exits.Until(c.time(s)))
		for _, warning := range f.Warnings {
			text += "warning: " + s.Folder.Name() + ": " + warning + "\n"
		}
	}
	return text
}

func estimate(value, stderr metrics.Number) string {
	switch {
	case math.IsNaN(float64(value)):
		return unknown
	case math.IsNaN(float64(stderr)):
		return fmt.Sprintf("%.5g", float64(value))
	}
	return fmt.Sprintf("%.5g ± %.2g", float64(value), float64(stderr))
}
