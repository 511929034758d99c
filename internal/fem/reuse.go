package fem

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/linop"
)

// assembled is some coefficients, end to end and of unit length, with the entries of their matrix.
type assembled struct{ coefficients, entries []float64 }

// addMotion is addDiffusion for a mesh that is assembled again and again. The matrix is linear in the coefficients, and those of
// one time or mean are usually a sum of a few earlier ones. Then the matrix is the same sum.
func (m *mesh) addMotion(s *system, c coefficients) {
	const mostKept, exact = 6, 1e-10
	if m.field == nil && m.events.Autonomous {
		m.addDiffusion(s.local, c)
		return
	}
	own := slices.Concat(m.listed(c)...)
	rest, sizes, weights := slices.Clone(own), make([]float64, len(own)), make([]float64, len(m.earlier))
	for range 2 { // the second pass takes up the rounding of the first
		for k, a := range m.earlier {
			weight := kernel.Dot64(rest, a.coefficients)
			kernel.AddScaled(rest, rest, -weight, a.coefficients)
			weights[k] += weight
		}
	}
	spanned := true
	for k, a := range m.earlier {
		for p, v := range a.coefficients {
			sizes[p] += math.Abs(weights[k] * v)
		}
	}
	for p, v := range rest {
		spanned = spanned && math.Abs(v) <= exact*sizes[p]
	}
	if !spanned {
		if len(m.earlier) == mostKept {
			m.earlier, weights, rest = nil, nil, own
		}
		length := floats.Norm(rest, 2)
		floats.Scale(1/length, rest)
		m.earlier, weights = append(m.earlier, assembled{rest, m.matrixOf(rest).Values}), append(weights, length)
	}
	for k, a := range m.earlier {
		kernel.AddScaled(s.local.Values, s.local.Values, weights[k], a.entries)
	}
}

// listed gives the drift along each axis, and then the rows of the diffusion.
func (m *mesh) listed(c coefficients) [][]float64 {
	list := slices.Clone(c.drift[:m.dim])
	for a := range m.dim {
		list = append(list, c.diffusion[a][:m.dim]...)
	}
	return list
}

// matrixOf returns the matrix of coefficients that lie end to end.
func (m *mesh) matrixOf(all []float64) *linop.Sparse {
	var c coefficients
	parts, matrix := slices.Collect(slices.Chunk(all, m.volume.x.N)), m.mass.Zero()
	copy(c.drift[:], parts[:m.dim])
	for a := range m.dim {
		copy(c.diffusion[a][:], parts[(1+a)*m.dim:][:m.dim])
	}
	m.addDiffusion(matrix, c)
	return matrix
}
