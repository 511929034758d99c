package stages

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/autoregressive"
	"github.com/apfrm/apfrm/internal/mesh"
	"github.com/apfrm/apfrm/internal/metrics"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/internal/train/stationary"
)

// advice says what to try after a failed verdict. Its commands change this very run, and ask for
// more than it had.
func (p *Plan) advice(v *metrics.Verdict, solved solution.Solution) []string {
	fault, advice := v.Fault(), []string{}
	if fault.Model && (p.mayMissEvents() || p.mayMissWells()) {
		return []string{fmt.Sprintf("The model is from an earlier apfrm, which could miss a sudden change or a narrow well. Solve again: %s && %s",
			shellWords("rm", p.folderWord()+"/"+modelFile), p.command(nil))}
	}
	add := func(text string, sets ...string) {
		if _, err := experiments.Parse(string(p.Experiment.YAML()), sets); err == nil { // some settings are refused, as a network is at a wall
			advice = append(advice, text+": "+p.command(sets))
		}
	}
	_, split := solved.(solution.Composite)
	method := func(own string) string { // under which a setting reaches the solution's parts
		if split {
			own = "parts"
		}
		return "train.method=" + own
	}
	largest := largestLeaf(solved)
	model := largest.Facts()
	if fault.Model && model.Method == solution.Flow {
		if more := p.moreTraining(fault, model); more != nil {
			if split {
				more = append([]string{method("sweep")}, more...)
			}
			add("Train harder", more...)
		} else {
			advice = append(advice, "Training would change nothing: a Gaussian law obeys the equation wherever the trial paths went. "+
				"If the drift or the noise is nonlinear where few paths go, widen problem.initial so that more go there.")
		}
		switch t := p.Experiment.Train; {
		case t.Method != "auto" && p.Experiment.Problem.Dim() <= mesh.MostDimensions:
			add("Or solve on a mesh, which is more accurate in one and two dimensions", "train.method=mesh")
		case autoregressive.Options{}.Accepts(p.Experiment.Problem) == nil && t.Method != "paper" && t.Field != "plain":
			add("Or fit a flow that forgets its start", "train.method=autoregressive")
		case t.Method == "paper" || t.Field == "plain":
			add("Or use the default method and field, which are more accurate", "train.method=sweep", "train.field=framed")
		}
	}
	if fault.Model && model.Method == solution.Autoregressive && !split {
		longer := 4 * cmp.Or(p.Experiment.Train.Budget, autoregressive.MostEffort*time.Second/modelCores)
		add("Train harder", "train.method=autoregressive", fmt.Sprint("train.budget=", longer))
	}
	if fault.Model && model.Method == solution.Mesh {
		usual := [...]float64{1: 1e-11, 2: 1e-7, 3: model.Floor, 4: model.Floor}[largest.Domain().Dim()]
		if finer := cmp.Or(p.Experiment.Train.MeshTolerance, usual) / 100; finer >= 1e-13 {
			add("Refine the mesh", method("mesh"), fmt.Sprintf("train.mesh_tolerance=%.2g", finer))
		}
	}
	if tolerance := solved.Facts().Tolerance; fault.Model && tolerance > 4e-7 {
		add("Refine the tensor train", method("tensor"), fmt.Sprintf("train.tensor_tolerance=%.2g", min(tolerance/4, 1e-3)))
	}
	if model.Method == solution.Energy && !split && fault.Model && !fault.Simulation && model.Parameters > 0 {
		add("Train harder", fmt.Sprint("train.steps=", 4*max(model.Steps, stationary.DefaultSteps(solved.Domain().Dim()))))
	}
	if fault.Simulation && p.Experiment.Problem.Stationary {
		advice = append(advice, "No training helps a simulation that cannot decide. More noise lets paths cross between wells; "+
			"a `support` that holds one well gives the law within it; a start and a horizon give the law that paths reach in that time.")
	} else if fault.Simulation {
		advice = append(advice, "No training helps a simulation that cannot decide. If a very thin or very fast part of the drift or the noise "+
			"is not essential, widen it or replace it by its average.")
	}
	if !v.Passed && fault.GoodUpTo > p.Experiment.Problem.Earliest {
		var times []string
		for _, t := range p.Experiment.Evaluate.Times {
			if t <= fault.GoodUpTo {
				times = append(times, fmt.Sprint(t))
			}
		}
		add(fmt.Sprintf("Every check up to t = %g passed. To solve only that far", fault.GoodUpTo),
			fmt.Sprint("problem.horizon=", fault.GoodUpTo), "evaluate.times=["+strings.Join(times, ",")+"]")
	}
	return advice
}

// moreTraining returns the settings that lift whatever limited the training, or nil if nothing did.
func (p *Plan) moreTraining(fault metrics.Fault, model solution.Facts) (sets []string) {
	const factor, fewestSteps, fewestEpochs, shortest, usualTolerance, mostODESteps = 4, 4000, 500, time.Minute, 1e-7, 512
	t := p.Experiment.Train
	set := func(key string, value any) { sets = append(sets, fmt.Sprint("train.", key, "=", value)) }
	if t.Method == "paper" {
		set("epochs", max(factor*cmp.Or(t.Epochs, p.Experiment.Paper.Epochs, 2000), fewestEpochs))
	} else {
		if model.Parameters == 0 && t.Tolerance <= usualTolerance {
			return nil
		}
		if t.Tolerance > usualTolerance {
			set("tolerance", usualTolerance)
		}
		if t.Steps > 0 {
			set("steps", max(factor*t.Steps, fewestSteps*model.Windows))
		}
		if t.Budget > 0 || t.Steps == 0 && model.Parameters > 0 {
			set("budget", max(factor*max(t.Budget, p.timeTrained()), shortest).Round(time.Second))
		}
		if fault.Tails && t.Paths > 0 && t.Paths < 64 {
			set("paths", 64)
		}
		if t.Rate > 0.03 || t.Rate > 0 && t.Rate < 0.001 {
			set("rate", 0.01)
		}
	}
	if t.Width > 0 && t.Width < 32 {
		set("width", 64)
	}
	if (fault.Stepping || t.ODESteps < 4) && t.ODESteps > 0 && t.ODESteps < mostODESteps {
		set("ode_steps", min(max(factor*t.ODESteps, 16), mostODESteps))
	}
	return sets
}

// timeTrained returns how long the run's training took, or zero if that is not on record.
func (p *Plan) timeTrained() time.Duration {
	var seconds float64
	if m, err := p.Folder.Manifest("train"); err == nil && m != nil {
		m.Fact("train_seconds", &seconds)
	}
	return time.Duration(seconds * float64(time.Second))
}

var plainWord = regexp.MustCompile(`^[\w@%+=:,./-]+$`)

// command returns the shell command that repeats the run in its own folder, with other settings.
func (p *Plan) command(sets []string) string {
	words := []string{"apfrm", "run", p.folderWord(), "--force"}
	for _, set := range sets {
		words = append(words, "--set", set)
	}
	return shellWords(words...)
}

// folderWord returns the run's folder, spelt so that it cannot be taken for a built-in or a flag.
func (p *Plan) folderWord() string {
	folder := string(p.Folder)
	if !strings.Contains(folder, "/") || strings.HasPrefix(folder, "-") {
		return "./" + folder
	}
	return folder
}

func shellWords(words ...string) string {
	for k, word := range words {
		if !plainWord.MatchString(word) {
			words[k] = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		}
	}
	return strings.Join(words, " ")
}

// largestLeaf returns the part of a solution that has the most fitted weights.
func largestLeaf(s solution.Solution) solution.Solution {
	return slices.MaxFunc(solution.Leaves(s), func(a, b solution.Solution) int { return a.Facts().Parameters - b.Facts().Parameters })
}
