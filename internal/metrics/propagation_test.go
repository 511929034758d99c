package metrics

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// rippled is a right solution whose log-density has gained a wave too short for any count of samples to see.
type rippled struct {
	solution.Solution
	size, seam float64
}

var wave = []float64{4, -3, 5, 2, -4, 3}

func (r rippled) phases(x sde.Batch) []float64 {
	phases := make([]float64, x.N)
	for i := range x.Dim {
		floats.AddScaled(phases, wave[i], x.Coord(i))
	}
	return phases
}

func (r rippled) Facts() solution.Facts {
	return solution.Facts{Method: solution.Autoregressive, Parameters: 1, Work: 1, Seam: r.seam}
}

func (r rippled) LogDensity(dst []float64, x sde.Batch, t []float64) {
	r.Solution.LogDensity(dst, x, t)
	for p, phase := range r.phases(x) {
		dst[p] += r.size*math.Sin(phase) - r.size*r.size/4
	}
}

func (r rippled) Score(score, x sde.Batch, t []float64) {
	r.Solution.Score(score, x, t)
	for p, phase := range r.phases(x) {
		for i := range x.Dim {
			score.Coord(i)[p] += r.size * wave[i] * math.Cos(phase)
		}
	}
}

func (r rippled) Transport(x sde.Batch, logp []float64, x0 sde.Batch, t []float64) {
	if r.Solution.Transport(x, nil, x0, t); logp != nil {
		r.LogDensity(logp, x, t)
	}
}

// normalFlow is the solution of an equation that starts from its own stationary law.
type normalFlow struct {
	solution.Solution
	problem *sde.Problem
	law     *sde.Density
}

func (s normalFlow) Domain() sde.Domain                                 { return s.problem.Domain() }
func (s normalFlow) Start() *sde.Density                                { return s.law }
func (s normalFlow) LogDensity(dst []float64, x sde.Batch, _ []float64) { s.law.LogDensity(dst, x) }
func (s normalFlow) Score(score, x sde.Batch, _ []float64)              { s.law.Score(score, x) }
func (s normalFlow) Transport(x sde.Batch, _ []float64, x0 sde.Batch, _ []float64) {
	copy(x.Data, x0.Data)
}

func TestAHundredthOfANatFailsUpToSixDimensions(t *testing.T) {
	const hundredth = 0.2 // the size of a wave that costs 0.01 nats
	for _, equation := range []string{
		"dim: 3, drift: '-x + roll(x, 1) - roll(x, -1)', diffusion: 1",
		"dim: 6, drift: [x1, -x0 - x1 + x2, x3 - x1, -x2 - x3, x5, -x4 - x5], diffusion: [0, 1, 0, 1, 0, 1]",
	} {
		p := must(experiments.Parse("problem: {"+equation+", initial: {normal: {mean: 0, std: 1}}, horizon: 2}", nil)).Problem
		right := normalFlow{problem: p, law: must(p.Start())}
		for check, s := range map[string]rippled{"": {right, 0, 0.001}, checkPropagation: {right, hundredth, 0}, checkJump: {right, 0, 0.01}} {
			v := must(Evaluate(t.Context(), Evaluation{Problem: p, Model: s, Engine: Native{s}, Times: []float64{2}, Seed: 1})).Verdict
			if v.Passed != (check == "") || check != "" && !failed(v.Checks)[check] {
				t.Errorf("%s: want %q to fail, got %q", equation, check, v.Failures)
			}
			if likely := *v.LikelyKL; check == checkPropagation && !(likely > 0.005 && likely < 0.03) {
				t.Errorf("%s: the likely error is %.2g", equation, likely)
			}
		}
	}
}
