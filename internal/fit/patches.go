package fit

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

// move is a row of a series or a snapshot, in the chart.
type move struct {
	row int
	// from is nil for a snapshot, which comes from the start.
	from, to   []float64
	begin, end float64
	// spreads are about the standard deviations of the law that the move is drawn from.
	spreads []float64
	// long says that they are like that of all the data, so that the drift may have had time to bring a path back from afar.
	long bool
	// jumps says that the problem has some.
	jumps bool
}

func (m *move) middle(a int) float64 {
	if m.from == nil {
		return m.to[a]
	} else if m.jumps { // it may land anywhere
		return m.from[a]
	}
	return (m.from[a] + m.to[a]) / 2
}

// transitionBlocks groups the moves of each condition by the octave of their length in time, and then by place.
func transitionBlocks(e *evaluation) (blocks []*block, err error) {
	limits := e.dataSpreads()
	for condition, rows := range e.conditions.rows {
		parts, err := e.wholeParts(condition)
		if err != nil {
			return nil, err
		}
		moves, atStart := e.moves(parts.At, rows, limits)
		if atStart != nil {
			blocks = append(blocks, &block{rows: atStart, create: func(int) solver { return startSolver{condition, atStart} }})
		}
		slices.SortStableFunc(moves, func(a, b *move) int { return cmp.Compare(a.end-a.begin, b.end-b.begin) })
		for len(moves) > 0 {
			count := 1
			for count < len(moves) && moves[count].end-moves[count].begin < 2*(moves[0].end-moves[0].begin) {
				count++
			}
			for _, patch := range splitByPlace(parts.At, moves[:count]) {
				blocks = append(blocks, patchBlock(condition, patch))
			}
			moves = moves[count:]
		}
	}
	return blocks, nil
}

func patchBlock(condition int, moves []*move) *block {
	slices.SortStableFunc(moves, func(a, b *move) int { return cmp.Compare(a.end, b.end) })
	long := slices.ContainsFunc(moves, func(m *move) bool { return m.long })
	b := &block{create: func(level int) solver {
		return &transitionSolver{condition: condition, level: level, moves: moves, long: long}
	}}
	for _, m := range moves {
		b.rows = append(b.rows, m.row)
	}
	return b
}

// dataSpreads returns the standard deviation of each coordinate over all the rows, which a law is seldom much wider than.
func (e *evaluation) dataSpreads() (spreads []float64) {
	const fewest = 8 // rows that tell
	for i, column := range e.State {
		values := slices.Clone(column.Values)
		for j, x := range values {
			values[j] = charted(e.logs, i, x)
		}
		spread := math.Inf(1)
		if len(values) >= fewest {
			spread = cmp.Or(stat.StdDev(values, nil), spread)
		}
		spreads = append(spreads, spread)
	}
	return spreads
}

// moves returns the moves among some rows, and apart from them the snapshots at time zero.
func (e *evaluation) moves(p *part, rows []int, limits []float64) (moves []*move, atStart []int) {
	const narrowest, longShare = 1e-9, 0.5 // of the limit
	var clouds []cloud
	if e.Kind == Snapshots {
		clouds = p.clouds(p.allComponents())
	}
	for _, row := range rows {
		m := &move{row: row, to: e.chartedState(row), end: e.times[0][row], jumps: p.jumps()}
		origin := means(clouds)
		if e.Kind == Series && e.before[row] < 0 {
			continue
		} else if e.Kind == Series {
			m.from, m.begin = e.chartedState(e.before[row]), e.times[0][e.before[row]]
			origin = m.from
		} else if m.end == 0 {
			atStart = append(atStart, row)
			continue
		}
		m.spreads = p.spreads(origin, m.begin, m.end-m.begin)
		for a, there := range p.spreads(m.to, m.end, m.end-m.begin) {
			spread := (m.spreads[a] + there) / 2
			if clouds != nil {
				spread = math.Hypot(spread, clouds[a].std)
			}
			m.long = m.long || spread > longShare*limits[a] || math.IsInf(limits[a], 1)
			if m.spreads[a] = min(spread, limits[a]); spread < narrowest*min(limits[a], math.Abs(m.to[a])) || spread == 0 { // no noise comes here
				m.spreads[a] = min(limits[a], 1+math.Abs(m.to[a])) / 16
			}
		}
		if !p.timed() {
			m.begin, m.end = 0, m.end-m.begin
		}
		moves = append(moves, m)
	}
	return moves, atStart
}

// typicalSpread returns the root mean square of the moves' spreads along an axis.
func typicalSpread(moves []*move, a int) float64 {
	sum := 0.0
	for _, m := range moves {
		sum += m.spreads[a] * m.spreads[a]
	}
	return math.Sqrt(sum / float64(len(moves)))
}

// splitByPlace halves some moves until those of each patch are within a few of their standard deviations. A patch may
// be wider where one exponential serves all its moves.
func splitByPlace(p *part, moves []*move) [][]*move {
	widest := 3.0
	if p.Dim() == 1 && !p.timed() {
		widest = 14
	}
	axis, worst, centre := 0, 0.0, 0.0
	for a := 0; a < p.Dim() && moves[0].from != nil; a++ {
		low, high := math.Inf(1), math.Inf(-1)
		for _, m := range moves {
			low, high = min(low, m.middle(a)), max(high, m.middle(a))
		}
		if width := (high - low) / typicalSpread(moves, a); width > worst && !p.periodic(a) {
			axis, worst, centre = a, width, (low+high)/2
		}
	}
	if worst <= widest {
		return [][]*move{slices.Clone(moves)}
	}
	var halves [2][]*move
	for _, m := range moves {
		if m.middle(axis) <= centre {
			halves[0] = append(halves[0], m)
		} else {
			halves[1] = append(halves[1], m)
		}
	}
	return append(splitByPlace(p, halves[0]), splitByPlace(p, halves[1])...)
}

// patchExtents returns what the mesh of some moves should cover.
func patchExtents(p *part, moves []*move, level int) (extents []extent, through []float64) {
	const (
		// A side c standard deviations beyond both ends of a move changes its density by about exp(−2c²).
		padding, paddingPerLevel = 3, 0.5
		// Snapshots may come from a law that has grown far wider than the noise made it.
		snapshotSpreads = 24
	)
	var clouds []cloud
	if moves[0].from == nil {
		clouds = p.clouds(p.allComponents())
	}
	for a := range p.Dim() {
		low, high, spread := math.Inf(1), math.Inf(-1), typicalSpread(moves, a)
		for _, m := range moves {
			pad := (padding + paddingPerLevel*float64(level+p.Dim()-1)) * max(m.spreads[a], spread/2)
			first, last := m.to[a], m.to[a]
			if m.from != nil {
				first, last = min(first, m.from[a]), max(last, m.from[a])
			}
			low, high = min(low, first-pad), max(high, last+pad)
		}
		if clouds != nil {
			low, high = min(low, clouds[a].low, clouds[a].mean-padding*spread), max(high, clouds[a].high, clouds[a].mean+padding*spread)
			spread = max(spread, (high-low)/snapshotSpreads)
		}
		wanted := extent{low, high, evenly(spread)}
		if moves[0].jumps && clouds == nil {
			wanted.spread = widening(moves, spread)
		}
		extents, through = append(extents, wanted), append(through, moves[len(moves)/2].middle(a))
	}
	return extents, through
}

// widening returns a spread that grows with the distance from the starts of some moves, since only jumps lead there.
func widening(moves []*move, spread float64) func(x float64) float64 {
	const slope = 0.1
	low, high := math.Inf(1), math.Inf(-1)
	for _, m := range moves {
		low, high = min(low, m.from[0]), max(high, m.from[0])
	}
	return func(x float64) float64 { return max(spread, slope*max(low-x, x-high)) }
}
