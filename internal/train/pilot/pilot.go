package pilot

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/train/structure"
)

// Survey is what the pilot found.
type Survey struct {
	Frame *flow.Frame
	Clock flow.Clock // for the field
	// Solved reports an affine equation with a Gaussian start, whose solution the frame is.
	Solved bool
	// Eventful reports that the coefficients jump or change quickly. A window's equation is then
	// sde.During its span, so as not to see the events at its ends.
	Eventful bool
	// Edges are the times at which windows must meet for a field to follow the events, if any.
	Edges []float64
	// DriftDegree is the degree of the polynomial in Clock that it takes to follow the drift through time.
	DriftDegree int
	// Ties is nil unless the drift's nonlinear part acts on each coordinate of y alone. It then says,
	// d×d and from 0 to 1, how strongly the linear part ties each coordinate to each other one.
	Ties []float64
	// Independent reports that nothing ties the coordinates of y: not the drift, the noise or the start.
	Independent bool
	// Diffusivity is the most times that the noise could renew a coordinate's variance in one unit
	// of Clock, over the clock's second half.
	Diffusivity float64
	// FullNoise reports that D is far from diagonal, with a noise for each coordinate.
	FullNoise bool
	// Structure is nil unless the frame was made to keep it.
	Structure *structure.Structure
	// Linearised returns the c and F of the drift Fz + c that the frame follows.
	Linearised func(t float64) (offset, slope []float64)
}

// Run surveys p in the coordinates z, which are logarithms where p is positive. A fault of the
// equation is returned as a *sde.PathError.
func Run(ctx context.Context, p *sde.Problem, seed uint64) (*Survey, error) {
	paths, err := Simulate(ctx, p, seed)
	if err != nil {
		return nil, err
	}
	return paths.Survey()
}

// Paths is a pilot's simulation, which can be surveyed in more than one way.
type Paths struct {
	problem *sde.Problem
	cloud   *cloud
}

// Simulate is the first half of Run.
func Simulate(ctx context.Context, p *sde.Problem, seed uint64) (*Paths, error) {
	events := eventsOf(p)
	if events.Incomplete {
		return nil, errTooManyEvents
	}
	c, err := simulate(ctx, p, events, seed, 1)
	return &Paths{p, c}, err
}

// Survey returns the survey whose frame does as much of the work as a frame can.
func (paths *Paths) Survey() (*Survey, error) { return paths.cloud.survey(paths.problem) }

// Split surveys p in windows of time, each with a frame of its own. The edges are the increasing
// times between them, and whole is p's own survey, whose structure they keep.
func Split(ctx context.Context, p *sde.Problem, seed uint64, whole *Survey, edges []float64) ([]*Survey, error) {
	first := *p
	first.Horizon = edges[0]
	c, err := simulate(ctx, &first, eventsOf(p), seed, min(whole.Structure.Copies(), 8))
	surveys := make([]*Survey, len(edges)+1)
	for k, end := range append(slices.Clip(edges), p.Horizon) {
		if k > 0 {
			c, err = c.next(p, flow.Clock{Start: edges[k-1], Horizon: end, Scale: whole.Clock.Scale}, seed)
		}
		if err != nil {
			return nil, err
		}
		if whole.Structure != nil {
			surveys[k], err = c.surveyWith(p, whole.Structure)
			clear(c.at[:len(c.at)-1]) // the survey keeps the cloud, and needs none of its points, which are many
		} else {
			surveys[k], err = c.survey(p)
		}
		if err != nil {
			return nil, err
		}
	}
	return surveys, nil
}

func (c *cloud) survey(p *sde.Problem) (s *Survey, err error) {
	s = &Survey{Clock: c.clock, Eventful: c.eventful()}
	shape := layout{dim: p.Dim(), diagonal: p.Dim() > maxDense}
	affine := p.Linearity().Gaussian()
	if !affine {
		axes, found := c.separatingAxes()
		shape.diagonal = c.paths < pathsPerCoefficient*shape.dim
		if found && (shape.diagonal || c.looselyCoupled(axes)) {
			shape.diagonal, shape.axes, s.Ties = true, axes, c.ties(axes)
			s.Independent = floats.Norm(s.Ties, 2) < 1.01*math.Sqrt(float64(shape.dim)) && c.uncorrelated(axes)
		}
	}
	return s, c.fitFrame(s, p, shape, affine)
}

// fitFrame completes the survey with a frame of the given layout.
func (c *cloud) fitFrame(s *Survey, p *sde.Problem, shape layout, affine bool) (err error) {
	start, gaussian := c.start(p, shape)

	coefficients := c.probed(shape)
	s.Solved = affine && gaussian && !shape.diagonal
	if affine && gaussian && shape.diagonal && c.eventful() && len(p.Initial.Components[0].Normal.Cov) == shape.dim {
		coefficients, s.Solved = c.uncoupled()
	}
	exact := s.Solved || affine && !shape.diagonal // the coefficients are the equation's own
	if !s.Solved {
		s.Edges = c.edges()
	}
	if !exact {
		fits := c.regress(shape)
		if err := c.ctx.Err(); err != nil {
			return err
		}
		if gaussian {
			s.Clock.Scale = fieldScale(c.clock.Scale, c.onset(fits))
		}
		coefficients, s.DriftDegree = c.smoothed(shape, start, fits, s.Clock)
		if s.DriftDegree > lowDegree { // the law may never settle, and then late times need their full share
			even := flow.Clock{Horizon: c.clock.Horizon, Scale: 4 * c.clock.Horizon}
			if other, degree := c.smoothed(shape, start, fits, even); gaussian && degree < s.DriftDegree {
				coefficients, s.DriftDegree, s.Clock = other, degree, even
			}
		}
	}
	if !shape.diagonal && (!affine || !gaussian) {
		start = c.turned(shape, start, coefficients)
	}
	s.Linearised = func(t float64) (offset, slope []float64) {
		values := coefficients(t)
		return values[:shape.dim], values[shape.dim:][:shape.size()]
	}
	s.Diffusivity, s.FullNoise = c.diffusivity(s.Clock), c.fullNoise()
	if exact && c.eventful() {
		s.Frame, err = buildPieces(c.ctx, shape, c.clock, c.events, start, coefficients)
	} else {
		s.Frame, err = buildFrame(c.ctx, shape, c.clock, start, coefficients)
	}
	return err
}

// fieldScale returns the scale of the field's clock for a Gaussian start, given the frame's and the
// time at which the nonlinearity begins to tell. The field's work builds up slowly, unless the start
// is so broad that the nonlinearity squeezes it at once.
func fieldScale(frame, onset float64) float64 {
	if onset < frame/6 {
		return 4 * onset
	}
	return 4 * max(frame, onset)
}

const (
	lowDegree           = 14
	maxDense            = 256 // the most dimensions for a frame with a full matrix
	pathsPerCoefficient = 8   // what a regression on all coordinates needs
)

// layout is the form of a frame: a full matrix, or a diagonal one in fixed axes.
type layout struct {
	dim      int
	diagonal bool
	axes     *axes                // nil: the coordinates' own
	symmetry *structure.Structure // over which a diagonal frame is averaged, unless nil
}

// size returns the number of entries of the frame's matrices.
func (l layout) size() int {
	if l.diagonal {
		return l.dim
	}
	return l.dim * l.dim
}
