package metrics

import (
	"fmt"
	"math"
	"slices"
)

// VerdictFormat is the version of a Verdict's JSON form.
const VerdictFormat = 1

// Verdict says whether a solution can be trusted, and why. It round-trips through JSON.
type Verdict struct {
	Format int  `json:"format"`
	Passed bool `json:"passed"`
	// Failures say what failed, Advice what to try and Notes what else to know, in whole sentences.
	// Advice is left to the caller, who knows the run's settings.
	Failures    []string     `json:"failures"`
	Advice      []string     `json:"advice"`
	Notes       []string     `json:"notes"`
	Checks      []Check      `json:"checks"`
	Observables []Observable `json:"observables"`
	Paths       int          `json:"paths"` // simulated for the checks
	Steps       int          `json:"steps"` // of each path
	// LikelyKL estimates the divergence from the true law in nats, as a mean over the times. It may be nil.
	LikelyKL *float64 `json:"kl_likely,omitempty"`
	// OtherWells says that a stationary law may have wells that neither the solver nor the checks found.
	// A note says why. It does not fail the run.
	OtherWells bool `json:"other_wells,omitempty"`
}

// admitOtherWells records that other wells could not be ruled out, for a reason given as a clause.
func (v *Verdict) admitOtherWells(reason string) {
	v.OtherWells = true
	v.Notes = append(v.Notes, "Other wells could not be ruled out: "+reason+". The verdict holds for the wells that were found; "+
		"if you know of another, give a start there as problem.initial.")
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
	checkDependence     = "dependence"
	checkGroup          = "group"
	checkRadius         = "radius"
	checkMissed         = "missed_share"
	checkJoint          = "joint"
	checkLogDensityMean = "log_density_mean"
	checkLogDensityLaw  = "log_density_law"
	checkTail           = "tail"
	checkSeam           = "seam"
	checkPropagation    = "propagation"
	checkJump           = "window_jump"
	checkObservable     = "observable"
	checkSimulation     = "simulation"
	checkMass           = "mass"
	checkWall           = "wall"
	checkLayer          = "wall_layer"
	checkCondition      = "wall_condition"
	checkSurvival       = "survival"
	checkExits          = "exits"
	checkEquation       = "equation"
	checkRefinement     = "refinement"
	checkWeights        = "weights"
	checkNormalisation  = "normalisation"
	checkRates          = "rates"
	checkBalance        = "balance"
)

// kind is how a check is put into words. A failure has a place for the subject and for the value.
type kind struct{ name, title, failure string }

var kinds = []kind{
	{checkExact, "KL from the exact law (nats)", "the KL divergence from the exact law is %[2]s nats"},
	{checkSupport, "Share of draws outside the support", "the share of the model's draws that are outside the support or not finite is %[2]s"},
	{checkRoundTrip, "Log-density forward against back (nats)", "the log-density of a draw changes by %[2]s nats when it is traced back"},
	{checkResidual, "KL estimated from the residual (nats)", "the residual of the equation points to a KL divergence that has reached %[2]s nats"},
	{checkPropagation, "KL from the equation, by backward paths (nats)", "the density is %[2]s nats from what the equation makes of it a little earlier"},
	{checkJump, "Jump of the law where windows meet (nats)", "the law has jumped by %[2]s nats where two windows meet"},
	{checkRefinement, "KL between the last two refinements (nats)", "the last two refinements still differ by %[2]s nats"},
	{checkEquation, "Residual of the equation (relative)", "%s misses the Fokker-Planck equation by %s of the size of its terms"},
	{checkWall, "Share of points beyond a wall that have a density", "the density leaks through the wall %s: it is not zero at %s of the points tried beyond it"},
	{checkLayer, "Mass beside the walls against simulation (nats)", "the mass beside %s differs from the simulation's by %s nats"},
	{checkCondition, "Residual of the condition at a wall (relative)", "the density misses the condition at the wall %s by %s of the size of its terms"},
	{checkSurvival, "Survival against simulation (relative)", "the probability of survival differs from the simulation's by %[2]s of its size"},
	{checkExits, "Exits at each wall against simulation (relative)", "the mass that leaves through %s differs from the simulation's by %s of its size"},
	{checkMass, "Integral of the density against simulation (nats)", "the integral of the density over a region differs from the share of simulated paths there by %[2]s nats"},
	{checkNormalisation, "Logarithm of the density's integral", "the logarithm of the density's integral is %[2]s away from zero"},
	{checkWeights, "Weights of the wells (logarithm of the odds)", "the weight of %s is wrong, by %s in the logarithm of its odds"},
	{checkRates, "Rates of rare events against a weighted ensemble (relative)", "the rate at which mass %s differs from a weighted ensemble's by %s of its size"},
	{checkBalance, "Net current through a surface (relative)", "the current through a level of %s does not vanish, but is %s of the size of its terms"},
	{checkMean, "Mean against simulation (standard deviations)", "the mean of %s differs from the simulation's by %s standard deviations"},
	{checkCovariance, "Covariance against simulation (relative)", "the covariance of %s differs from the simulation's by %s, relative to its scale"},
	{checkMarginal, "Marginal against simulation (nats)", "the marginal of %s differs from the simulation's by %s nats"},
	{checkGroup, "Group of neighbours against simulation (nats)", "the joint law of %s differs from the simulation's by %s nats"},
	{checkDependence, "Covariance of all coordinates against simulation (nats)", "the covariance of all the coordinates together differs from the simulation's by %[2]s nats"},
	{checkRadius, "Distance from the mean against simulation (nats)", "the law of the distance from the mean differs from the simulation's by %[2]s nats"},
	{checkMissed, "Share of simulated paths where the model has no mass", "a share of %[2]s of the simulated paths go where the model has next to no mass"},
	{checkJoint, "Joint law against simulation (nats)", "the joint law differs from the simulation's by %[2]s nats"},
	{checkLogDensityMean, "Mean log-density at simulated points (nats)", "the mean log-density at simulated points is %[2]s nats from that at the model's own draws"},
	{checkTail, "Mass that the model misses (nats)", "simulated paths go where the model has next to no mass, at a cost of about %[2]s nats"},
	{checkSeam, "Thin dips in the density (nats)", "the density has a thin dip or ridge that the simulated paths lack, at a cost of over %[2]s nats"},
	{checkLogDensityLaw, "Law of the log-density at simulated points (nats)", "the law of the log-density at simulated points differs from that at the model's own draws by %[2]s nats"},
	{checkObservable, "Observable against simulation (standard deviations)", "the observable %s differs from the simulation's by %s standard deviations"},
	{checkSimulation, "Bias of the simulation (standard deviations)", "the simulation cannot decide whether the model is right, since its own bias is %[2]s standard deviations"},
}

// Title says what the check measures, and in what unit.
func (c Check) Title() string {
	if k := slices.IndexFunc(kinds, func(k kind) bool { return k.name == c.Name }); k >= 0 {
		return kinds[k].title
	}
	return c.Name
}

// conclude sets Passed, and describes the worst failure of each kind. The doubt is the simulator's.
func (v *Verdict) conclude(doubt string) {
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
		if k.name == checkSimulation && doubt != "" {
			v.Failures = append(v.Failures, "The simulation cannot decide whether the model is right: "+doubt+".")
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
	}
	v.Passed = len(v.Failures) == 0
}

// Fault is what the failed checks point to.
type Fault struct {
	Model      bool    // the model is wrong; otherwise a failure only says that nothing could decide
	Stepping   bool    // its RK4 steps are too few
	Tails      bool    // it misses some mass
	GoodUpTo   float64 // the last checked time before the first failure, or zero
	Simulation bool    // the simulation could not decide at some time
}

// Fault sums up the failed checks, for whoever gives the advice.
func (v *Verdict) Fault() (f Fault) {
	first := math.Inf(1)
	for _, c := range v.Checks {
		if !c.Passed {
			first = min(first, c.T)
			f.Model, f.Simulation = f.Model || c.Name != checkSimulation, f.Simulation || c.Name == checkSimulation
			f.Stepping, f.Tails = f.Stepping || c.Name == checkRoundTrip, f.Tails || c.Name == checkTail
		}
	}
	for _, c := range v.Checks {
		if c.T < first && (c.Name == checkResidual || c.Name == checkRefinement || c.Name == checkPropagation) { // at the other times it has not been checked
			f.GoodUpTo = max(f.GoodUpTo, c.T)
		}
	}
	return f
}
