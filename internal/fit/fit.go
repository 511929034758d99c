package fit

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apfrm/apfrm/internal/fit/mle"
	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/num"
)

// Options say how to fit. The zero value is ready to use.
type Options struct {
	// Starts is the number of points that the search climbs from. Zero chooses by the cost.
	Starts int
	// Profiles asks for that of each param, which then gives its interval.
	Profiles bool
	// Brief leaves out the residuals and all that comes of them.
	Brief bool
	// OnProgress is told the share of the work that is done.
	OnProgress func(share float64, note string)
	// OnStep is given the state of the search after each step. With that as Checkpoint, a later fit carries on.
	OnStep     func(state func() []byte)
	Checkpoint []byte
}

// Fit is a likelihood with its maximum.
type Fit struct {
	*Result
	likelihood  *Likelihood
	top         mle.Point
	information *mat.SymDense
}

// ErrImpossible says that no params were found at which the data are possible.
var ErrImpossible = errors.New("the data are impossible at the params' start, and at every other point that was tried")

// fitting is the state of a fit while it runs.
type fitting struct {
	*Likelihood
	options     Options
	evaluations int
	share       float64
	note        string
	search      mle.Progress
}

// The shares of the work that are done after the search, after the refinement and after the standard errors.
const searchedShare, refinedShare, measuredShare = 0.6, 0.75, 0.9

func (f *fitting) objective(r request) *objective {
	return &objective{Likelihood: f.Likelihood, request: r, onEvaluation: func() {
		if f.evaluations++; f.options.OnProgress != nil {
			f.options.OnProgress(f.share, f.note)
		}
	}}
}

// Fit finds the maximum, with its uncertainty, and asks whether the model fits.
func (l *Likelihood) Fit(ctx context.Context, o Options) (*Fit, error) {
	f := &fitting{Likelihood: l, options: o, note: "searching"}
	l.anchor = nil // so that the result does not depend on what was asked before
	if err := f.explore(ctx); err != nil {
		return nil, err
	}
	result, err := f.settle(ctx)
	if err != nil {
		return nil, err
	}
	f.share, f.note = measuredShare, "finding the residuals"
	if !o.Brief {
		if err := f.diagnose(ctx, result); err != nil {
			return nil, err
		}
	}
	for k := 0; o.Profiles && k < len(l.Free); k++ {
		f.note = "profiling " + l.Free[k].Name
		profile, err := result.profile(ctx, f.objective(request{}), k)
		if err != nil {
			return nil, err
		}
		result.Estimates[k].Low, result.Estimates[k].High = profile.Low, profile.High
	}
	if result.Evaluations = f.evaluations; o.Profiles {
		result.Figures = append(result.Figures, profileFigure(result.Profiles, result.LogLikelihood))
	}
	return result, nil
}

// explore climbs from several starts, on the coarsest meshes.
func (f *fitting) explore(ctx context.Context) error {
	if json.Unmarshal(f.options.Checkpoint, &f.search) != nil {
		f.search = mle.Progress{}
	}
	first, starts := f.objective(request{}), cmp.Or(f.options.Starts, f.route.starts)
	save := func(p *mle.Progress) {
		if f.options.OnStep != nil {
			f.options.OnStep(func() []byte {
				state, _ := json.Marshal(p) // its numbers are finite
				return state
			})
		}
	}
	search := mle.Search{Params: f.Free, Objective: first, Further: f.objective(request{cheap: true}), Starts: starts,
		Visit: func(p *mle.Progress, value float64) {
			f.share = searchedShare * min(float64(p.Climbs)/float64(starts), 1)
			f.note = fmt.Sprintf("start %d of %d, log-likelihood %.2f", p.Climbs+1, starts, value)
			save(p)
		}}
	if err := search.Run(ctx, &f.search); err != nil {
		return err
	} else if len(f.search.Optima) == 0 {
		return f.impossible(ctx, first.failure)
	}
	save(&f.search)
	return nil
}

// impossible explains why no start could be used.
func (f *fitting) impossible(ctx context.Context, cause error) error {
	rows, err := f.rowsAt(ctx, mle.Starts(f.Free), request{})
	if err == nil {
		if row := slices.IndexFunc(rows[0], func(x float64) bool { return !num.Finite(x) }); row >= 0 {
			err = f.Fault(row, "the problem gives it no density; look for a coordinate that no noise reaches, or add `outliers`")
		}
	}
	if cause = cmp.Or(err, cause); cause != nil {
		return fmt.Errorf("%w: %w", ErrImpossible, cause)
	}
	return ErrImpossible
}

// polishTolerance is the gain, as a share of the likelihood's own tolerance, at which the last climb ends.
const polishTolerance = 1e-3

// settle refines at the best optimum, with a tighter tolerance each time, until the estimates stand still too.
func (f *fitting) settle(ctx context.Context) (result *Fit, err error) {
	const mostRounds, still, tighter = 3, 0.01, 5 // a move in standard errors; the factor of each round
	best, allowed := f.search.Optima[0], max(still, 2*f.tolerance())
	summit := mle.Summit{Point: mle.Point{Theta: best.Theta}, Information: mat.NewSymDense(len(best.Theta), best.Information)}
	f.anchor = nil
	defer func() { f.tightening = 0 }()
	for round := range mostRounds {
		f.share, f.note, f.tightening = searchedShare, "refining the mesh", math.Pow(tighter, float64(round))
		if summit, err = f.converge(ctx, summit); err != nil {
			return nil, err
		}
		f.share, f.note = refinedShare, "finding the standard errors"
		result = &Fit{Result: &Result{Kind: f.Kind, Method: f.route.name, Rows: f.Count()}, likelihood: f.Likelihood}
		if err := f.measure(ctx, summit, result); err != nil || !(float64(result.EstimateError) > allowed) || !f.Converged() {
			return result, err
		}
	}
	return result, nil
}

// converge refines the meshes at a summit and climbs again, until neither changes the other.
func (f *fitting) converge(ctx context.Context, summit mle.Summit) (_ mle.Summit, err error) {
	const mostRounds = 6
	for round := range mostRounds {
		raised, err := f.refine(ctx, summit.Theta)
		if err != nil || !raised && round > 0 {
			return summit, err
		}
		climb := mle.Climb{Objective: f.objective(request{hold: true}), Params: f.Free, Tolerance: polishTolerance * f.tolerance(),
			Information: summit.Information}
		if summit, err = climb.From(ctx, summit.Theta); err != nil {
			return summit, err
		} else if !num.Finite(summit.Value) {
			return summit, f.impossible(ctx, nil)
		}
	}
	_, err = f.refine(ctx, summit.Theta)
	return summit, err
}

// measure finds the information, takes Newton's last steps, and asks a finer mesh how far it would move the estimates.
func (f *fitting) measure(ctx context.Context, summit mle.Summit, result *Fit) (err error) {
	const mostRounds, settled = 3, 0.05 // the move, in standard errors, after which the information is found again
	held := f.objective(request{hold: true, frozen: true})
	var u *mle.Uncertainty
	for range mostRounds {
		if result.information, err = mle.Information(ctx, held, f.Free, summit); err != nil {
			return err
		}
		before := summit.Point
		climb := mle.Climb{Objective: held, Params: f.Free, Tolerance: polishTolerance * f.tolerance(), Information: result.information}
		if summit, err = climb.From(ctx, summit.Theta); err != nil {
			return err
		}
		if u = mle.NewUncertainty(f.Free, summit.Point, result.information); summit.Value-before.Value < settled*settled/2 {
			break
		}
	}
	result.top, result.LikelihoodError, result.EstimateError = summit.Point, Number(f.Error()), Number(f.Error())
	if f.route.discretised {
		finer, err := f.objective(request{hold: true, finer: 1}).Slope(ctx, summit.Theta)
		if err != nil {
			return err
		} else if num.Finite(finer.Value) {
			_, largest := u.Shift(floats.SubTo(make([]float64, len(f.Free)), finer.Gradient, summit.Gradient))
			result.EstimateError = Number(largest)
		}
	}
	f.report(summit, u, result.Result)
	return nil
}

// diagnose adds the residuals, their tests and the figures.
func (f *fitting) diagnose(ctx context.Context, result *Fit) error {
	d, values := f.newDiagnosis(), f.named(result.top.Theta)
	rows, err := f.rowsAt(ctx, result.top.Theta, request{hold: true, diagnosis: d})
	if err != nil {
		return err
	}
	times := f.timesAt(values)
	if f.Share != nil {
		d.share = f.Share.At(values)
		floats.MulTo(d.outlying, d.share, f.Density.At(values))
	}
	if f.Kind == Exits {
		d.rankExits(f.Likelihood, times)
	}
	d.dropOutliers()
	result.Tests, result.Figures = f.tests(d, times), f.figures(d, times)
	if warning := misfit(result.Tests); warning != "" {
		result.Warnings = append(result.Warnings, warning)
	}
	result.Residuals, result.States = f.tables(d, times, rows[0])
	return nil
}

// tables returns the columns of the residuals, and those of the hidden state.
func (l *Likelihood) tables(d *diagnosis, times, logs []float64) (residuals, states []Column) {
	residuals = []Column{{"t", times}, {"log_likelihood", logs}}
	for k, name := range d.channels {
		if residuals = append(residuals, Column{name + "_residual", d.residuals[k]}); l.Kind != Exits {
			residuals = append(residuals, Column{name + "_expected", d.predicted[k].mean}, Column{name + "_expected_std", d.predicted[k].std})
		}
	}
	if l.Share != nil {
		outlier := make([]float64, len(times))
		for row, regular := range d.regular {
			outlier[row] = num.Clamp(1-regular, 0, 1)
		}
		residuals = append(residuals, Column{"outlier", outlier})
	}
	if l.Kind == Filtered {
		states = []Column{{"t", times}}
	}
	for i, filtered := range d.filtered {
		name, smoothed := l.Base.Names[i], d.smoothed[i]
		states = append(states, Column{name + "_filtered", filtered.mean}, Column{name + "_filtered_std", filtered.std},
			Column{name + "_smoothed", smoothed.mean}, Column{name + "_smoothed_std", smoothed.std})
	}
	return residuals, states
}

// Profile returns that of the named param. onProgress may be nil.
func (f *Fit) Profile(ctx context.Context, name string, onProgress func(share float64, note string)) (*Profile, error) {
	var names []string
	for _, p := range f.likelihood.Free {
		names = append(names, p.Name)
	}
	k := slices.Index(names, name)
	if k < 0 {
		return nil, fmt.Errorf("%q is not a free param; %s", name, formula.Suggest(name, names))
	}
	state := &fitting{Likelihood: f.likelihood, options: Options{OnProgress: onProgress}, note: "profiling " + name}
	return f.profile(ctx, state.objective(request{}), k)
}

// refined is an objective whose every value is refined to the tolerance.
type refined struct{ *objective }

func (o refined) at(ctx context.Context, theta []float64, gradient bool) (mle.Point, error) {
	o.onEvaluation()
	p, err := o.At(ctx, theta, gradient)
	if err != nil {
		p.Value = math.Inf(-1)
	}
	return p, ctx.Err()
}

// Value implements mle.Objective.
func (o refined) Value(ctx context.Context, theta []float64) (float64, error) {
	p, err := o.at(ctx, theta, false)
	return p.Value, err
}

// Slope implements mle.Objective.
func (o refined) Slope(ctx context.Context, theta []float64) (mle.Point, error) {
	return o.at(ctx, theta, true)
}

func (f *Fit) profile(ctx context.Context, o *objective, k int) (*Profile, error) {
	name := f.likelihood.Free[k].Name
	if f.Profiles[name] == nil {
		found, err := mle.NewProfile(ctx, refined{o}, f.likelihood.Free, k, f.top, f.information)
		if err != nil {
			return nil, err
		} else if f.Profiles == nil {
			f.Profiles = map[string]*Profile{}
		}
		f.Profiles[name] = &Profile{found.Values, found.LogLikelihood, Number(found.Low), Number(found.High)}
	}
	return f.Profiles[name], nil
}
