package stages

import (
	"context"
	"fmt"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/equilibria"
	"github.com/apfrm/apfrm/pipeline"
)

// The first release's trainer and checks could both step over a short event. Its train manifest lacks
// the fact eventsFact, and its evaluate stage has version 1.
const eventsFact = "has_events"

func hasEvents(e *experiments.Experiment) bool {
	return !e.Problem.Stationary && e.Problem.TimeGrid().Eventful()
}

// mayMissEvents reports whether the run's problem has events and its model is of that release.
func (p *Plan) mayMissEvents() bool {
	m, err := p.Folder.Manifest("train")
	return err == nil && !m.Fact(eventsFact, new(bool)) && hasEvents(p.Experiment)
}

// Before version wellsVersion of the evaluate stage, neither a solver nor the checks searched the formulas for wells.
// A train manifest of that time lacks the fact wellsFact.
const wellsVersion, wellsFact = 3, "searched_wells"

// mayMissWells reports whether the run's model is of that time, and its problem may have a well that was missed.
func (p *Plan) mayMissWells() bool {
	m, err := p.Folder.Manifest("train")
	return err == nil && !m.Fact(wellsFact, new(bool)) && mayHideWells(p.Experiment)
}

// mayHideWells reports whether a stationary law has more than one well, or may have.
func mayHideWells(e *experiments.Experiment) bool {
	if !e.Problem.Stationary {
		return false
	}
	found := equilibria.Search(context.Background(), e.Problem)
	return !found.Complete || len(found.Wells(e.Problem.Dim(), 2)) > 1
}

// evaluateVersion returns the version of the evaluate stage that the run's verdict must have. An earlier verdict stands
// unless it may have missed an event or a well, or it failed a stationary law that today's checks may pass.
func (p *Plan) evaluateVersion() int {
	m, err := p.Folder.Manifest("evaluate")
	var verdict string
	switch {
	case err == nil && m.Version == 1 && !hasEvents(p.Experiment):
		return 1
	case !p.Experiment.Problem.Stationary:
		return 2
	case err == nil && m.Version < wellsVersion && m.Fact("verdict", &verdict) && verdict == "pass" && !mayHideWells(p.Experiment):
		return m.Version
	}
	return wellsVersion
}

// DoubtfulVerdict returns a warning if the run's verdict may have missed an event or a well, and otherwise "".
func DoubtfulVerdict(folder pipeline.Folder) string {
	m, err := folder.Manifest("evaluate")
	if err != nil || m.Version >= wellsVersion {
		return ""
	}
	e, err := experiments.Load(folder.Path(experimentFile), nil)
	switch {
	case err != nil:
	case m.Version == 1 && hasEvents(e):
		return fmt.Sprintf("%s was checked by an earlier apfrm, which could step over the sudden changes in its drift or noise, "+
			"so it may be wrong; `apfrm run %[1]s` checks it again", folder)
	case mayHideWells(e):
		return fmt.Sprintf("%s was checked by an earlier apfrm, which could miss a narrow well, so it may be wrong; "+
			"`apfrm run %[1]s` checks it again", folder)
	}
	return ""
}
