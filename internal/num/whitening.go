package num

import "gonum.org/v1/gonum/mat"

// Whitening returns the inverse of the lower Cholesky factor L of a d×d covariance, by rows, and log det L. It reports
// whether the covariance is positive definite.
func Whitening(covariance []float64, d int) (inverse []float64, logDet float64, ok bool) {
	var factors mat.Cholesky
	var root, inverted mat.TriDense
	if !factors.Factorize(mat.NewSymDense(d, covariance)) {
		return nil, 0, false
	}
	factors.LTo(&root)
	_ = inverted.InverseTri(&root) // its error only warns of the condition, which the units of the coordinates set
	return inverted.RawTriangular().Data, factors.LogDet() / 2, true
}
