package tensor

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/rosenblatt"
	"github.com/apfrm/apfrm/internal/sde"
)

// Cells is the number of cells of an axis, across each of which Transport takes a density to be linear. They are
// equal but for the Crowding of a weighted axis.
const Cells = 256

// Conditionals returns a matrix for each axis, by rows. It takes the product of the earlier cores at a point
// to the density of this coordinate given those, in any unit, at the edges of the cells. The values are
// lowered by h²p″/12, so that the straight lines between them hold the right mass.
func (w *Window) Conditionals() [][]float64 {
	later, out := w.Density.remainders(func(k int) []float64 { return w.Axes[k].means() }), make([][]float64, len(w.Axes))
	for k, a := range w.Axes {
		out[k] = a.cellBasis().t().times(w.Density[k].after(later[k]).wide().t()).data
		floats.Scale(1/norm(out[k]), out[k])
	}
	return out
}

// cellBasis returns the basis at the edges of the cells, lowered as for Conditionals.
func (a Axis) cellBasis() matrix {
	if a.Weighted() {
		return a.crowdedBasis()
	}
	values := a.basis(floats.Span(make([]float64, Cells+1), -1, 1))
	floats.AddScaled(values.data, -1.0/(3*Cells*Cells), a.slopes().times(a.slopes()).times(values).data)
	return values
}

// Transport gives each coordinate in turn the quantile that it had at the start, given the earlier ones
// (Rosenblatt, 1952). Unless logp is nil it receives log p̂ at the results.
func (s *Solution) Transport(x sde.Batch, logp []float64, x0 sde.Batch, t []float64) {
	s.eachWindow(t[:x.N], func(w *Window, points []int) {
		shares, valid := s.quantiles(x0, points)
		xi, at := make([]float64, len(points)), &place{Window: w}
		for j := 0; j < len(points) && !s.domain.Stationary; j++ {
			xi[j] = w.Axes[0].toXi(t[points[j]])
		}
		state := contract(at.spread(w.Density[0], rowOf(constant(1, len(xi)))), w.Axes[0].basis(xi))
		for i, a := range w.Axes[1:] {
			w.eachLaw(i+1, state, func(j int, law *rosenblatt.Polyline) { xi[j] = law.Invert(shares.row(i)[j]) })
			for j, p := range points {
				v := a.inside(xi[j])
				if a.Weighted() {
					share := crowd((xi[j]+1)/2, a.Crowding())
					xi[j] = 2*share - 1
					v = min(max(a.Ends[0]+2*a.Radius()*share, math.Nextafter(a.Ends[0], v)), math.Nextafter(a.Ends[1], v))
				}
				x.Coord(i)[p] = v + 0*valid[j]
			}
			state = normalise(contract(at.spread(w.Density[i+1], state), a.basis(xi)), nil)
		}
	}, func(p int) { sde.VoidPoint(x, p) })
	if s.domain.Space.Wrap(x); logp != nil {
		s.LogDensity(logp, x, t)
	}
}

// quantiles returns those of some points of the start, a row for each coordinate. valid is finite in the support.
func (s *Solution) quantiles(x0 sde.Batch, points []int) (shares matrix, valid []float64) {
	shares, valid = newMatrix(x0.Dim, len(points)), make([]float64, len(points))
	if s.domain.Stationary {
		for at, v := range x0.Select(points).Data {
			if valid[at%len(points)] += v; num.Finite(v) {
				shares.data[at] = math.Erfc(-v/math.Sqrt2) / 2
			}
		}
		return shares, valid
	}
	w := &s.Windows[0]
	at, state := s.locate(w, x0, make([]float64, x0.N), points), rowOf(constant(1, len(points)))
	for i, a := range w.Axes[1:] {
		state = normalise(contract(at.spread(w.Density[i], state), at.bases[i]), nil)
		w.eachLaw(i+1, state, func(j int, law *rosenblatt.Polyline) {
			if num.Finite(at.offset[j]) {
				xi := min(max(a.toXi(x0.Coord(i)[points[j]]), -1), 1)
				if a.Weighted() {
					xi = 2*crowd((xi+1)/2, 1/a.Crowding()) - 1
				}
				shares.row(i)[j] = law.Share(xi)
			}
		})
	}
	return shares, at.offset
}

// eachLaw shows do the law of axis k, given each column of the product of the earlier cores.
func (w *Window) eachLaw(k int, state matrix, do func(j int, law *rosenblatt.Polyline)) {
	all := state.t().times(shaped(w.conditionals[k], Cells+1, state.rows).t())
	var law rosenblatt.Polyline
	for j := range all.rows {
		law.Set(all.row(j))
		do(j, &law)
	}
}
