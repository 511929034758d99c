package solution

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/sde"
)

// Product is the law of independent blocks of coordinates: p(x) = Π p_b(x_b). A path ends when any
// of its blocks does.
type Product struct{ parts }

func newProduct(names []string, list []Part) *Product {
	s := &Product{parts{list: list, domain: list[0].Domain()}}
	s.domain.Names, s.domain.Space = names, make(sde.Space, len(names))
	var blocks [][]int
	var starts []*sde.Density
	s.each(func(part Solution, block []int) {
		for k, i := range block {
			s.domain.Space[i] = part.Domain().Space.At(k)
		}
		blocks, starts = append(blocks, block), append(starts, part.Start())
	})
	s.start = sde.Join(blocks, starts)
	return s
}

func (s *Product) each(do func(part Solution, block []int)) {
	for _, part := range s.list {
		for _, block := range part.Blocks {
			do(part.Solution, block)
		}
	}
}

// LogDensity implements Solution.
func (s *Product) LogDensity(dst []float64, x sde.Batch, t []float64) {
	own := make([]float64, x.N)
	clear(dst[:x.N])
	s.each(func(part Solution, block []int) {
		part.LogDensity(own, x.Coords(block), t)
		floats.Add(dst[:x.N], own)
	})
}

// Score implements Solution.
func (s *Product) Score(score, x sde.Batch, t []float64) {
	s.assemble(score, x, func(part Solution, out, x sde.Batch) { part.Score(out, x, t) })
}

// Velocity implements Solution.
func (s *Product) Velocity(u sde.Batch, div []float64, x sde.Batch, t []float64) {
	own := make([]float64, x.N)
	clear(div[:x.N])
	s.assemble(u, x, func(part Solution, out, x sde.Batch) {
		part.Velocity(out, own, x, t)
		floats.Add(div[:x.N], own)
	})
}

// Transport implements Solution.
func (s *Product) Transport(x sde.Batch, logp []float64, x0 sde.Batch, t []float64) {
	own := slices.Clone(logp)
	clear(logp)
	s.assemble(x, x0, func(part Solution, out, x0 sde.Batch) {
		part.Transport(out, own, x0, t)
		floats.Add(logp, own)
	})
}

// assemble sets each block of dst to what its part makes of that block of x. A point that has no answer
// in one block has none in any.
func (s *Product) assemble(dst, x sde.Batch, do func(part Solution, out, x sde.Batch)) {
	var out sde.Batch
	void := make([]bool, x.N)
	s.each(func(part Solution, block []int) {
		out.Resize(len(block), x.N)
		do(part, out, x.Coords(block))
		dst.SetCoords(block, out)
		for p, v := range out.Coord(0) {
			void[p] = void[p] || math.IsNaN(v)
		}
	})
	for p := range void {
		if void[p] {
			sde.VoidPoint(dst, p)
		}
	}
}

// Exits implements Absorbed. A wall's rate is that of its own block, times the survival of the others.
func (s *Product) Exits(t float64) (survival float64, rates []float64) {
	return s.combineExits(func(part Solution) (float64, []float64) { return exitsOf(part, t) })
}

// combineExits returns the exits of the whole, given those of each part.
func (s *Product) combineExits(of func(part Solution) (float64, []float64)) (survival float64, rates []float64) {
	survival = 1
	hazards := make([][]float64, s.domain.Dim())
	for _, part := range s.list {
		own, exits := of(part.Solution)
		for _, block := range part.Blocks {
			survival *= own
			for k, wall := range part.Domain().Space.Exits() {
				i := block[wall.Coordinate]
				hazards[i] = append(hazards[i], exits[k]/max(own, math.SmallestNonzeroFloat64))
			}
		}
	}
	rates = slices.Concat(hazards...)
	floats.Scale(survival, rates)
	return survival, rates
}

func exitsOf(s Solution, t float64) (survival float64, rates []float64) {
	if absorbed, ok := s.(Absorbed); ok {
		return absorbed.Exits(t)
	}
	return 1, nil
}

// Describe implements Solution.
func (s *Product) Describe() [][2]string {
	blocks := 0
	s.each(func(Solution, []int) { blocks++ })
	return s.describe([2]string{"Independent blocks of coordinates", fmt.Sprintf("%d, and equal ones are solved once", blocks)})
}
