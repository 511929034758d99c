package fem

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/bspline"
	"github.com/apfrm/apfrm/internal/solver"
	"github.com/apfrm/apfrm/internal/tabulated"
)

// equilibration follows one stationary solution of a mean field from mesh to mesh.
type equilibration struct {
	density  bspline.Table // of the last mesh
	flux     []float64
	examined *tabulated.LawOrigin
}

// mostIterations bounds a search for means that agree with their stationary law.
const mostIterations = 60

// solve returns a stationary law. That of a mean field is the one that the last mesh had, or at first the one that the start leads to.
func (q *equilibration) solve(m *mesh, tolerance float64) (steady, error) {
	if m.field == nil {
		return m.settle(nil)
	}
	m.field.leastFlux = tolerance / m.unit
	moments, err := q.guess(m)
	if err != nil {
		return steady{}, err
	}
	s, err := m.agreeing(moments, max(tolerance, 1e-10))
	if errors.Is(err, errNoAgreement) {
		return s, solver.Blame(errors.New("no stationary law was found whose means agree with it: the law may rotate, oscillate or blow up; " +
			"give another start, or a horizon to follow it in time"))
	} else if err == nil {
		q.density, q.flux = m.table(timeAxis(0), [][]float64{s.density}).Section(0), s.snapshot().flux
	}
	return s, err
}

func (q *equilibration) guess(m *mesh) ([]float64, error) {
	const settled, lopsided, iterations = 1e-3, 0.62, 30
	if q.density.Axes != nil {
		density := m.volume.load(m.volume.at(q.density))
		err := m.project(density)
		moments, _ := m.field.measure(density, q.flux, 0)
		return m.field.admissible(moments), err
	}
	if m.Initial != nil {
		y, err := m.start()
		if err != nil {
			return nil, err
		}
		earlier := snapshot{y: y}
		last, err := m.pursue(y, m.startMoments(y), 1e-3, func(now snapshot) (enough bool) {
			if now.tau > 2*earlier.tau {
				enough, earlier = now.tau > m.unit && m.distance(now.y, earlier.y) < settled, now
			}
			return enough
		})
		return last.moments, err
	}
	moments := m.startMoments(m.bump(lopsided))
	for range iterations { // damped iteration leaves most unstable solutions, which Anderson's would stay at
		_, next, _, err := m.image(moments)
		if err != nil {
			return nil, err
		}
		floats.Add(moments, next)
		floats.Scale(0.5, moments)
	}
	return moments, nil
}

// bump returns a broad density that is centred at a share of the core on each axis.
func (m *mesh) bump(share float64) []float64 {
	const width = 0.12 // of the core
	density := slices.Repeat([]float64{1}, m.size)
	for k := m.first; k < len(m.axes); k++ {
		i := m.layout.Order[k]
		for n, centre := range m.centres(k) {
			z := ((centre-m.core[i][0])/m.scale(i) - share) / width
			density[n] *= math.Exp(-z * z / 2)
		}
	}
	floats.Scale(1/m.total(density), density)
	return density
}

// image returns the stationary law at some moments, and its own moments with their sizes.
func (m *mesh) image(moments []float64) (s steady, next, sizes []float64, err error) {
	if s, err = m.settle(moments); err == nil {
		next, sizes = m.field.measure(s.density, s.snapshot().flux, 0)
	}
	return s, next, sizes, err
}

func (m *mesh) agreeing(moments []float64, share float64) (s steady, err error) {
	err = m.field.agree(moments, share, mostIterations, func(moments []float64) (next, sizes []float64, err error) {
		s, next, sizes, err = m.image(moments)
		return next, sizes, err
	})
	return s, err
}

// pursue follows a density in time, with its waits, until enough says so or some hundreds of steps have been taken.
func (m *mesh) pursue(y, moments []float64, tolerance float64, enough func(now snapshot) bool) (snapshot, error) {
	const units, mostSteps = 256, 400
	fixed := m.fixed
	m.delays, m.fixed = true, nil
	defer func() { m.delays, m.fixed = false, fixed }()
	e := m.forward(units*m.unit, m.unit/units, tolerance)
	e.enough = func(now snapshot) bool { return enough(now) || len(e.history) > mostSteps }
	err := e.run(y, moments)
	if stall := (stalled{}); errors.As(err, &stall) {
		err = nil
	}
	if len(e.history) == 0 {
		return snapshot{}, err
	}
	return e.last(), err
}

// examine says whether a solution is unstable, and which others there are. The first mesh that it is given serves for all.
func (q *equilibration) examine(s steady, origin *tabulated.LawOrigin) (err error) {
	if q.examined == nil {
		q.examined = &tabulated.LawOrigin{}
		if q.examined.Unstable, err = s.unstable(); q.examined.Unstable {
			q.examined.Remarks = []string{"This stationary law is unstable: followed in time, a small change to it grows, so paths would not stay in it."}
		}
		if others := s.others(); len(others) > 0 {
			q.examined.Remarks = append(q.examined.Remarks, fmt.Sprintf("The mean field has other stationary laws, at least %d: %s. "+
				"problem.initial picks the one that it leads to.", len(others), strings.Join(others, "; ")))
		}
	}
	origin.Remarks, origin.Unstable = q.examined.Remarks, q.examined.Unstable
	return err
}

// unstable follows a small change of the law until it has faded or grown.
func (s steady) unstable() (unstable bool, err error) {
	const size, faded, grown, tolerance = 0.02, 0.01, 3, 3e-6
	own := s.snapshot()
	y, bump := slices.Clone(own.y), s.bump(0.66)
	for n, b := range bump {
		y[n] *= 1 + b/floats.Max(bump)
	}
	floats.Scale(s.present/s.total(y), y)
	floats.Sub(y, own.y)
	floats.Scale(size/max(s.distance(y, make([]float64, s.size)), size), y)
	floats.Add(y, own.y)
	first := s.distance(y, own.y)
	least := first
	moments, _ := s.field.measure(y, own.flux, 0)
	_, err = s.pursue(y, moments, tolerance, func(now snapshot) bool {
		apart := s.distance(floats.ScaleTo(make([]float64, s.size), s.present/s.total(now.y), now.y), own.y)
		least, unstable = min(least, apart), apart > grown*least && apart > first
		return unstable || apart < faded*first
	})
	return unstable, err
}

// others describes the further solutions that searches find from a few guesses, and from between those that are known.
func (s steady) others() (descriptions []string) {
	const different, share, most = 0.02, 1e-7, 6
	known := []steady{s}
	var guesses [][]float64
	for _, place := range []float64{0.25, 0.5, 0.75} {
		moments, _ := s.field.measure(s.bump(place), floats.ScaleTo(make([]float64, len(s.Exits)), math.Pow(1e4, place-0.5), s.snapshot().flux), 0)
		guesses = append(guesses, moments)
	}
	for k := 0; k < len(guesses) && len(known) < most; k++ {
		found, err := s.agreeing(guesses[k], share)
		if err != nil || s.touches(s.addContact(nil, found.density), different) ||
			slices.ContainsFunc(known, func(other steady) bool { return s.distance(other.density, found.density) < different }) {
			continue
		}
		between := floats.AddTo(make([]float64, len(guesses[k])), found.system.moments, s.system.moments)
		floats.Scale(0.5, between)
		known, guesses, descriptions = append(known, found), append(guesses, between), append(descriptions, found.describe())
	}
	return descriptions
}

// describe gives the first few means, or the centre of the law if all are kernels.
func (s steady) describe() string {
	const most, rounding = 3, 1e-5
	var parts []string
	moments, sizes := s.field.measure(s.density, s.snapshot().flux, 0)
	for _, mean := range s.Field.Means {
		if k := s.field.firsts[mean.First]; !mean.Kernel && len(parts) < most {
			unit := rounding * max(sizes[k], math.SmallestNonzeroFloat32)
			parts = append(parts, fmt.Sprintf("%s = %.4g", mean.Name, math.Round(moments[k]/unit)*unit+0))
		}
	}
	if parts == nil {
		centre := s.total(floats.MulTo(make([]float64, s.size), s.centres(s.first), s.density))
		return fmt.Sprintf("one where %s has the mean %.4g", s.Names[s.Continuous[0]], centre)
	}
	return strings.Join(parts, ", ")
}
