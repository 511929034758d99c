package report

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/internal/metrics"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// closedForm is a solution given by formulas, of a kind that the report knows nothing about.
type closedForm struct {
	solution.Solution
	domain   sde.Domain
	start    *sde.Density
	density  func(x []float64, t float64) float64
	velocity func(x []float64) []float64
	draw     func(z []float64, t float64) []float64 // from standard normals
}

func point(x sde.Batch, p int) []float64 {
	return apply(spread(x.Dim, x.Dim), func(i int) float64 { return x.Coord(i)[p] })
}

func fill(x sde.Batch, value func(p int) []float64) {
	for p := range x.N {
		for i, v := range value(p) {
			x.Coord(i)[p] = v
		}
	}
}

func (c closedForm) Domain() sde.Domain    { return c.domain }
func (c closedForm) Facts() solution.Facts { return solution.Facts{} }
func (c closedForm) Describe() [][2]string { return nil }
func (c closedForm) Start() *sde.Density   { return c.start }

func (c closedForm) LogDensity(dst []float64, x sde.Batch, t []float64) {
	for p := range dst {
		dst[p] = math.Log(c.density(point(x, p), t[p]))
	}
}

func (c closedForm) Velocity(u sde.Batch, _ []float64, x sde.Batch, _ []float64) {
	fill(u, func(p int) []float64 { return c.velocity(point(x, p)) })
}

func (c closedForm) Transport(x sde.Batch, _ []float64, x0 sde.Batch, t []float64) {
	fill(x, func(p int) []float64 { return c.draw(point(x0, p), t[p]) })
}

func runOf(t *testing.T, c closedForm, times ...float64) *Run {
	dim := c.domain.Dim()
	c.start = prepared(t, sde.NormalLaw(make([]float64, dim), slices.Repeat([]float64{1}, dim), nil))
	r := &Run{Name: "test", Method: "mesh", Model: c, History: &datasets.History{}, Verdict: &metrics.Verdict{Passed: true}}
	z := sde.NewBatch(dim, 4000)
	c.start.Sample(z, rand.New(rand.NewPCG(3, 4)))
	for _, time := range times {
		x, cloud := sde.NewBatch(dim, z.N), Cloud{}
		c.Transport(x, nil, z, slices.Repeat([]float64{time}, z.N))
		for i := range dim {
			cloud[i] = x.Coord(i)
		}
		r.Snapshots = append(r.Snapshots, Snapshot{time, cloud, cloud})
	}
	return r
}

func uniform(z float64) float64 { return math.Erfc(-z/math.Sqrt2) / 2 }

// arcsine has a density that is infinite at both of its walls, of which the upper moves and absorbs.
func arcsine() closedForm {
	high := &sde.Wall{At: func(t float64) (float64, float64) { return 1 + t/4, 0.25 }, Moves: true, Absorbing: true}
	return closedForm{
		domain: sde.Domain{Names: []string{"x"}, Horizon: 2, Space: sde.Space{{Kind: sde.Walled, Low: sde.FixedWall(0, false), High: high}}},
		density: func(x []float64, t float64) float64 {
			if room := x[0] * (1 + t/4 - x[0]); room >= 0 {
				return 1 / (math.Pi * math.Sqrt(room))
			}
			return 0
		},
		draw: func(z []float64, t float64) []float64 {
			return []float64{(1 + t/4) * math.Pow(math.Sin(math.Pi/2*uniform(z[0])), 2)}
		},
	}
}

// vortex is a standard normal law that turns anticlockwise at the given rate.
func vortex(rate float64) closedForm {
	return closedForm{
		domain:   sde.Domain{Names: []string{"x", "y"}, Stationary: true},
		density:  func(x []float64, _ float64) float64 { return math.Exp(-floats.Dot(x, x)/2) / (2 * math.Pi) },
		velocity: func(x []float64) []float64 { return []float64{-rate * x[1], rate * x[0]} },
		draw:     func(z []float64, _ float64) []float64 { return z },
	}
}

// race is the exits of paths that leave at rate 1 through one wall and at rate 3 through the other.
func race(until float64) *Exits {
	e := &Exits{T: floats.Span(make([]float64, 41), 0, until), Walls: []string{"x_low", "x_high"}}
	survival := func(rate float64) []float64 {
		return apply(e.T, func(t float64) float64 { return rate * math.Exp(-4*t) })
	}
	e.Survival, e.Rates = survival(1), [][]float64{survival(1), survival(3)}
	return e
}

func TestPassageOfARace(t *testing.T) {
	p, left := race(1).Passage(), math.Exp(-4)
	got := []float64{p.Shares[0], p.Shares[1], p.Survival, p.MeanTime, p.Overall}
	if want := []float64{(1 - left) / 4, 3 * (1 - left) / 4, left, 0.25 - left/(1-left), 0.25}; !floats.EqualApprox(got, want, 1e-6) {
		t.Errorf("got %v, want %v", got, want)
	}
	if p := race(0.2).Passage(); p.Overall != 0 {
		t.Errorf("with %.2f of the paths left, their time is guessed to be %g", p.Survival, p.Overall)
	}
}

func TestWallsBoundTheAxesAndInfiniteEdgesAreCutOff(t *testing.T) {
	r := runOf(t, arcsine(), 1, 2)
	r.Exits = race(2)
	a := r.axesOf(0, 200)[1]
	if a.low != 0 || a.high != 1.5 || a.ends != [2]bool{true, true} {
		t.Errorf("the axis is %+v", a)
	}
	if mass := floats.Sum(histogram([]axis{a}, r.Snapshots[1].Samples, 0.5).smoothed([]float64{5}).values) * a.step(); math.Abs(mass-0.5) > 1e-3 {
		t.Errorf("a smoothed histogram of half the mass holds %g", mass)
	}
	report, page, drawn := render(t, r)
	inOrder(t, page, "solved on a mesh", "A black line is a wall", "A red line", "may be infinite", "First passage")
	inOrder(t, page, "x_high by t = 2", "0.7497", "<figure>")
	inOrder(t, drawn, "First-passage density")
	if svg := string(report.Figures["evolution.svg"]); !strings.Contains(svg, "stroke:#B3261E") || strings.Contains(page, "<h2>Training") {
		t.Error("the absorbing wall is not drawn, or a training is")
	}
}

func TestStationaryLawHasACurrentAndNoTime(t *testing.T) {
	r := runOf(t, vortex(1), 0)
	r.Verdict.Observables = []metrics.Observable{{Name: "energy"}}
	r.Verdict.Checks = []metrics.Check{{Name: "mean", Subject: "x", Limit: 1, Passed: true}}
	_, page, drawn := render(t, r)
	inOrder(t, page, "the stationary law", "Arrows show the steady current", "energy")
	if strings.Contains(page+drawn, "t = ") {
		t.Error("a time is given")
	}
	d := &densityFigures{Run: r, ctx: t.Context()}
	j := d.current([]axis{{low: 0.5, high: 1.5, cells: 1}, {coordinate: 1, low: -1, high: 1, cells: 1}})
	if want := []float64{0, math.Exp(-0.5) / (2 * math.Pi) / 2}; !floats.EqualApprox(j.flux.Data, want, 1e-12) {
		t.Errorf("the current at (1, 0) is %v, want %v", j.flux.Data, want)
	}
	_, page, _ = render(t, runOf(t, vortex(0), 0))
	inOrder(t, page, "detailed balance")
}

func TestCircleIsDrawnOverItsPeriodWithItsTurns(t *testing.T) {
	r := runOf(t, closedForm{
		domain: sde.Domain{Names: []string{"phi"}, Stationary: true,
			Space: sde.Space{{Kind: sde.Periodic, Low: sde.FixedWall(-1, false), High: sde.FixedWall(3, false)}}},
		density:  func([]float64, float64) float64 { return 0.25 },
		velocity: func([]float64) []float64 { return []float64{6} },
		draw:     func(z []float64, _ float64) []float64 { return []float64{8 * uniform(z[0])} }, // not wrapped
	}, 0)
	axes := r.axesOf(0, 8)
	counted := histogram(axes, r.Snapshots[0].Samples, 1).smoothed([]float64{1})
	if axes[0].low != -1 || axes[0].high != 3 || !floats.EqualApprox(counted.values, slices.Repeat([]float64{0.25}, 8), 0.02) {
		t.Errorf("%+v holds %v", axes[0], counted.values)
	}
	_, page, _ := render(t, r)
	inOrder(t, page, "1.5 turns")
}
