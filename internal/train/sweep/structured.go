package sweep

import (
	"cmp"
	"context"
	"math"

	"github.com/apfrm/apfrm/internal/field"
	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/train/pilot"
	"github.com/apfrm/apfrm/internal/train/structure"
)

const (
	// mostDenseDim is the most dimensions in which dense terms are tried beside shared ones.
	mostDenseDim = 128
	// mostBentDim is the most in which a dense field may beat local ones, if the drift is far from linear.
	mostBentDim = 24
	// bumps is the number of sums that a particle takes over the others, and pairWidth the width of the network that reads
	// them. More of either gain less than the steps that they cost.
	bumps, pairWidth = 30, 48
	// clusterWindows is the usual number of windows for clusters. Each window's field mends what the last one left,
	// and its weights are too few for that to cost much.
	clusterWindows = 4
)

// structured returns the planner that builds on the problem's structure, or nil if there is none to use.
func (c planner) structured(paths *pilot.Paths) (_ *planner, err error) {
	if c.Dense {
		return nil, nil
	}
	if c.whole, err = paths.Structured(); c.whole == nil || err != nil {
		return nil, err
	}
	s := c.whole.Structure
	if c.drift = storedDrift(c.problem, c.whole); c.drift == nil && s.Kind == structure.None {
		return nil, nil
	}
	if s.Clusters.Size > 0 && c.Steps == 0 && c.whole.Edges == nil {
		c.Windows = cmp.Or(c.Windows, clusterWindows)
	} else if s.Kind == structure.Graph && c.whole.Edges == nil {
		c.Windows = cmp.Or(c.Windows, graphWindows(c.whole.Clock))
	}
	return &c, nil
}

// choose returns c or the structured planner, which may be nil, with its windows. A structure costs the full
// matrix of the frame, which is worth more if the drift is nearly linear, so trials decide where there is time.
func (c planner) choose(ctx context.Context, structured *planner) (planner, outcome, error) {
	if structured == nil || c.whole.Independent {
		chosen, err := c.chooseWindows(ctx)
		return c, chosen, err
	}
	s, usual := structured.whole.Structure, structured.workFor(usualError)
	if c.Steps > 0 || c.Budget > 0 && c.Budget.Seconds() < usual {
		if s.Uniform() || s.Kind == structure.Graph {
			c = *structured
		}
		return c.choose(ctx, nil)
	}
	best, err := structured.trials(ctx, trialShare*usual)
	if err != nil || s.Uniform() && best.left < c.trial(ctx, []*pilot.Survey{c.whole}, trialShare*usual/2).left {
		return *structured, best, err
	}
	dense, err := c.trials(ctx, trialShare*min(c.workFor(usualError), cmp.Or(c.Budget.Seconds(), math.Inf(1))))
	if err == nil && dense.left <= best.left {
		return c, dense, nil
	}
	return *structured, best, nil
}

// unrivalled reports whether a structured planner's field is known to beat a dense one.
func (c planner) unrivalled() bool {
	s, d := c.whole.Structure, c.problem.Dim()
	local := s.Kind == structure.Graph || s.Clusters.Size > 0 && s.Uniform()
	return s.Kind != structure.None && d > mostDenseDim || local && s.Bent && d > mostBentDim
}

// sharesWeights reports whether the field's clusters do its work.
func (c planner) sharesWeights() bool {
	s := c.whole.Structure
	return s != nil && s.Clusters.Size > 0 && (s.Uniform() || c.problem.Dim() > mostDenseDim)
}

// passesMessages reports whether the field is one for like particles. Their frames are alike, so a gap in y is one in x.
func (c planner) passesMessages() bool {
	s := c.whole.Structure
	return s != nil && s.Kind == structure.Particles && s.Sites.Classes == nil
}

// paths returns the number of paths in a step. Where clusters share their weights, each is an example of its own.
func (c planner) paths() int {
	paths, examples, fewest := defaultPaths, 512, 4
	if c.passesMessages() { // a pair is an example in either order
		examples, fewest = examples/2, fewest/2
	}
	for c.sharesWeights() && paths > fewest && paths*c.whole.Structure.Clusters.Count() > examples {
		paths /= 2
	}
	return cmp.Or(c.Paths, paths)
}

// size returns how many times the work on a problem of three dimensions this one needs.
func (c planner) size() float64 {
	d := float64(c.problem.Dim())
	switch s := c.whole.Structure; {
	case c.sharesWeights() && s.Kind == structure.Particles: // their error falls slowly
		return 4.2
	case c.sharesWeights(): // more sites make a step longer, and need fewer steps
		return 0.8 * math.Pow(max(1, float64(s.Clusters.Count())/64), 1.0/6)
	case s != nil && s.Kind == structure.Graph: // each node has a network to train
		return 3.6 * math.Pow(d/48, 0.3)
	case s != nil && s.Kind == structure.Rotations:
		return math.Sqrt(max(1, d/20))
	case c.whole.Independent:
		return max(1, math.Pow(d/3, 0.5))
	}
	return max(1, math.Pow(d/3, 0.7))
}

// structuredField returns the terms that a structure calls for.
func (c planner) structuredField(survey *pilot.Survey, knots int) field.Design {
	d, s := c.problem.Dim(), survey.Structure
	if c.passesMessages() && c.Activation == "" { // it forms products of the gaps and the sums sooner than tanh
		c.activation = kernel.SiLU
	}
	f := field.Design{Dim: d, Activation: c.activation, Knots: knots}
	inner := func(dim, width, units int) field.Design {
		return field.Design{Dim: dim, Activation: c.activation, Knots: knots, Width: cmp.Or(c.Width, width), Units: units}
	}
	if c.drift != nil {
		f.Drift = framedDrift(*c.drift, c.problem, survey)
	}
	switch s.Kind {
	case structure.Rotations:
		f.Radial = &field.RadialDesign{Field: inner(len(s.Axes)/d+1, 32, cmp.Or(c.Units, 16))}
		for _, entry := range s.Axes {
			f.Radial.Axes = append(f.Radial.Axes, float32(entry))
		}
		return f
	case structure.Graph:
		f.Neighbourhoods, f.Units = c.neighbourhoods(s.Network), cmp.Or(c.Units, 4)
		if d <= mostDenseDim { // for the correlations that reach further than a neighbourhood
			f.LinearRows = knots + 3
		}
		return f
	case structure.Lattice, structure.Particles:
		clusters, sites := inner(s.Clusters.Size, 32, 0), inner(s.Sites.Size, 32, cmp.Or(c.Units, 6))
		clusters.LinearRows = knots + 3
		if s.Sites.Size == 1 && s.Sites.Classes == nil {
			sites.Width = 0
		}
		clusters.Pair, clusters.Ties = s.Kind == structure.Particles, s.Ties
		f.Families = []field.FamilyDesign{{Grouping: s.Clusters, Field: clusters}, {Grouping: s.Sites, Field: sites}}
		if c.passesMessages() {
			f.Messages = &field.MessageDesign{Particles: s.Sites, Bumps: bumps, Width: cmp.Or(c.Width, pairWidth)}
			f.Families = f.Families[1:] // the messages take the place of the pairs
		}
	}
	if s.Sites.Classes != nil && d <= mostDenseDim { // edges and defects tell far along a lattice
		f.LinearRows = knots + 3
	}
	if !s.Uniform() && d <= mostDenseDim {
		f.Width, f.Units, f.LinearRows = cmp.Or(c.Width, 32), cmp.Or(c.Units, 8), linearRows(d, knots)
	}
	return f
}

// neighbourhoods sizes the networks of a graph's nodes.
func (c planner) neighbourhoods(graph *structure.Network) *field.NeighbourhoodDesign {
	const (
		fewest = 12  // coordinates that a node reads: more follow correlations further, and learn more slowly
		reach  = 1.5 // times its neighbours, if that is more
		narrow = 16  // the width for a node of one coordinate and few neighbours
	)
	_, own := graph.Nodes()
	design := graph.Neighbourhoods(max(fewest, own+int(math.Ceil(reach*graph.MeanDegree()))))
	if design.Width = narrow; design.Moved > 1 || design.Size > narrow {
		design.Width = 2 * narrow
	}
	design.Width = cmp.Or(c.Width, design.Width)
	return &design
}

// graphWindows returns the number of windows for a graph's field: one each time that the law's age nearly doubles.
func graphWindows(clock flow.Clock) int {
	const span, fewest, most = 0.6, 2, 8
	return min(max(int(math.Round(clock.Span()/span)), fewest), most)
}
