// Package flow is the learned solution: a velocity field that carries the initial law to the law at
// every later time, and the densities, scores and samples that follow from it.
//
// For dX = f dt + G dW, with D = GGᵀ/2, the law pₜ is also carried by the deterministic velocity f − ∇·D − D∇log p.
// Any velocity u carries p₀ to some density p̂ₜ, which is positive and has unit mass by construction. Training shrinks
// the residual
//
//	R = u − (f − ∇·D − D∇log p̂),
//
// and p̂ = p when it is zero. Along a trajectory of u, with the score s = ∇log p̂,
//
//	dx/dt = u        d log p̂/dt = −∇·u        ds/dt = −∇(s·u + ∇·u).
//
// A density is one solve backward to t = 0, and a sample is one solve forward. Both use RK4.
package flow
