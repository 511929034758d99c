package stages

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/estimate"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

const (
	beyondVerdict = "it lies beyond what the verdict checked"
	// ScarceDoubt is the doubt of any answer at a time when FewSurvive.
	ScarceDoubt = beyondVerdict + ", since too few paths survive for the simulation to follow"
)

// Doubt says why a mean may be wrong by more than its standard error, or is empty.
func (r *Run) Doubt(t float64, m estimate.Mean) string {
	const (
		fewestPaths = 10   // in a region, for the verdict to have looked at it
		mostDeep    = 0.02 // of a mean, from where the tails are extrapolated
		pointLasts  = 20   // times Earliest: until then the stand-in for a point shows in the far tail
	)
	switch v, floor := r.Verdict, meshFloor(r.Experiment, r.Model); {
	case m.Rough && m.Rarity == 0 && m.Value == 0:
		return "it was zero at every point tried, so it is either impossible or too rare to find"
	case m.Unbounded:
		return "it keeps growing as far into the tail, or as near to a pole, as can be followed, so the mean may not exist"
	case m.Rough:
		return "a few points carry much of it, so its standard error is itself uncertain; more draws help, unless the mean does not exist"
	case m.Rarity < floor || m.Deep > mostDeep:
		doubt := fmt.Sprintf("%s, and the mesh solves tails only down to a probability of about %.0e: further out they are "+
			"extrapolated, and may be wrong by orders of magnitude", beyondVerdict, floor)
		if r.Model.Facts().Rank > 0 {
			return fmt.Sprintf("%s, and a tensor train holds probabilities only down to about %.0e, its tolerance: "+
				"a smaller one is mostly noise", beyondVerdict, floor)
		} else if r.Model.Domain().Dim() <= 2 {
			doubt += "; a smaller train.mesh_tolerance reaches further"
		}
		return doubt
	case v == nil:
		return ""
	case r.FewSurvive(t):
		return ScarceDoubt
	case m.Rarity*float64(v.Paths) < fewestPaths && (t < pointLasts*r.Model.Domain().Earliest || !r.Exact()):
		return fmt.Sprintf("%s, whose %d simulated paths see probabilities down to about %.1g; "+
			"the solution's own error there is not known", beyondVerdict, v.Paths, fewestPaths/float64(v.Paths))
	}
	return ""
}

// Doubts sums up the doubts of several quantities at several times.
type Doubts []repeatedDoubt

type repeatedDoubt struct {
	subject, when, why string
	repeats            int
}

// Add records a doubt, unless it is empty. When is the phrase of [Run.When].
func (d *Doubts) Add(subject, when, why string) {
	if k := slices.IndexFunc(*d, func(r repeatedDoubt) bool { return r.subject == subject && r.why == why }); k >= 0 {
		(*d)[k].repeats++
	} else if why != "" {
		*d = append(*d, repeatedDoubt{subject, when, why, 0})
	}
}

// Lines returns a line for each doubt of each quantity.
func (d *Doubts) Lines() (lines []string) {
	for _, r := range *d {
		if r.repeats > 0 {
			r.when += fmt.Sprintf(" and %d more", r.repeats)
		}
		lines = append(lines, r.subject+r.when+": "+r.why)
	}
	return lines
}

// Exact reports whether the solution's far tails are as right as the rest.
func (r *Run) Exact() bool {
	r.tested.Do(func() {
		r.exact = (r.Verdict == nil || !r.Verdict.OtherWells) && estimate.Exact(r.Model, r.Experiment.Problem)
	})
	return r.exact
}

// Accuracy returns what the solution knows of its own error. A network knows nothing: only the verdict measures it.
func (r *Run) Accuracy() estimate.Accuracy {
	const rounding = 1e-13 // nats: what float32 tables, or the splines of a frame, leave
	own := estimate.Accuracy{Floor: meshFloor(r.Experiment, r.Model)}
	if r.Model.Facts().Parameters == 0 {
		nats, _ := solution.Discrepancy(r.Model)
		own.Divergence = max(nats, rounding)
	}
	return own
}

// meshFloor returns the probability under which a mesh in the solution continues a tail and does not
// solve it, or zero if it has none. A mesh that had to stay coarse shows it by its discrepancy.
func meshFloor(e *experiments.Experiment, model solution.Solution) (floor float64) {
	for _, leaf := range solution.Leaves(model) {
		usual := 1e-6
		if leaf.Domain().Dim() == 1 {
			usual = 1e-11
		}
		switch facts := leaf.Facts(); facts.Method {
		case solution.Tensor:
			floor = max(floor, facts.Tolerance)
		case solution.Mesh:
			nats, _ := solution.Discrepancy(leaf)
			floor = max(floor, cmp.Or(facts.Floor, max(cmp.Or(e.Train.MeshTolerance, usual), nats/100)))
		}
	}
	return floor
}

// Exits returns the probability of survival, and the rate of exit at each absorbing wall.
func (r *Run) Exits(t float64) (survival float64, rates []float64) {
	if domain := r.Model.Domain(); domain.Empty(t) {
		return 0, make([]float64, len(domain.ExitNames()))
	}
	if absorbed, ok := r.Model.(solution.Absorbed); ok && t >= r.Model.Domain().Earliest {
		return absorbed.Exits(t)
	}
	return 1, make([]float64, len(r.Model.Domain().ExitNames()))
}

// ExitErrors returns the errors of Exits. They are zero where the model's file does not hold them.
func (r *Run) ExitErrors(t float64) (survival float64, rates []float64) {
	domain := r.Model.Domain()
	if survival, rates, known := solution.ExitError(r.Model, t); known && t >= domain.Earliest && !domain.Empty(t) {
		return survival, rates
	}
	return 0, make([]float64, len(domain.ExitNames()))
}

// FewSurvive reports whether walls have left too few paths for the verdict to check their law.
func (r *Run) FewSurvive(t float64) bool {
	alive, _ := r.Exits(t)
	return alive < sde.FewestSurvivors
}
