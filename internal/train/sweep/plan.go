package sweep

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"time"

	"github.com/apfrm/apfrm/internal/field"
	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/train/pilot"
)

// Plan is Options with every choice made. Training follows it and chooses nothing. A checkpoint holds
// it as JSON, so a resumed run does not depend on the pilot and the trials finding the same again.
type Plan struct {
	Seed          uint64       `json:"seed"`
	Paths         int          `json:"paths"`
	Structured    bool         `json:"structured,omitempty"` // see pilot.Survey
	ODESteps      int          `json:"ode_steps"`            // zero: by step doubling
	Rate          float64      `json:"rate"`
	Tolerance     float64      `json:"tolerance"`
	AdaptiveRatio float64      `json:"adaptive_ratio"`
	Windows       []WindowPlan `json:"windows"`
	FrameSuffices bool         `json:"frame_suffices"`    // there is nothing to train
	Eventful      bool         `json:"eventful"`          // see pilot.Survey
	Settled       float64      `json:"settled,omitempty"` // these two are those of flow.Model
	Period        float64      `json:"period,omitempty"`

	Box   *sde.Box  `json:"-"` // these two are those of the options
	Times []float64 `json:"-"`
}

// WindowPlan is all that is decided about a window of time before it is trained.
type WindowPlan struct {
	Frame *flow.Frame  `json:"-"` // nil for the plain field; a checkpoint holds it as a model file does
	Clock flow.Clock   `json:"clock"`
	Field field.Design `json:"field"`

	Share float64 `json:"share"` // of the whole training
	// Training ends with Steps or Budget, whichever comes first, or if neither is set with Work, which is
	// in the unit of stepSeconds.
	Steps  int           `json:"steps"`
	Budget time.Duration `json:"budget"`
	Work   float64       `json:"work"`

	// Quick says that training steps by flow.Stepper.Advance, and not by RK4.
	Quick bool `json:"quick,omitempty"`
	// Metric says that residuals are weighed by D⁻¹.
	Metric bool `json:"metric,omitempty"`
	// Lead is the κ of batch.lead, and Memory is SOAP's β₂. Zero means the usual one.
	Lead   float64 `json:"lead,omitempty"`
	Memory float32 `json:"memory,omitempty"`
	// Decay is the power of the cosine along which the rate falls. Zero means the usual one.
	Decay float64 `json:"decay,omitempty"`

	FewestODESteps int `json:"fewest_ode_steps"`
	PoolGroups     int `json:"pool_groups"`
}

// chooseUpTo plans the training through p's whole horizon. It finds the frame, and makes short trials to settle what the options
// leave open: the length of training, the windows of time and the size of the field. A fault of the
// equation is returned as a *sde.PathError.
func chooseUpTo(ctx context.Context, p *sde.Problem, o Options) (*Plan, error) {
	c, err := unsurveyed(p, o)
	if err != nil {
		return nil, err
	}
	if o.Plain {
		return c.plan(plainWork, outcome{surveys: []*pilot.Survey{c.whole}}), nil
	}
	paths, err := pilot.Simulate(ctx, p, o.Seed)
	if err != nil {
		return nil, err
	}
	structured, err := c.structured(paths)
	if err != nil {
		return nil, err
	}
	if structured != nil && structured.unrivalled() {
		c, structured = *structured, nil
	} else if c.whole, err = paths.Survey(); err != nil {
		return nil, err
	} else if plan, err := c.frameAlone(ctx); plan != nil || err != nil {
		return plan, err
	}

	began := time.Now()
	c, chosen, err := c.choose(ctx, structured)
	if err = cmp.Or(ctx.Err(), err); err != nil {
		return nil, err
	}
	if o.Yields && chosen.left > mostLeft {
		return nil, fmt.Errorf("%w: a short trial does not converge", ErrUnresolved)
	}
	work := c.workFor(chosen.left)
	const mild, fewDimensions, mildWork = 2e-3, 6, 2.5
	if o.Yields && chosen.left < mild && p.Dim() <= fewDimensions { // more would only refine what no check can see
		work = min(work, mildWork)
	}
	if o.Budget > 0 {
		work = o.Budget.Seconds()
		c.Budget -= min(time.Since(began), o.Budget/2)
	} else if o.Steps > 0 {
		work = c.workFor(usualError)
	}
	return c.plan(work, chosen), nil
}

// frameAlone returns a plan with nothing to train, or nil if the frame does not suffice.
func (c planner) frameAlone(ctx context.Context) (plan *Plan, err error) {
	plan = c.plan(cmp.Or(c.Budget.Seconds(), c.workFor(usualError)), outcome{surveys: []*pilot.Survey{c.whole}})
	if plan.FrameSuffices = c.whole.Solved && c.Tolerance == 0; !plan.FrameSuffices && c.whole.Edges == nil {
		plan.FrameSuffices, err = frameSuffices(ctx, c.problem, plan)
	}
	if !plan.FrameSuffices {
		return nil, err
	}
	return plan, err
}

// chooseWindows returns the windows of time, by trials if they are worth their time.
func (c planner) chooseWindows(ctx context.Context) (chosen outcome, err error) {
	if usual := c.workFor(usualError); c.worthTrials(c.problem.Dim(), usual) {
		if c.passesMessages() { // their trial only shares out the work
			usual /= 4
		}
		return c.trials(ctx, trialShare*usual)
	}
	chosen.surveys, err = c.split(ctx, c.whole.Cut(cmp.Or(c.Windows, 1)))
	return chosen, err
}

// planner makes plans for one problem.
type planner struct {
	Options
	problem    *sde.Problem
	whole      *pilot.Survey // of the whole horizon; it has only a clock for the plain field
	activation kernel.Activation
	drift      *field.DriftDesign // for a structured field, if it can be a term
}

func unsurveyed(p *sde.Problem, o Options) (c planner, err error) {
	c = planner{Options: o, problem: p, whole: &pilot.Survey{Clock: flow.Clock{Horizon: p.Horizon}}}
	if o.Plain && p.Dim() > 3 { // with no linear term, the network itself must be nearly linear
		c.activation = kernel.SiLU
	}
	if o.Activation != "" {
		c.activation, err = kernel.ParseActivation(o.Activation)
	}
	return c, err
}

// split surveys the windows between the edges.
func (c planner) split(ctx context.Context, edges []float64) ([]*pilot.Survey, error) {
	if len(edges) == 0 {
		return []*pilot.Survey{c.whole}, nil
	}
	return pilot.Split(ctx, c.problem, c.Seed, c.whole, edges)
}

// plan shares out the work among the chosen windows.
func (c planner) plan(work float64, chosen outcome) *Plan {
	plan, total := c.defaults(), 0.0
	plan.Windows = make([]WindowPlan, len(chosen.surveys))
	for k := range plan.Windows {
		total += chosen.need(k)
	}
	steps := float64(c.Steps)
	for k, survey := range chosen.surveys {
		share := chosen.need(k) / total
		w := c.window(share, share*work, survey, len(plan.Windows))
		if plan.Windows[k] = w; c.Steps == 0 {
			steps += w.Work / stepSeconds(w.Field, plan.Paths, cmp.Or(c.ODESteps, w.FewestODESteps), w.Quick)
		}
	}
	for k := range plan.Windows {
		plan.Windows[k].PoolGroups = c.poolGroups(steps * float64(plan.Paths) / float64(len(plan.Windows)))
	}
	c.shareLimits(plan.Windows)
	return plan
}

// shareLimits gives each window its share of the steps and the budget that were asked for.
func (o Options) shareLimits(windows []WindowPlan) {
	before := 0.0
	for k := range windows {
		w := &windows[k]
		if steps := float64(o.Steps); steps > 0 { // rounded so that the windows' steps add up
			w.Steps = max(int(math.Round(steps*(before+w.Share))-math.Round(steps*before)), 1)
		}
		w.Budget = time.Duration(math.Ceil(w.Share * float64(o.Budget)))
		before += w.Share
	}
}
