package mesh

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/spectral"
)

// gaussian is a mean and the Cholesky factor of a covariance: m + (s₀y₀, shear·y₀ + s₁y₁).
type gaussian struct {
	mean, scale [2]float64
	shear       float64
}

// moments returns those of ξ under f, which has unit mass.
func moments(g spectral.Grid, f []float64) (law gaussian) {
	var variance [2]float64
	for a, ax := range g.Axes[:2] {
		m := g.Marginal(f, a)
		law.mean[a] = num.Dot(m, ax.Nodes)
		for j, xi := range ax.Nodes {
			variance[a] += m[j] * (xi - law.mean[a]) * (xi - law.mean[a])
		}
	}
	law.scale = [2]float64{math.Sqrt(variance[0]), 1}
	if g.Dim == 1 {
		return law
	}
	n1, centred := g.Axes[1].Size(), slices.Clone(g.Axes[1].Weights)
	for j, xi := range g.Axes[1].Nodes {
		centred[j] *= xi - law.mean[1]
	}
	for i, xi := range g.Axes[0].Nodes {
		law.shear += g.Axes[0].Weights[i] * (xi - law.mean[0]) * num.Dot(centred, f[i*n1:]) / law.scale[0]
	}
	law.scale[1] = math.Sqrt(variance[1] - law.shear*law.shear)
	return law
}

// in returns the moments of z, given those of ξ in a box.
func (law gaussian) in(b box) gaussian {
	return gaussian{
		mean:  b.point(law.mean),
		scale: [2]float64{b.width(0) * law.scale[0], b.width(1) * law.scale[1]},
		shear: b.width(1)*law.shear + b.shear*law.scale[0],
	}
}

// law is a density on a mesh: that of ξ is ρ·values, and has unit mass.
type law struct {
	spectral.Grid
	box    box
	values []float64
}

// extent returns the support on each axis, which runs up to any side that is not open.
func (l law) extent(mass float64) (span perSide) {
	for a, ax := range l.Axes {
		if span[a] = [2]float64{0, 1}; a < l.Dim {
			for side, xi := range l.Support(l.values, a, mass) {
				if ax.Kind[side] == spectral.Open {
					span[a][side] = xi
				}
			}
		}
	}
	return span
}
