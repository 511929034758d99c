package mesh

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/num"
)

// closure predicts the mean and the covariance of a law as if it stayed Gaussian. The prediction only
// steers the box: an error in it costs time, and no accuracy.
type closure struct {
	*coefficients
	moves [2]bool // the axes that the box may follow
	leans bool
	// pin is where an axis that does not move is looked at, since the Gaussian may cross its walls.
	pin [2]float64
}

// moment is a gaussian as a vector: the means, the logarithms of the scales, and the shear.
type moment [5]float64

func (m moment) gaussian() gaussian {
	return gaussian{[2]float64{m[0], m[1]}, [2]float64{math.Exp(m[2]), math.Exp(m[3])}, m[4]}
}

// The Gauss-Hermite rule of three points, y = 0 and ±√3, as the corners and the middle of a box.
var (
	hermitePoints  = []float64{0, 0.5, 1}
	hermiteWeights = [3]float64{1.0 / 6, 2.0 / 3, 1.0 / 6}
)

// rate averages the probability flow u = β − K∇log q of the Gaussian. With z = m + Ly the mean moves
// at E[u], and L at LΦ(B + Bᵀ), where B = L⁻¹E[uyᵀ] and Φ keeps the lower triangle and half the diagonal.
func (c *closure) rate(m moment, t float64) (rate moment) {
	g, root := m.gaussian(), math.Sqrt(3)
	b, points := box{shear: 2 * root * g.shear}, [2][]float64{hermitePoints, hermitePoints}
	for a := range 2 {
		if centre := g.mean[a] - float64(a)*root*g.shear; c.moves[a] {
			b.edge[a] = [2]float64{centre - root*g.scale[a], centre + root*g.scale[a]}
		} else {
			b.edge[a] = [2]float64{c.pin[a], c.pin[a]}
		}
	}
	c.place(b, points[:])
	c.at(t)
	var flow [2][2]float64 // E[uyᵀ]
	for p := range 9 {
		y := [2]float64{root * float64(p/3-1), root * float64(p%3-1)}
		weight, s1 := hermiteWeights[p/3]*hermiteWeights[p%3], -y[1]/g.scale[1]*float64(num.Bit(c.moves[1]))
		s0 := (-y[0] - g.shear*s1) / g.scale[0] * float64(num.Bit(c.moves[0]))
		u := [2]float64{c.drift[0][p] - c.diffusion[0][p]*s0}
		if c.dim == 2 {
			u = [2]float64{u[0] - c.diffusion[2][p]*s1, c.drift[1][p] - c.diffusion[2][p]*s0 - c.diffusion[1][p]*s1}
		}
		for a := range c.dim {
			if c.moves[a] {
				rate[a] += weight * u[a]
				flow[a][0], flow[a][1] = flow[a][0]+weight*u[a]*y[0], flow[a][1]+weight*u[a]*y[1]
			}
		}
	}
	b00, b01 := flow[0][0]/g.scale[0], flow[0][1]/g.scale[0]
	b10, b11 := (flow[1][0]-g.shear*b00)/g.scale[1], (flow[1][1]-g.shear*b01)/g.scale[1]
	if rate[2], rate[3] = b00, b11; c.leans {
		rate[4] = g.shear*b00 + g.scale[1]*(b01+b10)
	}
	return rate
}

func (c *closure) step(m moment, t, h float64) moment {
	rate := func(y []float64, share float64) []float64 {
		r := c.rate(moment(y), t+share*h)
		return r[:]
	}
	floats.Add(m[:], num.RK4(m[:], rate(m[:], 0), h, rate))
	return m
}

// predict returns the Gaussian at the times of a window, or false if it is too stiff to follow. between
// is how far its mean is from their polynomial, in standard deviations, midway between the last two.
func (c *closure) predict(start gaussian, from, to float64) (path [TimeDegree + 1]gaussian, between float64, ok bool) {
	const (
		accuracy  = 1e-3 // in standard deviations
		mostSteps = 256  // between two times; more would cost as much as the mesh's own steps
	)
	from, to = from+1e-9*(to-from), to-1e-9*(to-from) // a coefficient may jump at either end
	var before [TimeDegree + 1]gaussian
	var midway gaussian
	for steps := 1; steps <= mostSteps; steps *= 2 {
		m := moment{start.mean[0], start.mean[1], math.Log(start.scale[0]), math.Log(start.scale[1]), start.shear}
		path[0], ok = start, steps > 1
		h := (to - from) / float64(TimeDegree*steps)
		for k := range TimeDegree {
			for j := range steps {
				if 2*j == steps {
					midway = m.gaussian()
				}
				m = c.step(m, from+float64(k*steps+j)*h, h)
			}
			g, old := m.gaussian(), before[k+1]
			for a := range 2 {
				ok = ok && math.Abs(g.mean[a]-old.mean[a])+math.Abs(g.scale[a]-old.scale[a]) < 15*accuracy*g.scale[a]
			}
			path[k+1] = g
		}
		if before = path; ok {
			break
		}
	}
	weights := timeWeights(1 - 0.5/TimeDegree)
	for a := range c.dim {
		var means Series
		for k, g := range path {
			means[k] = g.mean[a]
		}
		between = max(between, math.Abs(means.at(&weights)-midway.mean[a])/midway.scale[a])
	}
	return path, between, ok
}

// carry returns the box that stands to the Gaussian g as b stands to start.
func carry(b box, start, g gaussian) (moved box) {
	for side := range 2 {
		y0 := (b.edge[0][side] - start.mean[0]) / start.scale[0]
		moved.edge[0][side] = g.mean[0] + g.scale[0]*y0
	}
	y0, stretch := (b.edge[0][0]-start.mean[0])/start.scale[0], g.scale[1]/start.scale[1]
	for side := range 2 {
		moved.edge[1][side] = g.mean[1] + g.shear*y0 + stretch*(b.edge[1][side]-start.mean[1]-start.shear*y0)
	}
	moved.shear = stretch*b.shear + (g.shear-stretch*start.shear)*b.width(0)/start.scale[0]
	return moved
}
