package linop

import (
	"math"

	"github.com/apfrm/apfrm/internal/kernel"
)

// The tableau of ESDIRK4(3)6L[2]SA (Kennedy and Carpenter, 2003), which is L-stable and stiffly
// accurate. The diagonal is esdirkGamma, and the last row holds the weights.
const esdirkGamma = 0.25

var (
	esdirkTimes = [6]float64{0, 0.5, 83.0 / 250, 31.0 / 50, 17.0 / 20, 1}
	esdirkRows  = [6][]float64{
		{},
		{0.25},
		{8611.0 / 62500, -1743.0 / 31250},
		{5012029.0 / 34652500, -654441.0 / 2922500, 174375.0 / 388108},
		{15267082809.0 / 155376265600, -71443401.0 / 120774400, 730878875.0 / 902184768, 2285395.0 / 8070912},
		{82889.0 / 524892, 0, 15625.0 / 83664, 69875.0 / 102672, -2260.0 / 8211},
	}
	esdirkEmbedded = [6]float64{4586570599.0 / 29645900160, 0, 178811875.0 / 945068544, 814220225.0 / 1159782912, -3700637.0 / 11593932, 61727.0 / 225920}
)

// Implicit returns a stepper with that method.
func Implicit(op Factorable, norm Norm, tolerance float64) *Stepper {
	array := func() []float64 { return make([]float64, op.Size()) }
	s := &esdirk{op: op, norm: norm, tolerance: tolerance, known: array(), delta: array()}
	for i := 1; i < len(s.k)-1; i++ {
		s.k[i] = array()
	}
	return newStepper(op, s, tolerance)
}

type esdirk struct {
	op        Factorable
	norm      Norm
	tolerance float64
	// The factors are of σ − L, with this version of L.
	factors      Factors
	sigma        float64
	version      int
	k            [6][]float64
	known, delta []float64
}

func (*esdirk) longest() float64 { return math.Inf(1) }

func (s *esdirk) step(next, end, g, rate []float64, t, h float64) float64 {
	s.k[0], s.k[5] = rate, end
	copy(next, g)
	for i := 1; i < 6; i++ {
		copy(s.known, g)
		for j, a := range esdirkRows[i] {
			kernel.AddScaled(s.known, s.known, h*a, s.k[j])
		}
		if i > 1 && s.patience() > 2 { // a good guess saves iterations
			kernel.AddScaled(next, s.known, h*esdirkGamma, s.k[i-1])
		}
		s.stage(next, t+esdirkTimes[i]*h, 1/(h*esdirkGamma))
		kernel.AddScaled(s.k[i], next, -1, s.known)
		kernel.Scale(s.k[i], 1/(h*esdirkGamma), s.k[i])
	}
	kernel.AddScaled(s.delta, next, -1, g)
	for j, b := range esdirkEmbedded {
		kernel.AddScaled(s.delta, s.delta, -h*b, s.k[j])
	}
	s.factors.Solve(s.delta, false) // damps the stiff modes, in which the estimate is wrong and the step is not
	return s.sigma * s.norm(s.delta, next)
}

// patience returns the iterations that a stage may take before new factors, which serve five, are cheaper.
func (s *esdirk) patience() float64 { return s.op.FactorCost() / 5 }

// stage improves the guess y until σ(y − known) = dy/dt. Old factors serve while they converge.
func (s *esdirk) stage(y []float64, t, sigma float64) {
	const mostDrift = 0.2 // of σ from that of the factors, beyond which they converge too slowly
	version := s.op.Version(t)
	for iteration, last := 1.0, math.Inf(1); ; iteration++ {
		exact := s.version == version && math.Abs(s.sigma-sigma) < 1e-9*sigma
		if !exact && (iteration > s.patience()-1 || last == 0 || math.Abs(s.sigma/sigma-1) > mostDrift) {
			s.factors, s.sigma, s.version, exact = s.op.Factor(sigma, t), sigma, version, true
		}
		s.op.Apply(s.delta, y, t, false)
		kernel.AddScaled(s.delta, s.delta, sigma, s.known)
		kernel.AddScaled(s.delta, s.delta, -sigma, y)
		s.factors.Solve(s.delta, false)
		if kernel.AddScaled(y, y, 1, s.delta); exact {
			return
		}
		change := s.norm(s.delta, y)
		if change < s.tolerance/10 {
			return
		} else if !(change < last/2) {
			kernel.AddScaled(y, y, -1, s.delta)
			change = 0
		}
		last = change
	}
}
