package experiments

import (
	"github.com/apfrm/apfrm/internal/autoregressive"
	"github.com/apfrm/apfrm/internal/ergodic"
	"github.com/apfrm/apfrm/internal/fem"
	"github.com/apfrm/apfrm/internal/findiff"
	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/liouville"
	"github.com/apfrm/apfrm/internal/parts"
	"github.com/apfrm/apfrm/internal/sde"
)

// FlowCanSolve reports whether the sweep can take the problem.
func (e *Experiment) FlowCanSolve() bool {
	what, _ := flow.Beyond(e.Problem)
	return what == ""
}

// Walled reports whether the problem has a wall or an angle.
func (e *Experiment) Walled() bool { return e.Problem.Space.Has(sde.Walled, sde.Periodic) }

// refuseUnsolvable refuses a problem that no method can solve, or not the one that was asked for.
// method is the setting that asked, or nil.
func refuseUnsolvable(x *Experiment, problem, method *entry) {
	if x.Problem.Further != nil || x.Lawless {
		refuseFurther(x, problem, method)
		return
	}
	if x.Train.Method == "mesh" && x.Problem.Dim() > findiff.MostDimensions {
		method.failf("the mesh takes at most four coordinates, and the state has %d; remove this setting", x.Problem.Dim())
	}
	what, key := flow.Beyond(x.Problem)
	switch {
	case x.Train.Method == "tensor", x.Part(x.Problem).Train.Method == auto && x.Walled() && !x.Problem.Stationary:
		refuseTensor(x, problem)
	case x.Problem.Stationary && x.Train.Method != "paper":
		if x.Problem.Dim() > ergodic.MostDimensions {
			problem.get("horizon").failf("a stationary law can be solved in at most %d dimensions, and the state has %d; give a start and a horizon",
				ergodic.MostDimensions, x.Problem.Dim())
		}
	case x.Train.Method == "energy":
		method.failf("the method energy finds stationary laws; remove this setting, or set `horizon: stationary`")
	case x.Train.Method == "autoregressive":
		method.check(autoregressive.Options{}.Accepts(x.Problem))
	case what == "":
	case !x.Walled() && widestBeyondFlow(x.Problem) > findiff.MostDimensions && !takenByAFlow(x.Problem):
		problem.get(key).failf("%s can be solved where at most four coordinates are coupled, and here %d are; "+
			"use a normal, lognormal or gamma start, or give the coordinates walls where the start ends", what, widestBeyondFlow(x.Problem))
	case x.Train.Method == "sweep" || x.Train.Method == "paper":
		method.failf("%s cannot be solved by the method %s, which this asks for; remove this setting, so that the method is chosen for the problem", what, x.Train.Method)
	}
}

// widestBeyondFlow returns the size of the largest block of coupled coordinates that a flow cannot solve,
// once the problem is taken apart.
func widestBeyondFlow(p *sde.Problem) (widest int) {
	if what, _ := flow.Beyond(p); what == "" {
		return 0
	}
	list := parts.Factors(p)
	if list == nil {
		list = parts.Terms(p, MostComponents)
	}
	if list == nil {
		return p.Dim()
	}
	for _, part := range list {
		widest = max(widest, widestBeyondFlow(part.Problem(p)))
	}
	return widest
}

// requireAutonomous refuses a problem with no horizon whose own terms rule out a stationary law, or a value that is the same at every time.
func (p probe) requireAutonomous(problem *entry) {
	if !p.problem.Stationary {
		return
	}
	support, endless := problem.get("support"), problem.get("horizon").text == infinite
	remedy := noLawRemedy
	if endless {
		remedy = endlessRemedy
	}
	for k, term := range []*formula.Expr{p.terms.Drift, p.terms.Noise} {
		if e := []*entry{p.drift, p.noise}[k]; term.OnTime() {
			e.failf("the %s depends on t, %smake the phase of a periodic forcing a coordinate, with a periodic support and a little noise", e.name, remedy)
		}
	}
	for _, edge := range p.problem.Space.Edges() {
		name := p.problem.Names[edge.Coordinate]
		if edge.Moves {
			support.failf("the %s wall of %s depends on t, %shold it still", edge.Side(), name, remedy)
		} else if edge.Absorbing && !endless && !returnsFrom(problem, edge.Name(p.problem.Names)) {
			support.failf("paths end at the absorbing %s wall of %s, %slet the wall reflect", edge.Side(), name, remedy)
		}
	}
}

const (
	noLawRemedy   = "so there is no stationary law; give a start and a horizon, or "
	endlessRemedy = "which an infinite horizon does not allow; give a finite one, or "
)

// takenByAFlow reports whether a flow other than the sweep's can take a problem.
func takenByAFlow(p *sde.Problem) bool {
	return autoregressive.Options{}.Accepts(p) == nil || liouville.Options{}.Accepts(p) == nil
}

// refuseFurther is refuseUnsolvable for a problem that has further terms, or no law.
func refuseFurther(x *Experiment, problem, method *entry) {
	if x.Lawless {
		return
	}
	blamed := method
	if blamed == nil {
		blamed = problem
	}
	taken, err := fem.Takes(x.Problem, x.Part(x.Problem).Train.Method)
	if blamed.check(err); !taken {
		ordinary, own := *x, *x.Problem
		ordinary.Problem, own.Further = &own, nil
		refuseUnsolvable(&ordinary, problem, method)
	}
}
