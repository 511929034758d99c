package sde

import (
	"math"
	"math/rand/v2"

	"github.com/apfrm/apfrm/internal/kernel"
)

// scheme takes one step of fixed length h. It is Platen's explicit scheme (Kloeden and Platen,
// Numerical Solution of Stochastic Differential Equations, 15.1), with its sums over the columns
// of G replaced by one random probe η = ±√h, so that its cost does not grow with their number.
// With n = Gw, e = Gη, G taken at t + h/2, and Euler's step x̃ = x + fh + n,
//
//	x′ = x + (f(x) + f(x̃))h/2 + (2G(x) + G(x+fh+e) + G(x+fh−e))w/4 + (∂ₙG·w − ∂ₑG·η)/2.
//
// Its weak order is 2 if the noise is additive (it is then Heun's method), if there is one noise,
// or if each coordinate has a noise that depends on it alone; otherwise it is 1.
type scheme struct {
	eval Evaluator
	// After a step: f(x), n, x̃, f(x̃), G(x̃)w and x′.
	drift, noise, euler, driftAhead, noiseAhead, next Batch
	eta, probe, at, value                             Batch
}

func (s *scheme) step(x, w Batch, t, h float64, rng *rand.Rand) {
	for _, b := range []*Batch{&s.drift, &s.noise, &s.euler, &s.driftAhead, &s.noiseAhead, &s.next} {
		b.Resize(x.Dim, x.N)
	}
	s.eval.Drift(s.drift, x, t)
	s.eval.Noise(s.noise, x, w, t+h/2)
	kernel.AddScaled(s.euler.Data, x.Data, h, s.drift.Data)
	kernel.AddScaled(s.euler.Data, s.euler.Data, 1, s.noise.Data)
	s.eval.Drift(s.driftAhead, s.euler, t+h)
	s.eval.Noise(s.noiseAhead, s.euler, w, t+h/2)
	additive := true
	for k, n := range s.noise.Data {
		s.next.Data[k] = s.euler.Data[k] + h/2*(s.driftAhead.Data[k]-s.drift.Data[k])
		if !(math.Abs(s.noiseAhead.Data[k]-n) <= 1e-9*math.Abs(n)) {
			additive = false
		}
	}
	if !additive {
		s.correct(x, w, t+h/2, h, rng)
	}
}

// correct adds the terms that come from the dependence of G on the state.
func (s *scheme) correct(x, w Batch, t, h float64, rng *rand.Rand) {
	const nudge = 1e-5 // of the differences that stand for ∂ₙ and ∂ₑ
	s.eta.Resize(w.Dim, w.N)
	for _, b := range []*Batch{&s.probe, &s.at, &s.value} {
		b.Resize(x.Dim, x.N)
	}
	root, bits := math.Sqrt(h), uint64(0)
	for k := range s.eta.Data {
		if k%64 == 0 {
			bits = rng.Uint64()
		}
		s.eta.Data[k] = root * float64(int(bits>>(k%64)&1)*2-1)
	}
	s.eval.Noise(s.probe, x, s.eta, t)
	// add adds weight·(G(s.at)·by − base) to the step.
	add := func(weight float64, by, base Batch) {
		s.eval.Noise(s.value, s.at, by, t)
		kernel.AddScaled(s.value.Data, s.value.Data, -1, base.Data)
		kernel.AddScaled(s.next.Data, s.next.Data, weight, s.value.Data)
	}
	kernel.AddScaled(s.at.Data, x.Data, nudge, s.noise.Data)
	add(0.5/nudge, w, s.noise)
	kernel.AddScaled(s.at.Data, x.Data, nudge, s.probe.Data)
	add(-0.5/nudge, s.eta, s.probe)
	kernel.AddScaled(s.at.Data, x.Data, h, s.drift.Data)
	kernel.AddScaled(s.at.Data, s.at.Data, 1, s.probe.Data)
	add(0.25, w, s.noise)
	kernel.AddScaled(s.at.Data, s.at.Data, -2, s.probe.Data)
	add(0.25, w, s.noise)
}
