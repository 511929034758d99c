package findiff

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/sde"
)

// field is the mass in each cell of a box, packed, in any unit.
type field struct {
	box
	values []float32
}

// shape returns that of the values as an array whose middle index runs along axis a.
func (f field) shape(a int) (outer, n, inner int) {
	inner, n = packed(f.box).strides[a], f.box[a].cells()
	return len(f.values) / (n * inner), n, inner
}

// mapped applies a matrix, by rows, along axis a, whose span it replaces.
func (f field) mapped(a int, matrix []float32, to span) field {
	outer, n, inner := f.shape(a)
	m := to.cells()
	out := field{slices.Clone(f.box), make([]float32, outer*m*inner)}
	out.box[a] = to
	if inner == 1 {
		kernel.ParallelGemm(false, true, outer, m, n, 1, f.values, n, matrix, n, 0, out.values, m)
		return out
	}
	kernel.Parallel(outer, func(k int) {
		kernel.Gemm(false, false, m, inner, n, 1, matrix, n, f.values[k*n*inner:], inner, 0, out.values[k*m*inner:], inner)
	})
	return out
}

// respaced returns the field on other cells along axis a, by a polynomial through the nearest ones.
func (f field) respaced(a int, spacing float64, c sde.Coordinate) field {
	const half = 8 // of the cells that the polynomial goes through
	old := f.box[a]
	r := newRuler(c, old.origin, spacing)
	if r == old.ruler {
		return f
	}
	cell := func(x float64) float64 { return (x - r.origin) / r.spacing }
	to := r.cover(int(math.Round(cell(old.edge(old.first)))), int(math.Round(cell(old.edge(old.end)))))
	matrix := make([]float32, to.cells()*old.cells())
	for j := range to.cells() {
		at := (r.centre(to.first+j) - old.centre(old.first)) / old.spacing
		if period := float64(old.limits[1]); old.circle() {
			at -= period * math.Round((at-float64(old.cells())/2)/period)
		}
		first := int(math.Floor(at)) - half + 1
		for i := first; i < first+2*half; i++ {
			weight := 1.0
			for k := first; k < first+2*half; k++ {
				if k != i {
					weight *= (at - float64(k)) / float64(i-k)
				}
			}
			if place, sign := old.source(i); place >= 0 && place < old.cells() {
				matrix[j*old.cells()+place] += sign * float32(weight)
			}
		}
	}
	return f.mapped(a, matrix, to)
}

// roughness returns the share of the mass that is in the shortest waves along axis a: the size of its highest
// difference, scaled so that it would be 1 for the shortest wave of all.
func (f field) roughness(a int) float64 {
	const besideWall = 0.25 // the mirrored law has a kink there, whose error does not spread
	s := f.box[a]
	n := s.cells()
	matrix := make([]float32, n*n)
	for j := range n {
		weight := 1.0
		if j < reach && s.mirrors(0) || j >= n-reach && s.mirrors(1) {
			weight = besideWall
		}
		for k := -reach; k <= reach; k++ {
			place, sign := s.source(j + k)
			matrix[j*n+place] += sign * float32(weight*highest[max(k, -k)])
		}
	}
	return sumAbsolute(f.mapped(a, matrix, s).values) / sumAbsolute(f.values)
}

// normalise scales the field to unitMass, and returns the share of that which it had.
func (f field) normalise() float64 {
	share := sum(f.values) / unitMass
	kernel.Scale(f.values, float32(1/share), f.values)
	return share
}

// endMasses returns the shares of unitMass in the first and the last layer of cells along axis a.
func (f field) endMasses(a int) (masses [2]float64) {
	outer, n, inner := f.shape(a)
	for k := range outer {
		masses[0] += sum(f.values[k*n*inner:][:inner]) / unitMass
		masses[1] += sum(f.values[((k+1)*n-1)*inner:][:inner]) / unitMass
	}
	return masses
}

// negativeMass returns the share of unitMass that the ripples of a normalised field hold.
func (f field) negativeMass() float64 { return (sumAbsolute(f.values)/unitMass - 1) / 2 }

func sumAbsolute(values []float32) (sum float64) {
	for _, v := range values {
		sum += math.Abs(float64(v))
	}
	return sum
}

func sum(values []float32) (total float64) {
	for _, v := range values {
		total += float64(v)
	}
	return total
}
