package fem

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/linop"
	"github.com/apfrm/apfrm/internal/num"
)

// factors solve (σM − A)x = b, until the mesh makes others.
type factors struct {
	*mesh
	system *system // nil for A = 0
	sigma  float64
	whole  bool // the band holds every entry
}

// factorise takes the jumps into the band if that is cheap, or up to a greater cost if it will be done only once.
func (m *mesh) factorise(s *system, sigma float64, once bool) (*factors, error) {
	const perProduct, perEntry = 0.06, 3 // work
	terms, sums := []linop.Term{{Scale: sigma, Sparse: m.mass}}, floats.ScaleTo(make([]float64, m.size), sigma, m.weights)
	if m.width == 0 {
		m.width = m.mass.Width()
	}
	width, affordable := m.width, [2]float64{2e8, 2e10}[num.Bit(once)]
	if s != nil {
		terms = append(terms, linop.Term{Scale: 1, Sparse: s.local})
		floats.Add(sums, s.lost)
	}
	for k := 0; s != nil && k < len(s.gains); k++ {
		if g := s.gains[k]; g.wait == 0 {
			terms = append(terms, linop.Term{Scale: -1, Sparse: g.Sparse})
			if own := g.Width(); own <= 3*m.width/2 || float64(m.size)*float64(own*own) < affordable {
				width = max(width, own)
			}
		}
	}
	if m.band == nil || m.band.Width() != width {
		m.band = linop.NewBand(m.size, width)
	}
	f := &factors{m, s, sigma, m.band.Factorise(sums, terms...)}
	return f, m.spend(float64(m.size*width) * (perProduct*float64(width) + perEntry))
}

// solveNear replaces b by the solution for the entries that are in the band.
func (f *factors) solveNear(b []float64, transpose bool) {
	const perEntry = 1 // work
	f.band.Solve(b, transpose)
	f.work += perEntry * float64(f.size*f.band.Width())
}

// solve returns x, and may overwrite b.
func (f *factors) solve(b []float64, transpose bool) ([]float64, error) {
	if f.solveNear(b, transpose); f.whole {
		return b, f.spend(0)
	}
	return f.iterate(b, transpose, func(_, _ []float64) {})
}

// iterate solves with the band as a preconditioner, which b has been through. more adds a further term to the matrix's product with v.
func (f *factors) iterate(b []float64, transpose bool, more func(product, v []float64)) ([]float64, error) {
	const residual = 1e-12
	x, err := linop.GMRES(func(v []float64) []float64 {
		product := make([]float64, len(v))
		f.system.addProduct(product, v, transpose)
		floats.Scale(-1, product)
		f.mass.AddProduct(product, f.sigma, v, false)
		more(product, v)
		for _, g := range f.system.gains {
			f.work += float64(len(g.Values))
		}
		f.solveNear(product, transpose)
		return product
	}, b, residual)
	if err != nil {
		return nil, fmt.Errorf("%w: its jumps are too many beside its other motions, and %v", errUnresolved, err)
	}
	return x, f.spend(0)
}

// project replaces each of some loads by the function that has it.
func (m *mesh) project(loads ...[]float64) error {
	f, err := m.factorise(nil, 1, true)
	for k := 0; k < len(loads) && err == nil; k++ {
		f.solveNear(loads[k], false)
	}
	return err
}

// fastest returns about the greatest rate at which paths cross a cell.
func (m *mesh) fastest(s *system) float64 {
	fastest := 0.0
	for k, p := range m.penalties {
		fastest = max(fastest, s.paces[k]/p.whole)
	}
	if fastest == 0 {
		return 1
	}
	return fastest
}

// balance returns the density of unit mass that a system keeps steady, and that a guess leads to.
func (m *mesh) balance(s *system, guess []float64) ([]float64, error) {
	const shift, iterations = 1e-100, 3 // the shift, of the fastest rate, keeps the last pivot from being zero
	f, err := m.factorise(s, shift*m.fastest(s), true)
	if err != nil {
		return nil, err
	}
	density := slices.Clone(guess)
	for k := 0; k < iterations && (f.whole || k == 0); k++ {
		density = m.mass.Times(density, false)
		f.solveNear(density, true)
		if !f.whole { // a term of rank one makes the matrix regular, and fixes the mass
			source, scale := m.mass.Times(guess, false), 1/m.total(density)
			if density, err = f.iterate(density, true, func(product, v []float64) { floats.AddScaled(product, scale*m.total(v), source) }); err != nil {
				return nil, err
			}
		}
		floats.Scale(1/m.total(density), density)
	}
	if !num.AllFinite(density) {
		return nil, fmt.Errorf("%w: its stationary equation is singular, as it is where a coordinate neither drifts, diffuses nor jumps", errUnresolved)
	}
	return density, nil
}
