package fit

import (
	"encoding/binary"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/apfrm/apfrm/internal/fit/mle"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// groups divides the rows by the values of some columns.
type groups struct {
	columns []Column
	of      []int   // the group of each row
	rows    [][]int // of each group, in order
}

func groupRows(n int, columns []Column) groups {
	g := groups{columns: columns}
	g.of, g.rows = partition(num.UpTo(n), func(row int) string {
		var key []byte
		for _, c := range columns {
			key = binary.LittleEndian.AppendUint64(key, math.Float64bits(c.Values[row]+0)) // adding zero makes −0 into 0
		}
		return string(key)
	})
	return g
}

// partition divides some items by a key, in the order in which the keys first come. It also returns the part of each.
func partition[K comparable](items []int, key func(item int) K) (of []int, parts [][]int) {
	known := map[K]int{}
	for _, item := range items {
		k := key(item)
		if _, ok := known[k]; !ok {
			known[k], parts = len(parts), append(parts, nil)
		}
		of, parts[known[k]] = append(of, known[k]), append(parts[known[k]], item)
	}
	return of, parts
}

// with returns some values of params together with those of a group.
func (g groups) with(values map[string]float64, group int) map[string]float64 {
	all := maps.Clone(values)
	for _, c := range g.columns {
		all[c.Name] = c.Values[g.rows[group][0]]
	}
	return all
}

// name describes a group, as in "coh = 0.1".
func (g groups) name(group int) string {
	var parts []string
	for _, c := range g.columns {
		parts = append(parts, fmt.Sprintf("%s = %.6g", c.Name, c.Values[g.rows[group][0]]))
	}
	return strings.Join(parts, ", ")
}

// named returns the free params by name.
func (s *Spec) named(theta []float64) map[string]float64 {
	values := make(map[string]float64, len(theta))
	for k, p := range s.Free {
		values[p.Name] = theta[k]
	}
	return values
}

// timesAt returns the time of each row.
func (s *Spec) timesAt(values map[string]float64) []float64 {
	if s.Time == nil {
		return make([]float64, len(s.Rows))
	}
	return s.Time.At(values)
}

// stateOf returns the state in a row.
func (s *Spec) stateOf(row int) []float64 {
	x := make([]float64, len(s.State))
	for i, c := range s.State {
		x[i] = c.Values[row]
	}
	return x
}

// checkTimes refuses times that no params allow, and links each row of a series to the one before it.
func (l *Likelihood) checkTimes() error {
	times := l.timesAt(l.named(mle.Starts(l.Free)))
	for row, t := range times {
		switch {
		case !num.Finite(t):
			return l.Fault(row, fmt.Sprintf("its time, %s, comes to %v; mend the row, or leave it out with `where`", l.Time.Text, t))
		case t < 0 && (l.Kind == Filtered || l.Kind == Snapshots):
			return l.Fault(row, fmt.Sprintf("its time is %g, and paths start from `initial` at 0; shift the times, as in `time: %s + %g`",
				t, l.Time.Text, -slices.Min(times)))
		}
	}
	if l.Kind == Exits {
		return l.checkDelays()
	}
	l.before = slices.Repeat([]int{-1}, len(times))
	if l.Path == nil {
		l.paths = slices.Collect(slices.Chunk(num.UpTo(len(times)), 1))
		return nil
	}
	_, l.paths = partition(num.UpTo(len(times)), func(row int) string { return l.Path[row] })
	for _, path := range l.paths {
		for k, row := range path[1:] {
			const advice = "or name the column that tells the paths apart under `by`"
			switch l.before[row] = path[k]; {
			case times[row] == times[path[k]]:
				return l.Fault(row, fmt.Sprintf("its time, %g, repeats that of row %d; keep one of them, %s", times[row], l.Rows[path[k]], advice))
			case times[row] < times[path[k]]:
				return l.Fault(row, fmt.Sprintf("its time, %g, is before the %g of row %d; sort each path by time, %s",
					times[row], times[path[k]], l.Rows[path[k]], advice))
			}
		}
	}
	return nil
}

// checkDelays refuses an exit whose time is not positive at any corner of the ranges, unless it may be an outlier.
// If the start leaves some time that is not, it moves the start toward the corner that leaves the most.
func (l *Likelihood) checkDelays() error {
	if l.Share != nil {
		return nil
	}
	start := mle.Starts(l.Free)
	earliest := func(theta []float64) (least float64) {
		least = math.Inf(1)
		for row, t := range l.timesAt(l.named(theta)) {
			if l.Exit[row] != Alive {
				least = min(least, t)
			}
		}
		return least
	}
	if earliest(start) > 0 {
		return nil
	}
	best, latest := start, l.timesAt(l.named(start))
	for _, corner := range l.corners(l.Time.Expr.Params()) {
		for row, t := range l.timesAt(l.named(corner)) {
			if t > latest[row] {
				latest[row] = t
			}
		}
		if earliest(corner) > earliest(best) {
			best = corner
		}
	}
	for row, t := range latest {
		if l.Exit[row] != Alive && t <= 0 {
			return l.Fault(row, fmt.Sprintf("it ends earlier than any delay allows: %s is at most %.6g; "+
				"widen the delay's range, add `outliers`, or leave the row out with `where`", l.Time.Text, t))
		}
	}
	between := func(share float64) []float64 {
		theta := slices.Clone(best)
		for k := range theta {
			theta[k] += share * (start[k] - best[k])
		}
		return theta
	}
	const safe = 0.7 // of the way from the corner to where the first time vanishes
	vanishes := num.Bisect(func(share float64) bool { return share >= 1 || share > 0 && earliest(between(share)) <= 0 })
	for k, value := range between(safe * vanishes) {
		l.Free[k].Start = value
	}
	return nil
}

// corners returns the start with the named params at the ends of their ranges, in every way.
func (s *Spec) corners(names []string) [][]float64 {
	const most, farScales = 1 << 10, 100
	corners := [][]float64{mle.Starts(s.Free)}
	for k, p := range s.Free {
		if !slices.Contains(names, p.Name) || len(corners) >= most {
			continue
		}
		for _, low := range corners {
			high := slices.Clone(low)
			low[k], high[k] = max(p.Low, p.Start-farScales*p.Scale()), min(p.High, p.Start+farScales*p.Scale())
			corners = append(corners, high)
		}
	}
	return corners
}

// checkStates refuses a state that is outside the walls of a condition's problem, at the params' start.
func (l *Likelihood) checkStates(p *sde.Problem, rows []int, times []float64) error {
	for i, column := range l.State {
		c := p.Space.At(i)
		for _, row := range rows {
			x, t := column.Values[row], times[row]
			low, high := c.Bounds(t)
			if !c.Contains(x, t) {
				return l.Fault(row, fmt.Sprintf("%s is %g, outside its support, which runs from %g to %g at the params' start; "+
					"mend the row, widen the support, or treat the column as noisy with `observe`", column.Name, x, low, high))
			}
			for _, e := range p.Space.Exits() {
				if wall, _ := e.At(t); e.Coordinate == i && wall == x {
					return l.Fault(row, fmt.Sprintf("%s is %g, on an absorbing wall, where no path is alive; "+
						"leave the row out with `where`, or fit the ends of the paths with `exits`", column.Name, x))
				}
			}
		}
	}
	return nil
}
