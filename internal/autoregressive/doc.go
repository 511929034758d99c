// Package autoregressive is the flow for long horizons. A law that has been folded many times is hard to reach from the
// start, but it is not hard to describe, since noise has wiped out the folds. So this flow keeps no memory:
//
//	p(z, t) = Πᵢ p(zᵢ | z₁ … zᵢ₋₁, t)
//
// in the chart of the space. A frame takes out of each coordinate its linear regression on the earlier ones. What is
// left is a mixture of a few normal laws, whose weights, means and widths come from a network of those coordinates and
// the time (Uria, Murray and Larochelle, 2013).
//
// The horizon is cut into windows. In each, the networks start from those of the window before and are fitted to
// simulated paths by maximum likelihood, with SOAP. No window inherits an error, and a density costs one pass through
// the networks whatever the time. A law that has settled is held, or repeated. Where that helps, the networks
// describe the points as the drift would have had them a short time before. Short fits choose that time, and package
// feynmankac measures the best of them, which decides the length of the real one.
package autoregressive
