package pilot

import (
	"context"
	"math"

	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/train/structure"
)

// probe returns the problem with a few points of the cloud, at times that have no simple ratio.
func (c *cloud) probe(p *sde.Problem, start *sde.Density) structure.Probe {
	const points = 8
	probe := structure.Probe{Equation: c.eq.NewEvaluator(), StartScore: func(s, z sde.Batch) {
		x := z.Clone()
		p.Space.FromChart(x)
		start.Score(s, x)
		p.Space.ScoreToChart(s, x)
	}}
	for _, share := range [...]float64{0, 0.37, 0.61, 0.83, 1} {
		node := int(share * float64(len(c.at)-1))
		probe.Points, probe.Times = append(probe.Points, c.at[node].Head(points)), append(probe.Times, c.time(node))
	}
	return probe
}

// Structured returns the survey whose frame keeps the problem's structure: a diagonal one, averaged
// over the symmetries. It is nil if the problem has no structure, or is linear and needs none.
func (paths *Paths) Structured() (*Survey, error) {
	c, p := paths.cloud, paths.problem
	if p.Dim() < structure.FewestDimensions || p.Linearity().Gaussian() {
		return nil, nil
	}
	start, err := p.Start()
	if err != nil {
		return nil, err
	}
	probe := c.probe(p, start)
	probe.Couplings = p.Couplings()
	found := structure.Find(probe)
	if found.Kind == structure.None && !found.Tame {
		return nil, nil
	}
	return c.surveyWith(p, &found)
}

// Blocks returns the axes in which p falls into independent blocks, of which there may be only one. It is nil
// if p is not of the kind that sde.Problem.Rotate takes, or cannot be simulated.
func Blocks(ctx context.Context, p *sde.Problem, seed uint64) *sde.Rotation {
	start, err := p.Start()
	if err != nil || p.Space.HasChart() || !startsGaussian(p) || eventsOf(p).Nodes != nil {
		return nil
	}
	c, err := simulate(ctx, p, sde.TimeGrid{}, seed, math.MaxInt)
	if err != nil || c.meetsFeature(p) {
		return nil
	}
	return c.probe(p, start).Blocks(p.Initial.Components[0].Normal.Matrix())
}

func (c *cloud) surveyWith(p *sde.Problem, found *structure.Structure) (*Survey, error) {
	s := &Survey{Clock: c.clock, Eventful: c.eventful(), Structure: found}
	return s, c.fitFrame(s, p, layout{dim: p.Dim(), diagonal: true, symmetry: found}, false)
}
