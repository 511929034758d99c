package autoregressive

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/sde"
)

// window is the law from the first of the frames' times to the last.
type window struct {
	frames
	Networks []*network `json:"networks"` // of each coordinate
}

// law implements rosenblatt.Law.
type law []*window

func (l law) Closes() (closes []float64) {
	for _, w := range l {
		closes = append(closes, w.Times[len(w.Times)-1])
	}
	return closes
}

func (l law) LogDensity(k int, z sde.Batch, t []float64) []float64 {
	at, m, logp := l[k].newFramed(z.Dim, t), newMixture(z.N), make([]float64, z.N)
	at.set(z)
	for i, net := range l[k].Networks {
		y, _ := at.residual(i)
		at.conditional(m, net, i)
		floats.Add(logp, m.logDensity(y))
		floats.Sub(logp, at.frames.Coord(at.logSpread(i)))
		floats.Sub(logp, at.frames.Coord(at.logResidual(i)))
	}
	return logp
}

func (l law) Gradient(k int, z sde.Batch, t []float64) sde.Batch {
	at, m, gradient := l[k].newFramed(z.Dim, t), newMixture(z.N), sde.NewBatch(z.Dim+1, z.N)
	at.set(z)
	change := gradient.Coord(z.Dim)
	for i, net := range l[k].Networks { // first by the standardised coordinates
		y, width := at.residual(i)
		through, adjoint := at.conditional(m, net, i)
		m.logDensity(y)
		m.differentiate(adjoint)
		inputs := through.backward(nil)
		for p := range z.N {
			slope := m.slope(p)
			gradient.Coord(i)[p] += slope / width[p]
			change[p] -= (slope*y[p] + 1) * at.rates.Coord(at.logResidual(i))[p]
			change[p] += clockSlope(inputs[p:], z.N, at.frames.Coord(clockEntry)[p]) * at.rates.Coord(clockEntry)[p]
			for j := range i {
				v := at.standard.Coord(j)[p]
				if gradient.Coord(j)[p] -= slope / width[p] * at.frames.Coord(at.coefficient(i, j))[p]; math.Abs(v) < farthest {
					gradient.Coord(j)[p] += float64(inputs[(clockInputs+j)*z.N+p])
				}
				change[p] -= slope / width[p] * v * at.rates.Coord(at.coefficient(i, j))[p]
			}
		}
	}
	for i := range z.Dim {
		for p, slope := range gradient.Coord(i) {
			gradient.Coord(i)[p] = slope / at.spreads.Coord(i)[p]
			change[p] -= gradient.Coord(i)[p]*at.rates.Coord(at.mean(i))[p] + (slope*at.standard.Coord(i)[p]+1)*at.rates.Coord(at.logSpread(i))[p]
		}
	}
	return gradient
}

// clockSlope returns the derivative by the clock, given those by its polynomials, a stride apart. Tₖ′ = k·Uₖ₋₁.
func clockSlope(adjoints []float32, stride int, clock float64) (slope float64) {
	before, u := 0.0, 1.0
	for k := range clockInputs {
		slope += float64(adjoints[k*stride]) * float64(k+1) * u
		before, u = u, 2*clock*u-before
	}
	return slope
}

func (l law) Invert(k int, shares sde.Batch, t []float64) sde.Batch {
	at, m, z := l[k].newFramed(shares.Dim, t), newMixture(shares.N), shares.Clone()
	for i, net := range l[k].Networks {
		centre, width := at.regression(i)
		at.conditional(m, net, i)
		for p, share := range shares.Coord(i) {
			at.standard.Coord(i)[p] = centre[p] + width[p]*m.invert(p, share)
			z.Coord(i)[p] = at.frames.Coord(at.mean(i))[p] + at.spreads.Coord(i)[p]*at.standard.Coord(i)[p]
		}
	}
	return z
}
