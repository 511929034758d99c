package linop

// ImplicitTableau returns that of Implicit's method, for callers that choose their own steps: the diagonal, the share
// of a step at which each stage lies, and the weights of the earlier stages in each. The first stage is explicit, and
// the last is the result.
func ImplicitTableau() (diagonal float64, shares [6]float64, weights [6][]float64) {
	return esdirkGamma, esdirkTimes, esdirkRows
}
