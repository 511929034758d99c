package metrics

import (
	"fmt"
	"slices"
)

// VerdictFormat is the version of a Verdict's JSON form.
const VerdictFormat = 1

// Verdict says whether a solution can be trusted, and why. It round-trips through JSON.
type Verdict struct {
	Format int  `json:"format"`
	Passed bool `json:"passed"`
	// Failures say what failed, Advice what to try and Notes what else to know, in whole sentences.
	Failures    []string     `json:"failures"`
	Advice      []string     `json:"advice"`
	Notes       []string     `json:"notes"`
	Checks      []Check      `json:"checks"`
	Observables []Observable `json:"observables"`
	Paths       int          `json:"paths"` // simulated for the checks
	Steps       int          `json:"steps"` // of each path
}

// Check is one kind of test at one time. It passes if Value is at most Limit.
type Check struct {
	Name    string  `json:"name"`
	Subject string  `json:"subject"` // the worst coordinates or observable, if the kind has several
	T       float64 `json:"t"`
	Value   Number  `json:"value"`
	Limit   Number  `json:"limit"`
	Passed  bool    `json:"passed"`
}

// Observable is the mean of a function at one time, from the model and from the simulation.
type Observable struct {
	Name             string  `json:"name"`
	T                float64 `json:"t"`
	Model            Number  `json:"model"`
	ModelStderr      Number  `json:"model_stderr"`
	Simulation       Number  `json:"simulation"`
	SimulationStderr Number  `json:"simulation_stderr"`
}

// The names of the checks.
const (
	checkExact          = "exact"
	checkResidual       = "residual"
	checkSupport        = "support"
	checkRoundTrip      = "round_trip"
	checkMean           = "mean"
	checkCovariance     = "covariance"
	checkMarginal       = "marginal"
	checkJoint          = "joint"
	checkLogDensityMean = "log_density_mean"
	checkLogDensityLaw  = "log_density_law"
	checkTail           = "tail"
	checkObservable     = "observable"
	checkSimulation     = "simulation"
)

const (
	adviseLonger  = "Train for longer (--set train.budget=10m), or for more train.epochs with the paper's method; if the loss had stopped falling, widen the network too (train.width)."
	adviseSteps   = "Give the flow more RK4 steps (train.ode_steps)."
	adviseTails   = "If the law splits into far modes or thin needles, train on more trajectories (train.paths), or start from a wider law."
	adviseSupport = "Use the default method and field, which solve positive coordinates in their logarithms, or lower train.rate."
	adviseSplit   = "If parts of the mixture start far apart and then merge, solve from each part alone: the density is the weighted sum of those solutions."
	adviseSmooth  = "Look for jumps in the drift or the noise, and for very different time scales; shorten the horizon if they are meant."
)

// kind is how a check is put into words. A failure has a place for the subject and for the value.
type kind struct{ name, title, failure, advice string }

var kinds = []kind{
	{checkExact, "KL from the exact law (nats)", "the KL divergence from the exact law is %[2]s nats", adviseLonger},
	{checkSupport, "Share of draws outside the support", "the share of the model's draws that are outside the support or not finite is %[2]s", adviseSupport},
	{checkRoundTrip, "Log-density forward against back (nats)", "the log-density of a draw changes by %[2]s nats when it is traced back", adviseSteps},
	{checkResidual, "KL estimated from the residual (nats)", "the residual of the equation points to a KL divergence that has reached %[2]s nats", adviseLonger},
	{checkMean, "Mean against simulation (standard deviations)", "the mean of %s differs from the simulation's by %s standard deviations", adviseLonger},
	{checkCovariance, "Covariance against simulation (relative)", "the covariance of %s differs from the simulation's by %s, relative to its scale", adviseLonger},
	{checkMarginal, "Marginal against simulation (nats)", "the marginal of %s differs from the simulation's by %s nats", adviseLonger},
	{checkJoint, "Joint law against simulation (nats)", "the joint law differs from the simulation's by %[2]s nats", adviseLonger},
	{checkLogDensityMean, "Mean log-density at simulated points (nats)", "the mean log-density at simulated points is %[2]s nats from that at the model's own draws", adviseLonger},
	{checkTail, "Mass that the model misses (nats)", "simulated paths go where the model has next to no mass, at a cost of about %[2]s nats", adviseTails},
	{checkLogDensityLaw, "Law of the log-density at simulated points (nats)", "the law of the log-density at simulated points differs from that at the model's own draws by %[2]s nats", adviseLonger},
	{checkObservable, "Observable against simulation (standard deviations)", "the observable %s differs from the simulation's by %s standard deviations", adviseLonger},
	{checkSimulation, "Bias of the simulation (standard deviations)", "the simulation is too coarse to vouch for the model, with a bias of %[2]s standard deviations", adviseSmooth},
}

// Title says what the check measures, and in what unit.
func (c Check) Title() string {
	if k := slices.IndexFunc(kinds, func(k kind) bool { return k.name == c.Name }); k >= 0 {
		return kinds[k].title
	}
	return c.Name
}

// conclude sets Passed, and describes the worst failure of each kind.
func (v *Verdict) conclude() {
	v.Failures, v.Advice = []string{}, []string{}
	v.Notes, v.Observables = append([]string{}, v.Notes...), append([]Observable{}, v.Observables...)
	for _, k := range kinds {
		var worst gap
		failed := 0
		for at, c := range v.Checks {
			if c.Name == k.name && !c.Passed {
				worst, failed = worse(worst, gap{float64(c.Value), float64(c.Limit), at, at}), failed+1
			}
		}
		if failed == 0 {
			continue
		}
		c, others := v.Checks[worst.i], ""
		if failed == 2 {
			others = "; one other time fails too"
		} else if failed > 2 {
			others = fmt.Sprintf("; %d other times fail too", failed-1)
		}
		what := fmt.Sprintf(k.failure, c.Subject, fmt.Sprintf("%.3g", c.Value))
		v.Failures = append(v.Failures, fmt.Sprintf("At t = %g %s (limit %.3g%s).", c.T, what, c.Limit, others))
		if !slices.Contains(v.Advice, k.advice) {
			v.Advice = append(v.Advice, k.advice)
		}
	}
	if v.Passed = len(v.Failures) == 0; v.Passed {
		return
	}
	first := slices.IndexFunc(v.Checks, func(c Check) bool { return !c.Passed })
	for _, c := range slices.Backward(v.Checks[:first]) {
		if c.T < v.Checks[first].T {
			v.Advice = append(v.Advice, fmt.Sprintf("Every check up to t = %g passed; a shorter horizon is an easier problem, and more windows of time (train.windows) may help with this one.", c.T))
			break
		}
	}
}
