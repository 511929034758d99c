package mle

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/apfrm/apfrm/internal/num"
)

// Z95 is the half-width of a 95% interval, in standard errors.
const Z95 = 1.959963984540054

const (
	// hessianStep is the step of the differences, in standard errors with the other params held. It is at most
	// hessianShare of the param's size.
	hessianStep, hessianShare = 0.05, 0.02
	// An eigenvalue of the information, scaled to a unit diagonal, is zero if it is under flatness, or under
	// ridgeFlatness where the outer products have one under dependence.
	flatness, ridgeFlatness, dependence = 2e-6, 1e-2, 1e-9
	// A param has a part in a flat direction if its share of the unit vector is over flatShare.
	flatShare = 0.01
	// An estimate within onBound standard errors of a bound rests on it.
	onBound = 0.01
)

// Information returns the negative Hessian at a summit, by differences of the gradient.
func Information(ctx context.Context, o Objective, params []Param, s Summit) (*mat.SymDense, error) {
	n := len(params)
	columns := mat.NewDense(n, n, nil)
	for k, param := range params {
		step := min(hessianStep/math.Sqrt(max(s.Information.At(k, k), 0)), hessianShare*param.Size(s.Theta[k]))
		sides := [2]Point{s.Point, s.Point}
		for side := range sides {
			theta := slices.Clone(s.Theta)
			if theta[k] = param.clamp(theta[k] + float64(2*side-1)*step); theta[k] == s.Theta[k] {
				continue
			}
			p, err := o.Slope(ctx, theta)
			if err != nil {
				return nil, err
			} else if num.Finite(p.Value) {
				sides[side] = p
			}
		}
		span := sides[1].Theta[k] - sides[0].Theta[k]
		for j := 0; j < n && span > 0; j++ {
			columns.Set(j, k, (sides[0].Gradient[j]-sides[1].Gradient[j])/span)
		}
	}
	information := mat.NewSymDense(n, nil)
	for i := range n {
		for j := range i + 1 {
			information.SetSym(i, j, (columns.At(i, j)+columns.At(j, i))/2)
		}
	}
	return information, nil
}

// Uncertainty is what the curvature at a maximum says of the estimates.
type Uncertainty struct {
	// Covariance is that of the params which are inside their ranges, given the others. Flat directions are left out.
	Covariance *mat.SymDense
	// Stderr is NaN on a bound, and +Inf for a param that the data cannot determine.
	Stderr []float64
	// Low and High are the ends of 95% intervals, within the ranges.
	Low, High []float64
	// Bound marks the estimates that rest on an end of their range.
	Bound []bool
	// Flat lists, for each direction in which the likelihood does not fall, the params that take part in it.
	Flat [][]int
}

// NewUncertainty inverts the information at a maximum.
func NewUncertainty(params []Param, at Point, information *mat.SymDense) *Uncertainty {
	n := len(params)
	u := &Uncertainty{Covariance: mat.NewSymDense(n, nil), Bound: make([]bool, n)}
	var inside []int
	for k, param := range params {
		gap, own := param.gap(at.Theta[k]), information.At(k, k)
		negligible := 1e-9 / (param.Size(at.Theta[k]) * param.Size(at.Theta[k]))
		switch {
		case math.Abs(own) < negligible && at.Outer.At(k, k) < negligible:
			u.Flat = append(u.Flat, []int{k})
		case gap <= 0 || own > 0 && gap < onBound*min(1/math.Sqrt(own), param.Size(at.Theta[k])):
			u.Bound[k] = true
		case !(own > 0):
			u.Flat = append(u.Flat, []int{k})
		default:
			inside = append(inside, k)
		}
	}
	u.invert(information, at.Outer, inside)
	for k, param := range params {
		stderr := math.Sqrt(u.Covariance.At(k, k))
		reach := Z95 * stderr
		if u.Bound[k] {
			stderr, reach = math.NaN(), u.reachFromBound(k, at.Gradient[k], information)
		} else if slices.Contains(slices.Concat(u.Flat...), k) {
			stderr, reach = math.Inf(1), math.Inf(1)
		}
		u.Stderr = append(u.Stderr, stderr)
		u.Low, u.High = append(u.Low, max(at.Theta[k]-reach, param.Low)), append(u.High, min(at.Theta[k]+reach, param.High))
	}
	return u
}

// unitDiagonal returns the eigenvalues, in increasing order, and the eigenvectors of some rows and columns of a matrix
// that is scaled to a unit diagonal. It also returns the scales. The eigenvalues are nil if they cannot be found.
func unitDiagonal(a *mat.SymDense, entries []int) (values []float64, vectors *mat.Dense, scales []float64) {
	scaled := submatrix(a, entries)
	for i, k := range entries {
		scales = append(scales, 1/math.Sqrt(a.At(k, k)))
		for j := range i + 1 {
			scaled.SetSym(i, j, scaled.At(i, j)*scales[i]*scales[j])
		}
	}
	var eigen mat.EigenSym
	if !num.AllFinite(scales) || !eigen.Factorize(scaled, true) {
		return nil, nil, nil
	}
	vectors = new(mat.Dense)
	eigen.VectorsTo(vectors)
	return eigen.Values(nil), vectors, scales
}

// invert sets the covariance of some params to the pseudo-inverse of their information, and notes the flat directions.
// Along a curved ridge the information is only near to singular, while the rows' gradients are exactly dependent.
func (u *Uncertainty) invert(information, outer *mat.SymDense, params []int) {
	if len(params) == 0 {
		return
	}
	values, vectors, scales := unitDiagonal(information, params)
	if values == nil {
		u.Flat = append(u.Flat, params)
	}
	dependences, _, _ := unitDiagonal(outer, params)
	for j, value := range values {
		direction := mat.NewVecDense(len(u.Bound), nil)
		var members []int
		for i, k := range params {
			if direction.SetVec(k, vectors.At(i, j)*scales[i]); math.Abs(vectors.At(i, j)) > flatShare {
				members = append(members, k)
			}
		}
		if ridge := dependences != nil && dependences[j] < dependence && value < ridgeFlatness; value > flatness && !ridge {
			u.Covariance.SymRankOne(u.Covariance, 1/value, direction)
		} else {
			u.Flat = append(u.Flat, members)
		}
	}
}

// reachFromBound returns how far a param can move off its bound, with the others following, before the quadratic
// model of the log-likelihood has fallen as it does at the end of a 95% interval.
func (u *Uncertainty) reachFromBound(k int, slope float64, information *mat.SymDense) float64 {
	row := mat.NewVecDense(len(u.Bound), mat.Row(nil, k, information))
	curvature := max(information.At(k, k)-mat.Inner(row, u.Covariance, row), 0)
	return Z95 * Z95 / (math.Abs(slope) + math.Sqrt(slope*slope+curvature*Z95*Z95))
}

// Correlation returns that of two estimates, or NaN if either has no standard error.
func (u *Uncertainty) Correlation(i, j int) float64 {
	if !num.Finite(u.Stderr[i] * u.Stderr[j]) {
		return math.NaN()
	}
	return num.Clamp(u.Covariance.At(i, j)/(u.Stderr[i]*u.Stderr[j]), -1, 1)
}

// Shift returns Newton's step for a gradient, and its largest entry in standard errors.
func (u *Uncertainty) Shift(gradient []float64) (step []float64, largest float64) {
	step = make([]float64, len(gradient))
	mat.NewVecDense(len(step), step).MulVec(u.Covariance, mat.NewVecDense(len(step), gradient))
	for k, s := range step {
		if num.Finite(u.Stderr[k]) {
			largest = max(largest, math.Abs(s)/u.Stderr[k])
		}
	}
	return step, largest
}
