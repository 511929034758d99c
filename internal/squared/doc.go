// Package squared holds a law as the square of a tensor train (Cui and Dolgov, 2022), whose first index is the time:
//
//	p(ξ, t) = w(ξ)·(ψ²/‖G₀(t)‖² + floor),    ψ = G₀(t) G₁(ξ₁) ⋯ G_d(ξ_d).
//
// Each matrix G is a quintic spline, and w is the distance from any absorbing wall. The cores after the first are
// orthonormal, so the mass is one and each conditional law is a sum of squares. What rounding drops from ψ is the
// Hellinger distance, so a share ε of its norm costs about 2ε² nats, however thin the law is beside its box.
package squared
