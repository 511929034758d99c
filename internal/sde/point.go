package sde

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
)

const (
	// pointCost is the divergence, in nats at the earliest time, that standing in for a point costs.
	pointCost = 1e-5
	// earliestShare is the earliest time as a share of the equation's own time scale.
	earliestShare = 1.0 / 500
)

// PointStart returns a narrow normal law (in the logarithm for positive coordinates) that stands in
// for the point x0, and the earliest time at which the solutions from the two agree to 1e-5 nats.
//
// That time is 1/500 of the horizon, or of the time over which the coefficients near x0 change if it
// is shorter, and shorter still beside a wall. The law has a small multiple of the covariance that the linearised equation reaches
// by then, which has full rank even if noise enters some coordinates only through others. For
// invertible D in one dimension it is the spread after about 1e-5 of the time scale.
func PointStart(eq Equation, x0 []float64, space Space, horizon float64) (law *Law, earliest float64, err error) {
	return PartialPointStart(eq, x0, nil, space, horizon)
}

// PartialPointStart is PointStart for a start that is a point only in some coordinates. Unless it is nil, spread has
// zero for those, and for the others their variance in the chart; x0 has a typical value of them. The law then has
// independent coordinates, and only its factors for the points mean anything. The others need no noise.
func PartialPointStart(eq Equation, x0, spread []float64, space Space, horizon float64) (law *Law, earliest float64, err error) {
	d := len(x0)
	var log []bool
	for i, must := range space.Logarithms(d) {
		if must && !(x0[i] > 0) {
			return nil, 0, fmt.Errorf("coordinate %d must be positive, but the point has %g there; start above zero", i, x0[i])
		}
		if must {
			log = space.Logarithms(d)
		}
	}
	z := Batch{d, 1, slices.Clone(x0)}
	for i, on := range log {
		if on {
			z.Data[i] = math.Log(x0[i])
		}
	}
	eq = space.InChart(eq)
	near := neighbourhood{eval: eq.NewEvaluator(), space: space, z: z, drift: NewBatch(d, 1)}
	diffusion := NewBatch(d, 1)
	near.eval.Drift(near.drift, z, 0)
	near.eval.DiffusionDiagonal(diffusion, z, 0)
	if !num.AllFinite(diffusion.Data) {
		return nil, 0, &PathError{State: x0, Cause: causeNoise}
	} else if !num.AllFinite(near.drift.Data) {
		return nil, 0, &PathError{State: x0, Cause: causeDrift}
	}
	scale := horizon
	for !near.linearise(scale) {
		if scale /= 2; scale < 1e-12*horizon {
			return nil, 0, errors.New("the coefficients are not smooth at the starting point; move it, or start from a narrow normal law")
		}
	}
	earliest, beside := near.clearOfWalls(earliestShare * scale)
	cov, ok := near.standIn(near.covariance(earliest), spread, earliest)
	if !ok { // Noise may still arrive through terms that are not linear.
		if cov, err = simulatedCovariance(eq, z, earliest); err != nil {
			return nil, 0, err
		}
		if cov, ok = near.standIn(cov, spread, earliest); !ok {
			return nil, 0, errors.New("from this point the noise does not spread the state in every direction, " +
				"so it has no density; add noise, or start from a normal law")
		}
	}
	for _, e := range beside {
		near.standOn(e, cov)
	}
	return NormalLaw(z.Data, compact(cov, d), log), earliest, nil
}

// standIn returns the covariance that costs pointCost at time t, when the noise has added the covariance Σ. It
// reports false if the law at that time has no density.
func (n *neighbourhood) standIn(noise, spread []float64, t float64) (cov []float64, ok bool) {
	if spread != nil {
		return n.standInPartly(noise, spread, t)
	}
	d := n.z.Dim
	root, inverse, ok := factorise(noise, d)
	if !ok {
		return nil, false
	}
	// Starting with εΣ adds εΦΣΦᵀ to Σ, at a cost of ε²‖MMᵀ‖²/4 nats, where M = L⁻¹ΦL and Σ = LLᵀ.
	m := product(inverse, product(n.propagator(t), root, false, d), false, d)
	floats.Scale(2*math.Sqrt(pointCost)/floats.Norm(product(m, m, true, d), 2), noise)
	return noise, true
}

// standInPartly carries the law back to time zero, where its precision is Q = (Φ⁻¹ΣΦ⁻ᵀ + diag(spread))⁻¹. Giving each
// point the variance ε/Qᵢᵢ costs ε²/4 times the sum of Qᵢⱼ²/QᵢᵢQⱼⱼ over the points.
func (n *neighbourhood) standInPartly(noise, spread []float64, t float64) (cov []float64, ok bool) {
	d, back := n.z.Dim, n.propagator(-t)
	whole := product(product(back, noise, false, d), back, true, d)
	var points []int
	for i, variance := range spread {
		if whole[i*d+i] += variance; variance == 0 {
			points = append(points, i)
		}
	}
	_, inverse, ok := factorise(whole, d)
	if !ok {
		return nil, false
	}
	precision, sum := make([]float64, d*d), 0.0
	kernel.Gemm64(true, false, d, d, d, 1, inverse, d, inverse, d, 0, precision, d)
	for _, i := range points {
		for _, j := range points {
			sum += precision[i*d+j] / precision[i*d+i] * precision[i*d+j] / precision[j*d+j]
		}
	}
	cov = make([]float64, d*d)
	for i := range d {
		cov[i*d+i] = 2 * math.Sqrt(pointCost/sum) / precision[i*d+i]
	}
	return cov, true
}

// neighbourhood is an equation near the point z.
type neighbourhood struct {
	eval     Evaluator
	space    Space
	z, drift Batch
	jacobian []float64
}

// linearise finds the drift's Jacobian from differences over a tenth of the distance that a path
// covers in the given time. It reports whether the coefficients change little in that time.
func (n *neighbourhood) linearise(time float64) bool {
	d := n.z.Dim
	middle, reach := NewBatch(d, 1), make([]float64, d)
	n.eval.DiffusionDiagonal(middle, n.z, time*earliestShare)
	for i, z := range n.z.Data {
		reach[i] = max(0.1*math.Sqrt(2*middle.Data[i]*time), 1e-3*math.Abs(n.drift.Data[i])*time, 1e-9*math.Abs(z), 1e-100)
	}
	x, diffusion := Stencil(n.z.Data, reach), NewBatch(d, 2*d)
	for i := range d {
		if n.space.At(i).Kind == Walled {
			low, high := n.space[i].Bounds(0)
			x.Coord(i)[i], x.Coord(i)[d+i] = min(x.Coord(i)[i], high), max(x.Coord(i)[d+i], low)
		}
	}
	n.eval.DiffusionDiagonal(diffusion, x, time*earliestShare)
	for i, D := range middle.Data {
		if D > 0 && !(math.Abs(diffusion.Coord(i)[i]-D) <= D/2 && math.Abs(diffusion.Coord(i)[d+i]-D) <= D/2) {
			return false
		}
	}
	n.jacobian = Jacobian(func(f, x Batch) { n.eval.Drift(f, x, 0) }, x)
	return num.AllFinite(n.jacobian) && spectralRadius(n.jacobian, reach)*time <= 1
}

// spectralRadius estimates the largest modulus of an eigenvalue, which does not depend on the units
// of the coordinates, from the growth of Aᵏv.
func spectralRadius(a, start []float64) float64 {
	const settle, count = 8, 32
	v, next, growth := Batch{len(start), 1, slices.Clone(start)}, NewBatch(len(start), 1), 0.0
	for i := range v.Data {
		v.Data[i] *= math.Cos(float64(i * i)) // no special direction
	}
	for k := range settle + count {
		multiply(next, a, v)
		norm := floats.Norm(next.Data, 2)
		if norm == 0 {
			return 0
		}
		if floats.ScaleTo(v.Data, 1/norm, next.Data); k >= settle {
			growth += math.Log(norm)
		}
	}
	return math.Exp(growth / count)
}

// propagator returns Φ = exp(Jt) for a short time.
func (n *neighbourhood) propagator(t float64) []float64 {
	d := n.z.Dim
	phi := identity(d)
	for k := 4.0; k > 0; k-- {
		phi = product(n.jacobian, phi, false, d)
		floats.Scale(t/k, phi)
		floats.Add(phi, identity(d))
	}
	return phi
}

// covariance returns ∫₀ᵗ Φ(t−s) 2D(s) Φ(t−s)ᵀ ds.
func (n *neighbourhood) covariance(t float64) []float64 {
	d := n.z.Dim
	var nodes, weights [5]float64
	quad.Legendre{}.FixedLocations(nodes[:], weights[:], 0, t)
	cov, x, diffusion := make([]float64, d*d), NewBatch(d, d), NewBatch(d, d)
	for k, s := range nodes {
		for i, z := range n.z.Data {
			num.Fill(x.Coord(i), z+s*n.drift.Data[i])
		}
		n.eval.Diffuse(diffusion, x, Batch{d, d, identity(d)}, s)
		phi := n.propagator(t - s)
		floats.AddScaled(cov, 2*weights[k], product(product(phi, diffusion.Data, false, d), phi, true, d))
	}
	return cov
}

// simulatedCovariance returns the covariance at time t of paths from the point z.
func simulatedCovariance(eq Equation, z Batch, t float64) ([]float64, error) {
	const steps = 16
	d := z.Dim
	x, stepper, rng := NewBatch(d, 1024+4*d), NewStepper(eq), rand.New(rand.NewPCG(0, 0))
	for i, v := range z.Data {
		num.Fill(x.Coord(i), v)
	}
	for k := range steps {
		if err := stepper.Step(x, float64(k)*t/steps, t/steps, rng); err != nil {
			return nil, err
		}
	}
	for i := range d {
		row := x.Coord(i)
		floats.AddConst(-row[0], row) // exactly zero if the paths agree
		floats.AddConst(-floats.Sum(row)/float64(x.N), row)
	}
	cov := make([]float64, d*d)
	kernel.Gemm64(false, true, d, d, x.N, 1/float64(x.N), x.Data, x.N, x.Data, x.N, 0, cov, d)
	return cov, nil
}

// compact returns the variances alone if the correlations are slight. It rounds to single precision
// where that is safe, so that the law does not depend on the last bits of a processor's arithmetic.
func compact(cov []float64, d int) []float64 {
	variances := make([]float64, d)
	for i := range d {
		sum := 0.0
		for j := range d {
			sum += math.Abs(cov[i*d+j]) / math.Sqrt(cov[i*d+i]) / math.Sqrt(cov[j*d+j])
		}
		if sum > 1.05 {
			return cov
		}
		fraction, exponent := math.Frexp(cov[i*d+i])
		variances[i] = math.Ldexp(float64(float32(fraction)), exponent)
	}
	return variances
}

func identity(d int) []float64 {
	a := make([]float64, d*d)
	for i := range d {
		a[i*d+i] = 1
	}
	return a
}

// product returns AB, or ABᵀ, for d×d matrices.
func product(a, b []float64, transpose bool, d int) []float64 {
	c := make([]float64, d*d)
	kernel.Gemm64(false, transpose, d, d, d, 1, a, d, b, d, 0, c, d)
	return c
}
