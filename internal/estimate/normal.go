package estimate

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/sde"
)

// normal is the law of mean + factor·w, where w is standard normal.
type normal struct {
	mean            []float64
	cov             *mat.SymDense
	factor, inverse []float64 // lower triangular, by rows
	logDet          float64   // of factor
}

// newNormal returns nil unless cov is positive definite.
func newNormal(mean []float64, cov *mat.SymDense) *normal {
	var cholesky mat.Cholesky
	if !cholesky.Factorize(cov) {
		return nil
	}
	var factor, inverse mat.TriDense
	cholesky.LTo(&factor)
	_ = inverse.InverseTri(&factor) // it complains of the condition number, which unlike units make large
	return &normal{mean, cov, mat.DenseCopyOf(&factor).RawMatrix().Data, mat.DenseCopyOf(&inverse).RawMatrix().Data, cholesky.LogDet() / 2}
}

// place returns the points that standard normal w stand for.
func (n *normal) place(w sde.Batch) sde.Batch {
	z := multiply(n.factor, false, w)
	for i, m := range n.mean {
		floats.AddConst(m, z.Coord(i))
	}
	return z
}

func (n *normal) logDensity(z sde.Batch) []float64 {
	z = z.Clone()
	for i, m := range n.mean {
		floats.AddConst(-m, z.Coord(i))
	}
	logp := logStandard(multiply(n.inverse, false, z))
	floats.AddConst(-n.logDet, logp)
	return logp
}

// marginal returns the density of some coordinates of d, which is n in its chart.
func (n *normal) marginal(d density, kept []int) density {
	var cov mat.SymDense
	cov.SubsetSym(n.cov, kept)
	mean, all := make([]float64, len(kept)), make(charts, len(kept))
	for k, i := range kept {
		mean[k], all[k] = n.mean[i], d.charts[i]
	}
	part := newNormal(mean, &cov)
	pilot := coordinates(d.pilot, kept)
	return density{ctx: d.ctx, charts: all, pilot: pilot, cores: coresOf(pilot), mass: 1, Accuracy: d.Accuracy,
		log: func(dst []float64, x sde.Batch) {
			copy(dst, part.logDensity(all.enter(x)))
			all.addLogJacobian(dst, -1, x) // NaN outside the support, which counts as no density
		}}
}

// findNormal returns the normal law that d is in its chart, or nil if it is none. The score of a
// normal law is affine, so its values at d + 1 points give the only candidate.
func findNormal(d density, score func(s, x sde.Batch)) *normal {
	dim := len(d.charts)
	if d.pilot.N < pilotDraws {
		return nil
	}
	centre, spread, z := make([]float64, dim), make([]float64, dim), sde.NewBatch(dim, dim+1)
	for i := range dim {
		centre[i], spread[i] = stat.MeanStdDev(d.pilot.Coord(i), nil)
		floats.AddConst(centre[i], z.Coord(i))
		z.Coord(i)[i] += spread[i]
	}
	x, s := d.charts.leave(z), sde.NewBatch(dim, dim+1)
	score(s, x)
	scaled := func(i, p int) float64 { return spread[i] * d.charts[i].scoreInChart(s.Coord(i)[p], x.Coord(i)[p]) }
	precision := mat.NewSymDense(dim, nil) // in units of spread
	for i := range dim {
		for j := range i + 1 {
			precision.SetSym(i, j, scaled(i, dim)-scaled(i, j))
		}
	}
	var cholesky mat.Cholesky
	var cov mat.SymDense
	if !cholesky.Factorize(precision) || cholesky.InverseTo(&cov) != nil {
		return nil
	}
	for i := range dim {
		for j := range dim {
			centre[i] += spread[i] * cov.At(i, j) * scaled(j, dim)
		}
	}
	for i := range dim {
		for j := range i + 1 {
			cov.SetSym(i, j, cov.At(i, j)*spread[i]*spread[j])
		}
	}
	if n := newNormal(centre, &cov); n != nil && n.matches(d) {
		return n
	}
	return nil
}

// matches compares the two log-densities at draws, and at multiples of them, where a light second
// mode or another kind of tail would show.
func (n *normal) matches(d density) bool {
	const draws, shape, level = 192, 1e-6, 1e-3 // a frame's determinant is a spline of its own
	z := d.pilot.Head(draws)
	for i, m := range n.mean {
		least, most := d.charts[i].limits()
		for p, v := range z.Coord(i) {
			z.Coord(i)[p] = min(max(m+(v-m)*[]float64{1, 3, 10}[p%3], least), most)
		}
	}
	got, _ := d.inChart(z)
	want := n.logDensity(z)
	offset := got[0] - want[0]
	for p := range got {
		if !(math.Abs(got[p]-want[p]-offset) <= shape*(1+math.Abs(want[p]-want[0]))) {
			return false
		}
	}
	return math.Abs(offset) <= level
}

// multiply returns the product of a matrix, stored by rows, or its transpose, with each point.
func multiply(matrix []float64, transpose bool, x sde.Batch) sde.Batch {
	y, stride := sde.NewBatch(len(matrix)/x.Dim, x.N), x.Dim
	if transpose {
		stride = y.Dim
	}
	if x.N > 0 {
		kernel.Gemm64(transpose, false, y.Dim, x.N, x.Dim, 1, matrix, stride, x.Data, x.N, 0, y.Data, x.N)
	}
	return y
}

// logStandard returns the standard normal log-density of each point.
func logStandard(w sde.Batch) []float64 {
	logp := squaredNorms(w)
	floats.Scale(-0.5, logp)
	floats.AddConst(-float64(w.Dim)/2*math.Log(2*math.Pi), logp)
	return logp
}

func squaredNorms(w sde.Batch) []float64 {
	norms := make([]float64, w.N)
	for i := range w.Dim {
		for p, v := range w.Coord(i) {
			norms[p] += v * v
		}
	}
	return norms
}

// moments returns the mean and covariance of points whose weights sum to one.
func moments(x sde.Batch, weights []float64) ([]float64, *mat.SymDense) {
	mean, centred, cov := make([]float64, x.Dim), x.Clone(), make([]float64, x.Dim*x.Dim)
	for i := range mean {
		row := centred.Coord(i)
		mean[i] = floats.Dot(row, weights)
		for p, w := range weights {
			row[p] = (row[p] - mean[i]) * math.Sqrt(w)
		}
	}
	kernel.Gemm64(false, true, x.Dim, x.Dim, x.N, 1, centred.Data, x.N, centred.Data, x.N, 0, cov, x.Dim)
	return mean, mat.NewSymDense(x.Dim, cov)
}
