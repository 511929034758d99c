package formula

import "fmt"

// lawMean answers those who took mean for the expectation.
const lawMean = "; a formula cannot use the mean of the law, so for a mean-field model simulate many particles, " +
	"with dim: N and mean(x) over them, and to ask for the law's mean use expect or an observable with the bare formula"

// singleAdvice says, for each reduction, what its author may have meant by that of one number.
var singleAdvice = map[string]string{
	"mean": "is that number, and not the mean of its law" + lawMean,
	"sum":  "is that number, and not a sum over paths or times; leave sum out, or give it a vector such as [x, y]",
	"prod": "is that number; leave prod out, or give it a vector such as [x, y]",
	"norm": "is its absolute value; write abs, or give norm a vector such as [x, y]",
	"max":  "is that number, and not its greatest value over paths or times; write max(a, 0) or max(a, b) to compare",
	"min":  "is that number, and not its least value over paths or times; write min(a, 0) or min(a, b) to compare",
	"any":  "is that condition, and not whether it holds on any path or at any time; leave any out, or give it a vector of conditions",
	"all":  "is that condition, and not whether it holds on all paths or at all times; leave all out, or give it a vector of conditions",
}

// warnOfSingle warns if a reduction of a has as many entries as a, so that it combines nothing.
func (c call) warnOfSingle(a *Expr, result Shape) {
	name := usualName(c.name)
	switch {
	case a.size() == 1:
		c.scope.warnings = append(c.scope.warnings, fmt.Sprintf("%s of a single number %s", name, singleAdvice[name]))
	case a.size() == result.Size():
		c.scope.warnings = append(c.scope.warnings,
			fmt.Sprintf("%s runs along an axis of %v that has one entry, so it combines nothing; check the axis, or leave %[1]s out", name, a.shape))
	}
}

// TakeWarnings returns what the formulas read since the last call may not mean as their author did.
// Those of a definition are for the function that gives its value to take.
func (s *Scope) TakeWarnings() []string {
	warnings := s.warnings
	s.warnings = nil
	return warnings
}
