package metrics

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/integrate"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// sines is the exact solution of dX = dW between absorbing walls at 0 and π, from the density
// ½ sin x + c sin 2x: p = ½e^(−t/2) sin x + ce^(−2t) sin 2x. It has no trajectories, like a mesh.
type sines struct{ problem *sde.Problem }

const tilt = 0.2 // c

func (s sines) Domain() sde.Domain      { return s.problem.Domain() }
func (s sines) Start() *sde.Density     { return must(sde.NormalLaw(at(0), at(1), nil).Prepare()) }
func (s sines) Encode() ([]byte, error) { return nil, nil }
func (s sines) Discrepancy() float64    { return 0 }
func (s sines) Facts() solution.Facts   { return solution.Facts{} }
func (s sines) Describe() [][2]string   { return nil }
func (s sines) Graphs() solution.Graphs { return nil }

func (sines) modes(t float64) (a, b float64) { return math.Exp(-t/2) / 2, tilt * math.Exp(-2*t) }

// derivatives returns p, p′ and p″.
func (s sines) derivatives(x, t float64) (p, slope, bend float64) {
	a, b := s.modes(t)
	if x < 0 || x > math.Pi {
		return 0, 0, 0
	}
	return a*math.Sin(x) + b*math.Sin(2*x), a*math.Cos(x) + 2*b*math.Cos(2*x), -a*math.Sin(x) - 4*b*math.Sin(2*x)
}

func (s sines) Exits(t float64) (float64, []float64) {
	a, b := s.modes(t)
	return 2 * a, []float64{a/2 + b, a/2 - b}
}

func (s sines) LogDensity(dst []float64, x sde.Batch, t []float64) {
	for k, v := range x.Data {
		p, _, _ := s.derivatives(v, t[k])
		dst[k] = math.Log(p)
	}
}

func (s sines) Score(score, x sde.Batch, t []float64) {
	for k, v := range x.Data {
		p, slope, _ := s.derivatives(v, t[k])
		score.Data[k] = slope / p
	}
}

func (s sines) Velocity(u sde.Batch, div []float64, x sde.Batch, t []float64) {
	for k, v := range x.Data {
		p, slope, bend := s.derivatives(v, t[k])
		u.Data[k], div[k] = -slope/p/2, (slope*slope/(p*p)-bend/p)/2
	}
}

// Transport inverts the survivors' law, whose distribution function is quadratic in cos x.
func (s sines) Transport(x sde.Batch, logp []float64, x0 sde.Batch, t []float64) {
	for k, z := range x0.Data {
		a, b := s.modes(t[k])
		rest := a + b - 2*a*distuv.UnitNormal.CDF(z)
		x.Data[k] = math.Acos(2 * rest / (a + math.Sqrt(a*a+4*b*rest)))
	}
	if logp != nil {
		s.LogDensity(logp, x, t)
	}
}

// planted is sines with an error.
type planted struct {
	sines
	draw     func(x float64, k int) float64
	density  func(logp, x float64) float64
	rate     float64 // the relative error at the low wall
	survival float64 // the rate of a false loss
	velocity float64
	meshes   float64
}

func (p planted) Discrepancy() float64 { return p.meshes }

func (p planted) Exits(t float64) (float64, []float64) {
	survival, rates := p.sines.Exits(t)
	rates[0] *= 1 + p.rate
	return survival * math.Exp(-p.survival*t), rates
}

func (p planted) LogDensity(dst []float64, x sde.Batch, t []float64) {
	p.sines.LogDensity(dst, x, t)
	for k, v := range x.Data {
		if dst[k] -= p.survival * t[k]; p.density != nil {
			dst[k] = p.density(dst[k], v)
		}
	}
}

func (p planted) Velocity(u sde.Batch, div []float64, x sde.Batch, t []float64) {
	p.sines.Velocity(u, div, x, t)
	for k := range u.Data {
		u.Data[k] += p.velocity
	}
}

func (p planted) Transport(x sde.Batch, logp []float64, x0 sde.Batch, t []float64) {
	p.sines.Transport(x, nil, x0, t)
	for k := 0; p.draw != nil && k < x.N; k++ {
		x.Data[k] = p.draw(x.Data[k], k)
	}
	if logp != nil {
		p.LogDensity(logp, x, t)
	}
}

// sinesProblem starts from a mixture of uniform laws that is the first density, to a step of π/128.
func sinesProblem() sines {
	p := must(experiments.Parse("problem: {state: [x], support: {low: 0, high: pi, absorbing: [low, high]}, "+
		"drift: 0, noise: 1, initial: {uniform: {}}, horizon: 4}", nil)).Problem
	p.Initial = &sde.Law{}
	for k := range 128 {
		low, high := math.Pi*float64(k)/128, math.Pi*float64(k+1)/128
		weight, _, _ := sines{}.derivatives((low+high)/2, 0)
		p.Initial.Components = append(p.Initial.Components, sde.Component{Weight: weight, Beta: &sde.Beta{A: 1, B: 1, Low: low, High: high}})
	}
	return sines{p}
}

func judge(t *testing.T, s solution.Solution, p *sde.Problem, seed sde.Seed) *Result {
	return must(evaluate(t.Context(), Evaluation{Problem: p, Model: s, Engine: Native{s}, Times: []float64{0.5, 4}, Seed: seed}, 1))
}

func TestAnExactSolutionBetweenAbsorbingWallsPasses(t *testing.T) {
	s := sinesProblem()
	var r *Result
	for seed := range sde.Seed(3) {
		if r = judge(t, s, s.problem, seed); !r.Verdict.Passed || len(r.Verdict.Notes) > 0 {
			t.Errorf("seed %d: %q, %q", seed, r.Verdict.Failures, r.Verdict.Notes)
		}
	}
	x, slow, fast := r.Exits, -math.Expm1(-2)/2, -tilt*math.Expm1(-8)/2
	near(t, "the low wall's share", x.leftBy(4)[0], slow+fast, 1e-9)
	near(t, "the high wall's share, from the table", integrate.Trapezoidal(x.T, x.Rates[1]), slow-fast, 1e-5)
	if !slices.Contains(x.T, 0.5) || x.Walls[1] != "x_high" {
		t.Errorf("times %v, walls %q", x.T, x.Walls)
	}
}

func TestPlantedErrorsFail(t *testing.T) {
	for name, c := range map[string]struct {
		planted
		check string
	}{
		"7% of the draws misplaced": {planted{draw: func(x float64, k int) float64 {
			if k%50 < 7 {
				return min(x, math.Pi-x)
			}
			return x
		}}, checkMarginal},
		"7% of the density misplaced": {planted{density: func(logp, x float64) float64 { return logp + math.Log1p(math.Copysign(0.14, x-math.Pi/2)) }}, checkMass},
		"a density without unit mass": {planted{density: func(logp, _ float64) float64 { return logp + 0.08 }}, checkMass},
		"draws that leak":             {planted{draw: func(x float64, _ int) float64 { return x - 0.1 }}, checkSupport},
		"a density that leaks":        {planted{density: func(logp, x float64) float64 { return max(logp, -9+10*min(x, 0)) }}, checkWall},
		"a wrong exit rate":           {planted{rate: 0.06}, checkExits},
		"a wrong survival":            {planted{survival: 0.02}, checkSurvival},
		"a wrong velocity":            {planted{velocity: 0.2}, checkEquation},
		"meshes that disagree":        {planted{meshes: 0.003}, checkRefinement},
	} {
		c.sines = sinesProblem()
		if v := judge(t, c.planted, c.problem, 1).Verdict; v.Passed || !failed(v.Checks)[c.check] {
			t.Errorf("%s: want %s to fail, got %q", name, c.check, v.Failures)
		}
	}
}
