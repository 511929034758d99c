// Package energy is a stationary law whose log-density is a formula: the potential that the equation's
// coefficients give where there is one, and otherwise one with a fitted network. Its constant comes from
// annealing, and its draws from short Markov chains.
package energy

import (
	"fmt"
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/anneal"
	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// Solution is a stationary law. It implements flow.Solution, and ignores every time that it is given.
type Solution struct {
	Names []string
	Formulas
	// LogMass is the logarithm of the integral of the formulas' density.
	LogMass float64
	Sampler Sampler
	Fit     Fit
}

// Fit says how a solution was found.
type Fit struct {
	Wells int `json:"wells"` // that paths seldom leave; zero if they were too many to list
	// Weights is the number of fitted weights. Without any, the formula solves the equation exactly.
	Weights int `json:"weights"`
	Steps   int `json:"steps"` // of the optimiser
	// MassError is the standard error of LogMass.
	MassError float64 `json:"mass_error"`
}

// Domain returns where the solution is defined.
func (s *Solution) Domain() sde.Domain {
	return sde.Domain{Names: s.Names, Space: s.Sampler.Frame.Space, Stationary: true}
}

// Start returns the standard normal law.
func (s *Solution) Start() *sde.Density {
	d := len(s.Names)
	law, err := sde.NormalLaw(make([]float64, d), slices.Repeat([]float64{1}, d), nil).PrepareOn(nil)
	if err != nil {
		panic(fmt.Sprintf("energy: the standard normal law: %v", err))
	}
	return law
}

// Facts implements solution.Solution.
func (s *Solution) Facts() solution.Facts {
	return solution.Facts{Method: solution.Energy, Parameters: s.Fit.Weights, Steps: s.Fit.Steps, Wells: s.Fit.Wells}
}

// AffineScore reports whether the score's formula is affine in x.
func (s *Solution) AffineScore() bool { return s.Formulas.Score.Affine() }

// Describe says what was chosen for the solution.
func (s *Solution) Describe() [][2]string {
	kind, wells := "a line integral of the drift, which solves the equation exactly", fmt.Sprint(s.Fit.Wells)
	if s.Fit.Weights > 0 {
		kind = "a network fitted to the stationary equation"
	}
	if s.Fit.Wells == 0 {
		wells = "too many, or too slow, to list"
	}
	return [][2]string{
		{"Log-density", kind}, {"Its constant", fmt.Sprintf("by annealing, to %.1e nats", s.Fit.MassError)}, {"Wells that paths seldom leave", wells},
	}
}

// run sets out to a program's values at the points x, and to fault at those outside the support.
func (s *Solution) run(out sde.Batch, p *formula.Program, x sde.Batch, fault float64) {
	sde.EachBlock(x, func(_, first, n int) {
		part := sde.NewBatch(x.Dim, n)
		part.CopyPoints(0, x, first, n)
		values, inside := Evaluate(p, out.Dim, part), s.Sampler.Frame.Space.Inside(part, 0)
		for k := range n {
			if _, ok := slices.BinarySearch(inside, k); ok {
				continue
			}
			for i := range out.Dim {
				if values.Coord(i)[k] = fault; slices.ContainsFunc(part.Point(k), math.IsNaN) {
					values.Coord(i)[k] = math.NaN()
				}
			}
		}
		out.CopyPoints(first, values, 0, n)
	})
}

// LogDensity sets dst to log p̂, which is −Inf outside the support.
func (s *Solution) LogDensity(dst []float64, x sde.Batch, _ []float64) {
	s.run(sde.Batch{Dim: 1, N: x.N, Data: dst}, s.Formulas.LogDensity, x, math.Inf(-1))
	for p := range x.N {
		dst[p] -= s.LogMass
	}
}

// Score sets score to ∇log p̂.
func (s *Solution) Score(score, x sde.Batch, _ []float64) {
	s.run(score, s.Formulas.Score, x, math.NaN())
}

// Velocity sets u to f − ∇·D − D∇log p̂, and div to −u·∇log p̂, which is the divergence of a steady
// current's velocity.
func (s *Solution) Velocity(u sde.Batch, div []float64, x sde.Batch, _ []float64) {
	score := sde.NewBatch(x.Dim, x.N)
	s.Score(score, x, nil)
	s.run(u, s.Formulas.Velocity, x, math.NaN())
	clear(div[:x.N])
	for k, v := range score.Data {
		div[k%x.N] -= v * u.Data[k]
	}
}

// Transport turns standard normal points into draws: see Sampler.
func (s *Solution) Transport(x sde.Batch, logp []float64, x0 sde.Batch, _ []float64) {
	sde.EachBlock(x0, func(_, first, n int) {
		part := sde.NewBatch(x0.Dim, n)
		part.CopyPoints(0, x0, first, n)
		x.CopyPoints(first, s.Sampler.draw(s.Density(), part), 0, n)
	})
	if logp != nil {
		s.LogDensity(logp, x, nil)
	}
}

// Density returns the formulas' density, for one goroutine.
func (f Formulas) Density() anneal.Density {
	return machines{f.LogDensity.NewMachine(), f.Score.NewMachine()}
}

type machines struct{ logDensity, score *formula.Machine }

func (m machines) LogDensity(dst []float64, x sde.Batch) {
	m.logDensity.Run(sde.Batch{Dim: 1, N: x.N, Data: dst}, x, 0)
}

func (m machines) Score(s, x sde.Batch) { m.score.Run(s, x, 0) }
