package fem

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/generator"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/linop"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// channel says what becomes of the paths that leave from some points in one way: by a jump, by killing or through an edge.
type channel struct {
	*points
	routes []*route
	// passages are by exit, counted from one. The first is the open sides of the box.
	passages []passage
	// strays has an error for each point from which paths may land where they must not.
	strays map[int]error
}

// route sets paths down after one wait.
type route struct {
	wait float64
	// columns lists, for each span, the splines that its paths land on. shares has their mean values, with a row for each point.
	columns [][]int32
	shares  [][]float64
}

// passage is the paths that go through one exit: the points that they left from, where they are, and their chances.
type passage struct {
	from    []int
	at      [][]float64
	chances []float64
}

func (p *passage) add(from int, at []float64, chance float64) {
	p.from, p.at, p.chances = append(p.from, from), append(p.at, at), append(p.chances, chance)
}

// leak is a channel with the rates of one time.
type leak struct {
	*channel
	rows functionals
}

// addRates adds the jumps, the killing and the discount: either those that may differ from one call to the next, or the others.
func (m *mesh) addRates(s *system, varying bool) error {
	returns := slices.ContainsFunc(m.Returns, func(j *generator.Jump) bool { return j.To.Varies() }) || m.value != nil && m.value.Discount.Varies()
	add := func(rate *generator.Formula, place string, way *channel, share float64) error {
		rates, err := m.Rates(rate, place, m.inputs(way.points, s.time, s.moments), s.time)
		if err != nil {
			return err
		}
		kernel.Scale(rates, share, rates)
		return m.addChannel(s, way, m.weighted(way.points, rates), rates)
	}
	for _, j := range m.Jumps {
		if varying != (m.moves || returns || j.Rate.Varies() || j.To.Varies()) {
			continue
		}
		each := m.landing
		if m.landings != nil && !returns && !j.To.Varies() {
			each = m.eachLanding
		}
		if err := each(s, j, func(way *channel, share float64) error { return add(j.Rate, j.Place, way, share) }); err != nil {
			return err
		}
	}
	if m.Killing != nil && varying == (m.moves || returns || m.Killing.Varies()) {
		way, err := m.exitChannel(s, m.Killing, m.volume, func(int) int { return len(m.Exits) - 1 })
		if err != nil {
			return err
		} else if err := add(m.Killing, generator.KillingTerm, way, 1); err != nil {
			return err
		}
	}
	if m.value != nil && m.value.Discount != nil && varying == (m.moves || m.value.Discount.Varies()) {
		rates, err := m.payments(m.value.Discount, "discount", m.physical(m.volume.x, s.time), s.time)
		m.addLosses(s.local, s.lost, m.volume, m.weighted(m.volume, rates))
		return err
	}
	return nil
}

// remembered returns the channel of a key, which it builds anew only if the places that paths land at can change.
func (m *mesh) remembered(key any, to *generator.Formula, build func() (*channel, error)) (way *channel, err error) {
	changes := m.moves || to.Varies() || slices.ContainsFunc(m.Returns, func(j *generator.Jump) bool { return j.To.Varies() })
	if way = m.channels[key]; way == nil || changes {
		way, err = build()
		m.channels[key] = way
	}
	return way, err
}

// exitChannel returns that of paths which go through an exit from where they are.
func (m *mesh) exitChannel(s *system, key any, q *points, exit func(p int) int) (*channel, error) {
	return m.remembered(key, nil, func() (*channel, error) {
		return m.follow(s, q, func(x sde.Batch, first int) arrivals {
			a := arrivals{y: x, from: num.UpTo(x.N), chances: slices.Repeat([]float64{1}, x.N)}
			for p := range x.N {
				a.fates = append(a.fates, exit(first+p)+1)
			}
			a.leaving = true
			return a
		})
	})
}

// landing calls add with the channel of a jump at the system's own time, which has all the paths.
func (m *mesh) landing(s *system, j *generator.Jump, add func(way *channel, share float64) error) error {
	way, err := m.remembered(j, j.To, func() (*channel, error) { return m.newJumpChannel(s, j) })
	if err != nil {
		return err
	}
	return add(way, 1)
}

func (m *mesh) newJumpChannel(s *system, j *generator.Jump) (*channel, error) {
	draws := m.newDraws(j)
	return m.follow(s, m.sources(j), func(x sde.Batch, _ int) arrivals { return draws.land(x, s.time) })
}

// follow builds a channel a span at a time. leave says where the paths from some points, which come with the means, get to.
func (m *mesh) follow(s *system, q *points, leave func(x sde.Batch, first int) arrivals) (*channel, error) {
	const perArrival = 60 // work, beside one for each spline
	way := &channel{points: q, passages: make([]passage, 1+len(m.Exits)), strays: map[int]error{}}
	inputs, d := m.inputs(q, s.time, s.moments), m.newDepositor(way)
	returns := map[*generator.Jump]*draws{}
	for _, j := range m.Returns {
		returns[j] = m.newDraws(j)
	}
	for k, span := range q.spans {
		x := sde.NewBatch(inputs.Dim, span.count())
		x.CopyPoints(0, inputs, span.from, x.N)
		a, exited := leave(x, span.from), map[*generator.Jump][]int{}
		for n, fate := range a.fates {
			if fate > 0 || a.leaving {
				way.passages[fate].add(span.from+a.from[n], a.y.Point(n)[:m.Dim()], a.chances[n])
			}
			if back := m.Return(fate - 1); back != nil {
				exited[back] = append(exited[back], n)
			}
		}
		if !a.leaving {
			d.deposit(k, 0, x, a, s.time)
		}
		for _, back := range m.Returns {
			if list := exited[back]; list != nil {
				d.deposit(k, back.Wait, x, a.then(list, x, returns[back], s.time), s.time)
			}
		}
		if err := m.spend(float64(len(a.fates) * (perArrival + len(span.splines)))); err != nil {
			return nil, err
		}
	}
	return way, nil
}

// addChannel adds the losses and the gains of paths that leave at the given functionals. A point whose rate is zero loses none.
func (m *mesh) addChannel(s *system, way *channel, rows functionals, rates []float64) error {
	for p := range way.x.N {
		if err := way.strays[p]; err != nil && (rates == nil || rates[p] > 0) {
			return err
		}
	}
	m.addLosses(s.local, nil, way.points, rows)
	lost := make([]float64, way.x.N)
	for exit, through := range way.passages {
		for n := 0; n < len(through.from) && m.Return(exit-1) == nil; n++ {
			lost[through.from[n]] += through.chances[n]
		}
	}
	for _, r := range way.routes {
		m.addRoute(s, way, r, rows, lost)
	}
	way.addLoad(s.lost, rows, lost)
	s.leaks = append(s.leaks, leak{way, rows})
	return m.spend(way.cost() / float64(1+m.dim))
}

// addRoute adds a gain, and adds to lost the share of each point's paths that it does not bring back at once. With no horizon a wait
// only costs its discount.
func (m *mesh) addRoute(s *system, way *channel, r *route, rows functionals, lost []float64) {
	exponents, wait := make([]float64, way.x.N), r.wait
	if m.value != nil && wait > 0 {
		exponents = m.value.Discount.At(m.physical(way.x, s.time), s.time).Data
		kernel.Scale(exponents, -wait, exponents)
	}
	if m.Stationary && !m.delays {
		wait = 0
	}
	var blocks []linop.Block
	for k, columns := range r.columns {
		span, width := way.spans[k], len(columns)
		if width == 0 {
			continue
		}
		shares, n := slices.Clone(r.shares[k]), len(span.splines)
		for p := range span.count() {
			row, total := shares[p*width:][:width], 0.0
			for _, share := range row {
				total += share
			}
			if kernel.Scale(row, math.Exp(exponents[span.from+p]), row); wait == 0 {
				total *= -math.Expm1(exponents[span.from+p])
			}
			lost[span.from+p] += total
		}
		block := linop.Block{Rows: span.splines, Columns: columns, Values: make([]float64, n*width)}
		kernel.Gemm64(true, false, n, width, span.count(), 1, rows(k), n, shares, width, 0, block.Values, width)
		blocks = append(blocks, block)
		m.work += 4 * float64(len(block.Values))
	}
	s.gains = append(s.gains, gain{wait, linop.NewSparse(m.size, blocks)})
}

// through returns the load of a payment to the paths that pass an exit, or openSide. A nil payment is 1.
func (s *system) through(exit int, pay func(y sde.Batch) ([]float64, error)) ([]float64, error) {
	load := make([]float64, len(s.lost))
	for _, l := range s.leaks {
		own := l.passages[1+exit]
		if len(own.from) == 0 {
			continue
		}
		paid, means := slices.Repeat([]float64{1}, len(own.from)), make([]float64, l.x.N)
		if pay != nil {
			var err error
			if paid, err = pay(batchOf(l.Dim(), own.at)); err != nil {
				return nil, err
			}
		}
		for n, p := range own.from {
			means[p] += own.chances[n] * paid[n]
		}
		l.addLoad(load, l.rows, means)
	}
	return load, nil
}

// flux returns the rate at which a density leaves through each exit.
func (m *mesh) flux(s *system, density []float64) []float64 {
	rates := make([]float64, len(m.Exits))
	for exit := range rates {
		if exit == len(s.fluxes) {
			functional, _ := s.through(exit, nil)
			s.fluxes = append(s.fluxes, functional)
		}
		rates[exit] = kernel.Dot64(s.fluxes[exit], density)
	}
	return rates
}
