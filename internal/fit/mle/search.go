package mle

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apfrm/apfrm/internal/num"
)

const (
	// searchTolerance is the gain, in nats, at which a climb from one of several starts ends.
	searchTolerance = 2e-3
	// screened points are tried for each further start, which is the best of them.
	screened = 3
	// Two summits are one if they are within sameSummit standard errors.
	sameSummit = 2
	// A point within sameHill of them leads to a summit if it is as far below as a parabola is, to a share of hillSlack.
	sameHill, hillSlack = 5, 0.3
	// A climb that still promises more than stalledGain nats has not found a maximum.
	stalledGain = 0.1
)

// Optimum is a local maximum.
type Optimum struct {
	Theta []float64
	Value float64
	// Information is the estimate of the negative Hessian, by rows.
	Information []float64
	Converged   bool
	// Starts counts the climbs that came here.
	Starts int
}

// Progress is all that a search needs to carry on. It can be stored as JSON.
type Progress struct {
	// Pending holds the starts that are left, the first of them as far as it has come.
	Pending [][]float64
	// Screened says that the further starts have been chosen.
	Screened bool
	Climbs   int
	Optima   []Optimum // the best first
}

// Search climbs from the params' own start, and then from the best of some points spread over their ranges.
type Search struct {
	Params []Param
	// Objective is for the first start. Further is for the others, and may give up sooner where it is costly.
	Objective, Further Objective
	Starts             int
	// Visit is shown the state after each step, with the value there.
	Visit func(p *Progress, value float64)
}

// Run carries on from p, whose zero value is the beginning. There is no optimum if every start is impossible.
func (s Search) Run(ctx context.Context, p *Progress) error {
	if p.Climbs == 0 && len(p.Pending) == 0 && !p.Screened {
		p.Pending = [][]float64{Starts(s.Params)}
	}
	for len(p.Pending) > 0 || !p.Screened {
		var err error
		if len(p.Pending) > 0 {
			err = s.climb(ctx, p)
		} else if p.Pending, err = s.screen(ctx, s.Starts-len(p.Optima), s.objective(p)); err == nil {
			p.Screened = true
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Starts returns where the params start.
func Starts(params []Param) []float64 {
	theta := make([]float64, len(params))
	for k, param := range params {
		theta[k] = param.Start
	}
	return theta
}

func (s Search) objective(p *Progress) Objective {
	if len(p.Optima) == 0 {
		return s.Objective
	}
	return s.Further
}

// climb takes the first pending start to its summit, or into the reach of a known one.
func (s Search) climb(ctx context.Context, p *Progress) error {
	known := func(at Point) int {
		return slices.IndexFunc(p.Optima, func(o Optimum) bool { return o.holds(at) })
	}
	visit := func(at Point) bool {
		p.Pending[0] = at.Theta
		s.Visit(p, at.Value)
		return known(at) < 0
	}
	climb := Climb{Objective: s.objective(p), Params: s.Params, Tolerance: searchTolerance, Visit: visit}
	summit, err := climb.From(ctx, p.Pending[0])
	if inward := s.offBounds(summit.Point); err == nil && inward != nil && known(summit.Point) < 0 {
		var other Summit
		if other, err = climb.From(ctx, inward); other.Value > summit.Value {
			summit = other
		}
	}
	if err != nil {
		return err
	}
	if p.Pending = p.Pending[1:]; !num.Finite(summit.Value) {
		return nil
	}
	p.Climbs++
	if k := known(summit.Point); k >= 0 {
		p.Optima[k].Starts++
		return nil
	}
	information := mat.DenseCopyOf(summit.Information).RawMatrix().Data
	p.Optima = append(p.Optima, Optimum{summit.Theta, summit.Value, information, summit.Remaining < stalledGain, 1})
	slices.SortStableFunc(p.Optima, func(a, b Optimum) int { return cmp.Compare(b.Value, a.Value) })
	return nil
}

// offBounds returns a point moved away from the bounds at which it rests with no slope, or nil if there are none. The
// likelihood is even in a spread, so a spread of zero stops a climb whether or not it is a maximum.
func (s Search) offBounds(p Point) (theta []float64) {
	const near, level = 0.005, 0.05 // of the move; nats over the size
	const shareOfRange = 0.1
	for k, param := range s.Params {
		size := param.Size(p.Theta[k])
		move := 2 * size
		if width := param.High - param.Low; num.Finite(width) && !param.logarithmic() {
			move = shareOfRange * width
		}
		if !num.Finite(p.Value) || param.gap(p.Theta[k]) > near*move || math.Abs(p.Gradient[k])*size > level {
			continue
		} else if theta == nil {
			theta = slices.Clone(p.Theta)
		}
		theta[k] = param.clamp(theta[k] + math.Copysign(move, (param.High-theta[k])-(theta[k]-param.Low)))
	}
	return theta
}

// holds reports whether a point is on the optimum's own hill: near it, and no higher.
func (o Optimum) holds(p Point) bool {
	n := len(o.Theta)
	gap := mat.NewVecDense(n, floats.SubTo(make([]float64, n), p.Theta, o.Theta))
	squared := max(mat.Inner(gap, mat.NewSymDense(n, o.Information), gap), mat.Inner(gap, p.Outer, gap))
	fall := o.Value - p.Value
	parabolic := squared < sameHill*sameHill && math.Abs(2*fall/squared-1) < hillSlack
	return o.Converged && fall > -stalledGain && (squared < sameSummit*sameSummit || parabolic)
}

// screen returns the best n of some points that are spread over the ranges.
func (s Search) screen(ctx context.Context, n int, objective Objective) ([][]float64, error) {
	const patience = 8 // times the usual number of points, while too few of them are possible
	var found []Point
	for j := 1; j <= screened*n || len(found) < n && j <= patience*screened*n; j++ {
		theta := s.spread(j)
		value, err := objective.Value(ctx, theta)
		if err != nil {
			return nil, err
		} else if num.Finite(value) {
			found = append(found, Point{Theta: theta, Value: value})
		}
	}
	slices.SortStableFunc(found, func(a, b Point) int { return cmp.Compare(b.Value, a.Value) })
	var starts [][]float64
	for _, p := range found[:min(n, len(found))] {
		starts = append(starts, p.Theta)
	}
	return starts, nil
}

// spread returns point j of the additive sequence of Roberts (2018), over the ranges. An open range counts as a
// few scales about the start.
func (s Search) spread(j int) []float64 {
	const openScales = 3
	ratio := 2.0 // solves φⁿ⁺¹ = φ + 1
	for range 32 {
		ratio = math.Pow(1+ratio, 1/float64(len(s.Params)+1))
	}
	theta := make([]float64, len(s.Params))
	for k, p := range s.Params {
		_, share := math.Modf(0.5 + float64(j)*math.Pow(ratio, -float64(k+1)))
		low, high := p.Low, p.High
		if math.IsInf(low, 0) {
			low = p.Start - openScales*p.Scale()
		}
		if math.IsInf(high, 0) {
			high = p.Start + openScales*p.Scale()
		}
		if theta[k] = low + share*(high-low); p.logarithmic() {
			theta[k] = low * math.Pow(high/low, share)
		}
	}
	return theta
}
