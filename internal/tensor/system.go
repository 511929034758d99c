package tensor

import (
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// system solves Au = b for a train u, a core at a time, by alternating minimal energy (Dolgov and
// Savostyanov, 2014). After each core the bond is cut to the tolerance, and then widened by the main
// directions of the residual and, to conserve mass, by the constant function.
//
// A sweep always runs from the first site to the last; then the sites are mirrored.
type system struct {
	sites     []site
	tolerance float64
	mirrored  bool
	products  int // the most that a core has needed
	// anyScale says that the size of u does not matter, as in a step towards a stationary law.
	anyScale bool
	// conserve asks for the constant function. Where the law fills a small part of the box, a multiple of
	// that function that is too small for the norm to see would hold much of the mass.
	conserve bool
	rng      *rand.Rand
	scratch  [2][]float64
	work     float64 // multiplications
}

type site struct {
	a, mirror block
	u, b      Core
	mass      []float64
	// near is what lies between the site and the start of the sweep, and far what lies beyond it.
	near, far projection
}

// projection is A, b and the constant function, contracted with u over all the sites on one side.
type projection struct {
	a       Core
	b, mass matrix
}

func newSystem(form Train, spaces []*space, b Train, tolerance float64) *system {
	s := &system{tolerance: tolerance, rng: sde.Seed(1).Rand(), anyScale: len(spaces[0].mass) == 1}
	one := projection{vectorCore([]float64{1}), rowOf([]float64{1}), rowOf([]float64{1})}
	guess := slices.Clone(b) // the start, standing still
	guess[0] = b[0].mapped(shaped(spaces[0].mass, len(spaces[0].mass), 1).times(rowOf(spaces[0].mass)))
	for k, u := range guess.rightOrthogonal() {
		a := spaces[k].block(form[k], spaces[k].test)
		s.sites = append(s.sites, site{a, a.mirrored(), u, b[k], spaces[k].mass, one, one})
	}
	s.mirror()
	for k := range len(s.sites) - 1 {
		s.project(k)
	}
	s.mirror()
	return s
}

func (s *system) mirror() {
	slices.Reverse(s.sites)
	for k, at := range s.sites {
		s.sites[k] = site{at.mirror, at.a, at.u.mirrored(), at.b.mirrored(), at.mass, at.far, at.near}
	}
	s.mirrored = !s.mirrored
}

// project sets what is near for the site after k.
func (s *system) project(k int) {
	at := &s.sites[k]
	basis := at.u.tall().t()
	s.sites[k+1].near = projection{at.a.pass(at.near.a, at.u, at.u, &s.scratch),
		basis.times(at.b.before(at.near.b).tall()), basis.times(vectorCore(at.mass).before(at.near.mass).tall())}
}

// sweep returns the largest relative change of a core.
func (s *system) sweep(interrupted func() error) (change float64, err error) {
	for k := range s.sites {
		if err := interrupted(); err != nil {
			return 0, err
		}
		change = max(change, s.improve(k))
		if !num.Finite(change) {
			return change, nil
		}
		if k+1 < len(s.sites) {
			s.shift(k)
			s.project(k)
		}
	}
	s.mirror()
	return change, nil
}

// improve solves for core k while the others stand still.
func (s *system) improve(k int) (change float64) {
	at := &s.sites[k]
	u, exact := at.u, 1 // the index whose matrix the preconditioner keeps whole: the one that holds the time
	if time := s.sites[len(s.sites)-1]; s.mirrored && k+1 < len(s.sites) && len(time.mass) > 1 {
		exact = 2
	} else if !s.mirrored && k > 0 && len(s.sites[0].mass) > 1 {
		exact = 0
	}
	m := newPreconditioner(at.near.a, at.a, at.far.a, u, exact)
	rhs := at.b.before(at.near.b).after(at.far.b.t()).Data
	var direction []float64
	if s.anyScale { // Av need only be a multiple of b
		direction, rhs = scaled(1/floats.Dot(rhs, u.Data), rhs), make([]float64, len(rhs))
	}
	m.solve(rhs)
	step, products := gmres(u.Data, rhs, s.tolerance/10*norm(u.Data), func(dst, v []float64) {
		at.a.apply(at.near.a, Core{u.Left, u.Size, u.Right, v}, &s.scratch).into(dst, at.far.a.wide().t())
		if s.anyScale {
			floats.AddScaled(dst, -floats.Dot(dst, u.Data), direction)
		}
		m.solve(dst)
	})
	perUnknown := u.Left*(at.a.left+4) + at.a.rows*at.a.left + u.Right*(at.a.right+4) + 4*u.Size
	s.work += float64(products+10) * float64(len(u.Data)*perUnknown)
	floats.Add(u.Data, step)
	s.products = max(s.products, products)
	if s.anyScale {
		floats.AddScaled(step, -floats.Dot(step, u.Data)/floats.Dot(u.Data, u.Data), u.Data)
	}
	return norm(step) / norm(u.Data)
}

// shift makes core k orthonormal with a new bond, and leaves the rest of it in the next core.
func (s *system) shift(k int) {
	at, next := &s.sites[k], &s.sites[k+1]
	basis := at.u.tall().dominant(s.tolerance, mostRank+1)
	carried := basis.times(at.u.tall())
	kept, added := basis.rows, 3+basis.rows/4

	// The residual on this site and the next, seen through random test functions on the next.
	probe, beyond := newCore(next.u.Right, next.u.Size, 2*added), next.u.mirrored()
	for j := range probe.Data {
		probe.Data[j] = s.rng.Float64() - 0.5
	}
	seen := next.mirror.pass(next.far.a, probe, beyond, &s.scratch)
	residual := at.b.before(at.near.b).tall().times(next.b.mirrored().before(next.far.b).tall().t().times(probe.tall()))
	cut := Core{at.u.Left, at.u.Size, at.u.Right, basis.t().times(carried).data}
	floats.Sub(residual.data, at.a.apply(at.near.a, cut, &s.scratch).times(seen.wide().t()).data)
	if s.conserve {
		basis = basis.extend(vectorCore(at.mass).before(at.near.mass).tall().flipped())
	}
	floats.Sub(residual.data, basis.t().times(basis.times(residual)).data)
	basis = basis.extend(residual.dominant(1e-3, added))

	padded := newMatrix(basis.rows, carried.cols)
	copy(padded.data, carried.data[:kept*carried.cols])
	at.u, next.u = Core{at.u.Left, at.u.Size, basis.rows, basis.flipped().data}, next.u.before(padded)
}

func (s *system) solution() (u Train) {
	for _, at := range s.sites {
		u = append(u, at.u)
	}
	if s.mirrored {
		return u.mirrored()
	}
	return u
}
