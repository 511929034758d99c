package mesh

import (
	"math"
	"slices"
	"testing"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/sde"
)

// ParseProblem is set by the external tests, since the parser's package imports this one.
var ParseProblem func(t *testing.T, text string) *sde.Problem

// coarseOperator returns a forced problem on nine elements, and a smooth density on them.
func coarseOperator(t *testing.T) (*operator, []float64) {
	g, err := newGeometry(ParseProblem(t, "state: [x, y], support: [{low: 0, high: 1, absorbing: high}, {low: 0, high: 1, periodic: true}], "+
		"drift: [sin(2*pi*y)*cos(3*t), x], diffusion: [[0.002, 0.001], [0.001, 0.003]], initial: {point: 0.5}, horizon: 1"), []float64{0.5, 0.5})
	if err != nil {
		t.Fatal(err)
	}
	e, breaks := newElement(4), []float64{0, 0.3, 0.7, 1}
	l := law{grid: grid{axes: [2]*axis{e.axis(breaks, g.walls[0]), e.axis(breaks, g.walls[1])}, dim: 2}, box: box{edge: [2][2]float64{{0, 1}, {0, 1}}}}
	var f []float64
	for _, x := range l.axes[0].nodes {
		for _, y := range l.axes[1].nodes {
			f = append(f, (1-x)*(2+math.Sin(2*math.Pi*y)))
		}
	}
	l.conform(f)
	o := newOperator(l, newCoefficients(g), false)
	o.dampAll = true
	o.span(0, 1, stillFrame(l.box))
	return o, f
}

func largestGap(f, g []float64) float64 {
	gap := make([]float64, len(f))
	kernel.AddScaled(gap, f, -1, g)
	return slices.Max(absolute(gap))
}

func TestDissectionInvertsTheOperator(t *testing.T) {
	const sigma = 3
	o, f := coarseOperator(t)
	given := make([]float64, len(f))
	o.rate(given, f, 0.2)
	kernel.AddScaled(given, given, -sigma, f)
	kernel.Scale(given, -1, given)
	d := newDissection(o)
	d.factorise(sigma)
	if d.resolve(given); !(largestGap(given, f) < 1e-12) {
		t.Errorf("the solution is off by %.1e", largestGap(given, f))
	}
}

func TestBothSchemesHaveOrderFourAndAgree(t *testing.T) {
	o, start := coarseOperator(t)
	run := func(d *dissection, steps int) []float64 {
		s, g, h := newStepper(o, d, 1e-14, 1), slices.Clone(start), 0.25/float64(steps)
		for k := range steps {
			o.rate(s.rate, g, float64(k)*h)
			s.step(s.next, s.end, g, s.rate, float64(k)*h, h)
			copy(g, s.next)
		}
		return g
	}
	exact := run(nil, 512)
	for name, d := range map[string]*dissection{"explicit": nil, "implicit": newDissection(o)} {
		if order := math.Log2(largestGap(run(d, 16), exact) / largestGap(run(d, 32), exact)); !(math.Abs(order-4) < 0.25) {
			t.Errorf("the %s scheme has order %.2f", name, order)
		}
	}
}

func TestReturnMapsFindEachStableCycle(t *testing.T) {
	for text, want := range map[string]float64{ // the cycle's greatest y, or 0 if there is none
		"drift: [-x*(x^2 + y^2 - 1)*(x^2 + y^2 - 9)/9 - y, -y*(x^2 + y^2 - 1)*(x^2 + y^2 - 9)/9 + x]": 3,
		"support: [{low: 0, high: 2*pi, periodic: true}, real], drift: [y, 0.5 - sin(x) - 0.05*y]":    10.1,
		"drift: [y, x - x^3 - y]": 0,
	} {
		g, err := newGeometry(ParseProblem(t, "state: [x, y], diffusion: 0.002, horizon: stationary, "+text), []float64{1, 0})
		if err != nil {
			t.Fatal(err)
		}
		got := 0.0
		for _, e := range newInvariant(t.Context(), g, []float64{1, 0}).equilibria {
			got = max(got, e.at[1]*float64(b2i(e.stable)))
		}
		if math.Abs(got-want) > 0.02*want+1e-9 {
			t.Errorf("%s: the attractors reach y = %g, want %g", text, got, want)
		}
	}
}

func TestCellsNeverStepOverALimit(t *testing.T) {
	const place, narrow = 0.6, 1e-6
	breaks := march(nil, 4, func(from, to float64) (least, most float64) {
		if from <= place && place <= to {
			return narrow / 3, narrow
		}
		return 0.1, 0.3
	}, func(_, _ float64) float64 { return 0 })
	if k := cellOf(breaks, place); breaks[k+1]-breaks[k] > narrow*1.001 || len(breaks) > 40 {
		t.Errorf("got %d breaks: %.7f", len(breaks), breaks)
	}
}
