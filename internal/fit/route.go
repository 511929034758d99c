package fit

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/apfrm/apfrm/internal/fit/mle"
	"github.com/apfrm/apfrm/internal/mesh"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/spectral"
)

// route is a way to compute a likelihood.
type route struct {
	name   string
	blocks func(e *evaluation) ([]*block, error)
	// discretised is false if every level gives the same.
	discretised bool
	// step is that of the central differences, as a share of a param's size.
	step float64
	// tolerance and starts are the defaults, which fall as the cost rises.
	tolerance float64
	starts    int
}

func quickRoute(name string, blocks func(e *evaluation) ([]*block, error)) route {
	return route{name: name, blocks: blocks, discretised: true, step: 1e-5, tolerance: 2e-3, starts: 4}
}

func slowRoute(name string, blocks func(e *evaluation) ([]*block, error)) route {
	return route{name: name, blocks: blocks, discretised: true, step: 1e-5, tolerance: 0.05, starts: 2}
}

// structure is what the problems of all conditions have in common, at params in general position.
type structure struct {
	example *Model
	frozen  []bool   // the coordinates that never move
	coupled [][]bool // whether the motion of one coordinate depends on another
	linear  bool
}

// chooseRoute looks at the problem of every condition, checks the rows against it, and picks the quickest route.
func (l *Likelihood) chooseRoute() error {
	dim := l.Base.Dim()
	l.logs = make([]bool, dim)
	s, err := l.survey()
	if err != nil {
		return err
	}
	tooMany := fmt.Errorf("a fit takes a problem of up to %d coordinates, or a linear one in any number, with no walls, a normal start and "+
		"normal observations of affine formulas; this one has %d coordinates and is not of that form", spectral.MostAxes, dim)
	switch {
	case !Modelled(l.Base, l.Kind) || l.Time == nil:
		if dim > spectral.MostAxes {
			return tooMany
		}
		return l.useSolutions()
	case l.Kind != Exits && s.linear && l.suitsKalman(s.example):
		l.logs = s.example.Space.Logarithms(dim)
		l.route = quickRoute("Kalman's filter, which is exact", kalmanBlocks)
		l.route.discretised = s.example.timed()
		return nil
	}
	for _, e := range s.example.Space.Edges() {
		const leastPower = 1.5 // of the distance in D, from which a logarithm suits better than a wall
		if i := e.Coordinate; s.example.Space[i].Kind == sde.Positive && !s.frozen[i] {
			approach := l.Base.Approach(e)
			l.logs[i] = approach.Power > leastPower && !approach.Reached
		}
	}
	if l.Kind == Exits {
		parts := s.parts()
		widest := len(slices.MaxFunc(parts, func(a, b []int) int { return cmp.Compare(len(a), len(b)) }))
		if widest > spectral.MostAxes {
			return fmt.Errorf("a fit of exits takes up to %d coupled coordinates, and this problem has %d", spectral.MostAxes, widest)
		} else if widest > mesh.MostDimensions {
			clear(l.logs)
			return l.useSolutions()
		}
		l.route = routeFor(widest, "first passages", func(e *evaluation) ([]*block, error) { return exitBlocks(e, s.frozen, parts), nil })
		return nil
	} else if dim > spectral.MostAxes {
		return tooMany
	} else if l.Kind == Filtered {
		l.route = routeFor(dim, "a filter", filterBlocks)
	} else {
		l.route = routeFor(dim, "transition densities", transitionBlocks)
	}
	if s.example.jumps() { // whose matrices are full, and whose meshes must reach wherever a path may land
		l.route = slowRoute(l.route.name+", with jumps", l.route.blocks)
	}
	return nil
}

func routeFor(dim int, what string, blocks func(e *evaluation) ([]*block, error)) route {
	if dim == 1 {
		return quickRoute(what+" on a line", blocks)
	}
	return slowRoute(fmt.Sprintf("%s on a mesh in %d dimensions", what, dim), blocks)
}

// survey binds the problem of each condition at the params' start, and checks the condition's rows.
func (l *Likelihood) survey() (s structure, err error) {
	dim, start := l.Base.Dim(), l.named(mle.Starts(l.Free))
	times := l.timesAt(start)
	horizon := cmp.Or(max(slices.Max(times), 0), 1)
	s.frozen, s.linear = slices.Repeat([]bool{true}, dim), true
	for range dim {
		s.coupled = append(s.coupled, make([]bool, dim))
	}
	modelled := Modelled(l.Base, l.Kind)
	for condition, rows := range l.conditions.rows {
		var p *sde.Problem
		var m *Model
		if values := l.conditions.with(start, condition); !modelled {
			p, err = l.Whole(values, horizon)
		} else if m, err = l.Model(values, horizon); err == nil {
			p = m.Problem
		}
		if err != nil && l.Settings != nil {
			return s, l.Fault(rows[0], fmt.Sprintf("with its %s: %v", l.conditions.name(condition), err))
		} else if err != nil {
			return s, err
		}
		if err := l.checkStates(p, rows, times); err != nil {
			return s, err
		}
		for _, row := range rows {
			if l.Kind == Snapshots && l.Time != nil && times[row] == 0 && (p.Earliest > 0 || m != nil && slices.ContainsFunc(m.Pinned, num.Finite)) {
				return s, l.Fault(row, "its time is 0, when a start at a point has no density; leave such rows out with `where`")
			}
		}
		if m != nil {
			s.learn(l.generalised(m, condition))
		}
	}
	return s, nil
}

// genericShare is how far generic params are from the start, as a share of their sizes.
const genericShare = 0.0137

// generic returns params near the start that have no special value, such as a zero that would hide a term.
func (l *Likelihood) generic(share float64) map[string]float64 {
	theta := mle.Starts(l.Free)
	for k, p := range l.Free {
		step := share * p.Size(p.Start) * (1 + 1/float64(k+2))
		if theta[k] += step; theta[k] > p.High {
			theta[k] -= 2 * step
		}
	}
	return l.named(theta)
}

// generalised returns a condition's model at generic params, or m if there is none.
func (l *Likelihood) generalised(m *Model, condition int) *Model {
	for _, share := range []float64{genericShare, genericShare / 1e4} {
		if moved, err := l.Model(l.conditions.with(l.generic(share), condition), m.Horizon); err == nil {
			return moved
		}
	}
	return m
}

func (s *structure) learn(m *Model) {
	s.example, s.linear = m, s.linear && !m.jumps() && m.Linearity().Gaussian()
	if m.Dim() == 1 {
		s.frozen[0] = false
		return
	}
	for i, frozen := range m.Terms.Frozen(m.Dim()) {
		s.frozen[i] = s.frozen[i] && frozen && !slices.ContainsFunc(m.Space.Exits(), func(e sde.Edge) bool { return e.Coordinate == i })
	}
	for i, others := range m.Couplings() {
		for _, j := range others {
			s.coupled[i][j] = true
		}
	}
	if m.Initial != nil && slices.ContainsFunc(m.Initial.Components, func(c sde.Component) bool { return c.Factors() == nil }) {
		clear(s.frozen)
		num.Fill(s.coupled[0], true)
	}
}

// parts returns the sets of moving coordinates that are independent given the frozen ones, and that have an exit.
func (s *structure) parts() (parts [][]int) {
	taken := slices.Clone(s.frozen)
	for _, exit := range s.example.Space.Exits() {
		if taken[exit.Coordinate] {
			continue
		}
		part := []int{exit.Coordinate}
		taken[exit.Coordinate] = true
		for k := 0; k < len(part); k++ {
			for j := range taken {
				if !taken[j] && (s.coupled[part[k]][j] || s.coupled[j][part[k]]) {
					part, taken[j] = append(part, j), true
				}
			}
		}
		slices.Sort(part)
		parts = append(parts, part)
	}
	return parts
}

// setMargins keeps the search off each end of a range at which there is no problem, though there is one just inside.
func (l *Likelihood) setMargins() {
	const share = 1e-4 // of the param's scale
	valid := func(k int, value float64) bool {
		theta := mle.Starts(l.Free)
		theta[k] = value
		_, err := l.Model(l.conditions.with(l.named(theta), 0), cmp.Or(l.Base.Horizon, 1))
		return err == nil
	}
	for k := 0; k < len(l.Free) && Modelled(l.Base, l.Kind); k++ {
		for side, end := range [2]float64{l.Free[k].Low, l.Free[k].High} {
			margin := share * l.Free[k].Scale()
			if l.Enters[k] && num.Finite(end) && !valid(k, end) && valid(k, end+float64(1-2*side)*margin) {
				l.Free[k].Margins[side] = margin
			}
		}
	}
}
