package formula

import (
	"fmt"
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/sde"
)

// reading is a use of interp that keeps the table's end values beyond its ends.
type reading struct {
	at     *Expr
	covers interval
}

// interp is NumPy's. A matrix of values gives a result for each of its columns.
func (c call) interp() *Expr {
	x, xs, ys := c.arg(0), c.tableArgument("xs"), c.tableArgument("ys")
	checkTable(x, xs, ys)
	period := c.period()
	if period > 0 {
		x = c.mod(x, c.number(period))
	} else {
		requireSorted(xs.values)
	}
	columns := make([]*Expr, ys.size()/xs.size())
	for j := range columns {
		places, values := xs.values, make([]float64, xs.size())
		for i := range values {
			values[i] = ys.values[i*len(columns)+j]
		}
		if period > 0 {
			places, values = wrapTable(places, values, period)
		}
		c.spend(len(values))
		columns[j] = c.tabulated(interpolant(places, values), x)
	}
	result := columns[0]
	if len(columns) > 1 {
		result = c.concat(columns, vector(len(columns)))
	}
	if period > 0 {
		return result
	}
	covers := interval{xs.values[0], xs.values[xs.size()-1]}
	if left := c.optional("left"); left != nil {
		result, covers.lo = c.beyond(result, x, "<", covers.lo, c.scope.build(left)), math.Inf(-1)
	}
	if right := c.optional("right"); right != nil {
		result, covers.hi = c.beyond(result, x, ">", covers.hi, c.scope.build(right)), math.Inf(1)
	}
	c.scope.readings = append(c.scope.readings, reading{x, covers})
	return result
}

// beyond gives the result another value on one side of a table's end. One that it has there makes no jump.
func (c call) beyond(result, x *Expr, side string, end float64, value *Expr) *Expr {
	if result.op == opTable && !result.table.jumps && value.is(result.table.at(end)) {
		return result
	}
	return c.where(c.compare(side, x, c.number(end)), value, result)
}

func (c call) tableArgument(name string) *Expr {
	e := c.scope.build(c.named[name])
	if e.op != opConstant {
		failf("the %s of interp(x, xs, ys) depend on the state or on t; put what varies first, and give the table as numbers or params", name)
	}
	if i := slices.IndexFunc(e.values, func(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) }); i >= 0 {
		failf("entry %d of the %s of interp is %v; leave that row out of the table", i, name, e.values[i])
	}
	return e
}

func checkTable(x, xs, ys *Expr) {
	switch {
	case xs.size() != xs.shape.Rows || xs.size() < 2:
		failf("the xs of interp(x, xs, ys) are %v; give a vector of at least two places, such as the column A[:, 0] of a table", xs.shape)
	case ys.shape.Rows != xs.size() || ys.shape.beyondMatrix():
		failf("interp(x, xs, ys) has %d xs, but its ys are %v; give one value, or one row, for each of the xs", xs.size(), ys.shape)
	case ys.size() > xs.size() && x.size() > 1:
		failf("interp cannot look %v up in %v; look up one number, or use one column such as ys[:, 0]", x.shape, ys.shape)
	}
}

func requireSorted(xs []float64) {
	for i := 1; i < len(xs); i++ {
		if xs[i] >= xs[i-1] {
			continue
		}
		fix := "sort the table's rows by xs"
		if slices.IsSortedFunc(xs, func(a, b float64) int { return int(sign(b - a)) }) {
			fix = "reverse both, as in interp(x, xs[::-1], ys[::-1])"
		}
		failf("the xs of interp must increase, but xs[%d] = %g follows %g; %s", i, xs[i], xs[i-1], fix)
	}
}

// period returns that of the table, or zero if it has none.
func (c call) period() float64 {
	n := c.optional("period")
	if n == nil {
		return 0
	}
	e := c.scope.build(n)
	if e.op != opConstant || e.size() != 1 || !(e.values[0] > 0) || math.IsInf(e.values[0], 0) {
		failf("the period of interp must be a fixed positive number, such as 2*pi")
	}
	if c.optional("left") != nil || c.optional("right") != nil {
		failf("a table with a period has no ends; leave out left and right")
	}
	return e.values[0]
}

// wrapTable brings the points into [0, period) and sorts them, with one more on each side. Where one place
// is given in two periods, the later one ends a period and so comes first.
func wrapTable(xs, ys []float64, period float64) (places, values []float64) {
	type row struct{ turns, x, y float64 }
	rows := make([]row, len(xs))
	for i, x := range xs {
		turns := math.Floor(x / period)
		rows[i] = row{turns, x - float64(turns*period), ys[i]}
	}
	slices.SortStableFunc(rows, func(a, b row) int {
		if a.x == b.x {
			return int(sign(b.turns - a.turns))
		}
		return int(sign(a.x - b.x))
	})
	first, last := rows[0], rows[len(rows)-1]
	places, values = []float64{last.x - period}, []float64{last.y}
	for _, r := range rows {
		places, values = append(places, r.x), append(values, r.y)
	}
	return append(places, first.x+period), append(values, first.y)
}

// ShortTable returns a warning if a table of the time ends before the horizon or starts after zero, or else "".
func (s *Scope) ShortTable(horizon float64) string {
	const slack = 1e-9 // of a table's length
	for _, r := range s.readings {
		if r.at.onPoint || !r.at.onTime {
			continue
		}
		machine, at := Compile(r.at).NewMachine(), sde.NewBatch(r.at.size(), 1)
		for _, t := range []float64{horizon, 0} {
			machine.Run(at, sde.Batch{N: 1}, t)
			for _, x := range at.Data {
				end := min(max(x, r.covers.lo), r.covers.hi)
				if math.Abs(x-end) > slack*(math.Abs(end)+horizon) {
					return fmt.Sprintf("at t = %g interp is asked for %g, beyond its table's end at %g, and keeps the value there; "+
						"extend the table, or give left=, right= or period=", t, x, end)
				}
			}
		}
	}
	return ""
}
