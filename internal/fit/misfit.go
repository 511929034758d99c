package fit

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apfrm/apfrm/internal/num"
)

const (
	// misfitLevel is the nominal chance that a right model is called wrong, by all the tests together. In small
	// subsets the statistics have heavier tails than that assumes.
	misfitLevel = 2e-4
	// fewestResiduals make a test.
	fewestResiduals = 20
	// mostSubsets of one sort are tested apart. More than that are pooled into pooledSubsets.
	mostSubsets, pooledSubsets = 12, 5
)

// Test asks whether some residuals are what the model makes them.
type Test struct {
	// Residual names the number that was ranked, Among the rows, and Finding the main way in which they depart.
	Residual string  `json:"residual"`
	Among    string  `json:"among"`
	Finding  string  `json:"finding"`
	Rows     int     `json:"rows"`
	P        float64 `json:"p"`
}

// subset is some rows with a name.
type subset struct {
	name string
	rows []int
}

// subsetsBy divides some rows by the value of a number: by each value if there are few, and otherwise into ranges.
func subsetsBy(name string, values []float64, rows []int) (subsets []subset) {
	rows = slices.DeleteFunc(slices.Clone(rows), func(row int) bool { return math.IsNaN(values[row]) })
	slices.SortStableFunc(rows, func(a, b int) int { return cmp.Compare(values[a], values[b]) })
	_, sets := partition(rows, func(row int) float64 { return values[row] })
	if len(sets) > mostSubsets {
		sets = slices.Collect(slices.Chunk(rows, (len(rows)+pooledSubsets-1)/pooledSubsets))
	}
	for _, set := range sets {
		if low, high := values[set[0]], values[set[len(set)-1]]; low == high {
			subsets = append(subsets, subset{fmt.Sprintf("%s = %.6g", name, low), set})
		} else {
			subsets = append(subsets, subset{fmt.Sprintf("%.3g ≤ %s ≤ %.3g", low, name, high), set})
		}
	}
	return subsets
}

// conditionSubsets divides the rows by condition or, if those are many, by the column that has the most values.
func (l *Likelihood) conditionSubsets() (subsets []subset) {
	if len(l.conditions.rows) <= mostSubsets {
		for condition, rows := range l.conditions.rows {
			subsets = append(subsets, subset{l.conditions.name(condition), rows})
		}
		slices.SortStableFunc(subsets, func(a, b subset) (order int) {
			for _, c := range l.Settings {
				order = cmp.Or(order, cmp.Compare(c.Values[a.rows[0]], c.Values[b.rows[0]]))
			}
			return order
		})
		return subsets
	}
	count := func(c Column) int { return len(groupRows(len(l.Rows), []Column{c}).rows) }
	richest := slices.MaxFunc(l.Settings, func(a, b Column) int { return cmp.Compare(count(a), count(b)) })
	return subsetsBy(richest.Name, richest.Values, num.UpTo(len(l.Rows)))
}

// tests returns those of the residuals, the most significant first: over all rows, by condition, by what was expected
// of a row, and against the row before.
func (l *Likelihood) tests(d *diagnosis, times []float64) (tests []Test) {
	all := num.UpTo(len(l.Rows))
	for k, name := range d.channels {
		subsets := []subset{{"all rows", all}}
		if len(l.conditions.rows) > 1 {
			subsets = append(subsets, l.conditionSubsets()...)
		}
		switch {
		case l.Kind == Snapshots && l.Time != nil:
			subsets = append(subsets, subsetsBy(l.Time.Text, times, all)...)
		case l.Kind == Exits && k > 0:
			subsets = append(subsets, subsetsBy(l.Time.Text, times, all)...)
		case l.Kind == Series || l.Kind == Filtered:
			subsets = append(subsets, subsetsBy("expected "+name, d.predicted[k].mean, all)...)
			tests = append(tests, l.serialTest(name, d.residuals[k]))
		}
		for _, s := range subsets {
			tests = append(tests, smoothTest(name, s, d.residuals[k]))
		}
	}
	tests = slices.DeleteFunc(tests, func(t Test) bool { return t.Rows < fewestResiduals })
	slices.SortStableFunc(tests, func(a, b Test) int { return cmp.Compare(a.P, b.P) })
	return tests
}

// smoothTest is Neyman's (1937): the means of the first four Legendre polynomials of uniform numbers are independent
// and normal.
func smoothTest(name string, s subset, residuals []float64) Test {
	findings := [...][2]string{
		{"are too low", "are too high"}, {"are too narrow", "are too wide"}, {"are skewed low", "are skewed high"}, {"have light tails",
			"have heavy tails"},
	}
	t := Test{Residual: name, Among: s.name}
	var sums [len(findings)]float64
	for _, row := range s.rows {
		if math.IsNaN(residuals[row]) {
			continue
		}
		t.Rows++
		x, before, p := 2*residuals[row]-1, 0.0, 1.0
		for j := range sums {
			k := float64(j)
			before, p = p, ((2*k+1)*x*p-k*before)/(k+1)
			sums[j] += math.Sqrt(2*k+3) * p
		}
	}
	statistic, largest := 0.0, 0.0
	for j, sum := range sums {
		if statistic += sum * sum / float64(max(t.Rows, 1)); math.Abs(sum) >= largest {
			largest, t.Finding = math.Abs(sum), findings[j][num.Bit(sum > 0)]
		}
	}
	t.P = distuv.ChiSquared{K: float64(len(sums))}.Survival(statistic)
	return t
}

// serialTest asks whether a residual is correlated with the one before it on its path.
func (l *Likelihood) serialTest(name string, residuals []float64) Test {
	const variance = 1.0 / 12 // of a uniform number
	t, sum := Test{Residual: name, Among: "successive rows"}, 0.0
	for row, before := range l.before {
		if before >= 0 && !math.IsNaN(residuals[row]+residuals[before]) {
			sum, t.Rows = sum+(residuals[row]-0.5)*(residuals[before]-0.5)/variance, t.Rows+1
		}
	}
	count := float64(max(t.Rows, 1))
	t.Finding, t.P = fmt.Sprintf("have a correlation of %.2f", sum/count), 2*distuv.UnitNormal.Survival(math.Abs(sum)/math.Sqrt(count))
	return t
}

// misfit returns a warning if some test fails, or "".
func misfit(tests []Test) string {
	if len(tests) == 0 || tests[0].P*float64(len(tests)) >= misfitLevel {
		return ""
	}
	t := tests[0]
	return fmt.Sprintf("the model does not fit the data: the residuals of %s %s among %s (p = %.1g, the least of %d tests); "+
		"the standard errors assume that it does", t.Residual, t.Finding, t.Among, max(t.P, 1e-300), len(tests))
}
