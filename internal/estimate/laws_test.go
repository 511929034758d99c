package estimate

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// warp is an increasing map of one coordinate.
type warp struct {
	coordinate    sde.Coordinate
	to, from      func(float64) float64
	logSlopeOfInv func(x float64) float64
}

var (
	identity = func(x float64) float64 { return x }
	straight = warp{sde.Coordinate{}, identity, identity, func(float64) float64 { return 0 }}
	exponent = warp{sde.Coordinate{Kind: sde.Positive}, math.Exp, math.Log, func(x float64) float64 { return -math.Log(x) }}
	bent     = warp{sde.Coordinate{}, math.Sinh, math.Asinh, func(x float64) float64 { return -math.Log1p(x*x) / 2 }}
)

// towards turns a standard normal coordinate into one with the given law, between walls.
func towards(law interface {
	Quantile(float64) float64
	CDF(float64) float64
	LogProb(float64) float64
}, low, high float64,
) warp {
	from := func(x float64) float64 { return distuv.UnitNormal.Quantile(min(max(law.CDF(x), 1e-300), 1-1e-16)) }
	return warp{
		sde.Coordinate{Kind: sde.Walled, Low: sde.FixedWall(low, false), High: sde.FixedWall(high, false)},
		func(z float64) float64 { return law.Quantile(distuv.UnitNormal.CDF(z)) }, from,
		func(x float64) float64 { return law.LogProb(x) - distuv.UnitNormal.LogProb(from(x)) },
	}
}

// warped is a solution in closed form: its start, with each coordinate warped.
type warped struct {
	solution.Solution
	warp
	start    *sde.Density
	survival float64
}

// correlated returns standard normal coordinates, any two with correlation rho, warped.
func correlated(t *testing.T, dim int, rho float64, w warp) warped {
	cov := slices.Repeat([]float64{rho}, dim*dim)
	for i := range dim {
		cov[i*dim+i] = 1
	}
	return from(t, sde.NormalLaw(make([]float64, dim), cov, nil), w)
}

func from(t *testing.T, law *sde.Law, w warp) warped {
	start, err := law.Prepare()
	if err != nil {
		t.Fatal(err)
	}
	return warped{warp: w, start: start, survival: 1}
}

func (s warped) Domain() sde.Domain {
	return sde.Domain{Names: make([]string, s.start.Dim()), Space: slices.Repeat(sde.Space{s.coordinate}, s.start.Dim()), Horizon: 1}
}

func (s warped) Start() *sde.Density                { return s.start }
func (s warped) Exits(float64) (float64, []float64) { return s.survival, nil }

func mapped(f func(float64) float64, x sde.Batch) sde.Batch {
	y := x.Clone()
	for k, v := range x.Data {
		y.Data[k] = f(v)
	}
	return y
}

func (s warped) Transport(x sde.Batch, _ []float64, x0 sde.Batch, _ []float64) {
	copy(x.Data, mapped(s.to, x0).Data)
}

func (s warped) LogDensity(dst []float64, x sde.Batch, _ []float64) {
	s.start.LogDensity(dst, mapped(s.from, x))
	for k, v := range x.Data {
		if dst[k%x.N] += s.logSlopeOfInv(v) + math.Log(s.survival)/float64(x.Dim); !s.coordinate.Contains(v, 0) {
			dst[k%x.N] = math.Inf(-1)
		}
	}
}

func (s warped) Score(score, x sde.Batch, _ []float64) {
	const h = 1e-5
	s.start.Score(score, mapped(s.from, x))
	for k, v := range x.Data {
		score.Data[k] = score.Data[k]*math.Exp(s.logSlopeOfInv(v)) + (s.logSlopeOfInv(v+h)-s.logSlopeOfInv(v-h))/(2*h)
	}
}

func (s warped) law(t *testing.T) *Law { return At(t.Context(), s, Accuracy{}, 1, DefaultDraws, 1) }

// AffineScore leaves it to the probes to tell.
func (s warped) AffineScore() bool { return true }

func pointwise(f func(x []float64) float64) Evaluator {
	return func(out []float64, x sde.Batch) {
		point := make([]float64, x.Dim)
		for p := range out {
			for i := range point {
				point[i] = x.Data[i*x.N+p]
			}
			out[p] = f(point)
		}
	}
}

// function reads the first so many coordinates.
func function(reads int, f func(x []float64) float64) Function {
	g := Function{Value: pointwise(f)}
	for i := range reads {
		g.Reads = append(g.Reads, i)
	}
	return g
}

// event is the condition that one of the margins is positive.
func event(reads int, margins ...func(x []float64) float64) Function {
	f := function(reads, func(x []float64) float64 {
		if slices.ContainsFunc(margins, func(m func([]float64) float64) bool { return m(x) > 0 }) {
			return 1
		}
		return 0
	})
	for _, m := range margins {
		f.Margins = append(f.Margins, pointwise(m))
	}
	return f
}

func tail(z float64) float64 { return math.Erfc(z/math.Sqrt2) / 2 }

// expect fails unless the estimate is within a relative tolerance of the truth, and within four of
// its own standard errors.
func expect(t *testing.T, l *Law, name string, f Function, want, tolerance float64) {
	t.Helper()
	means, err := l.Means([]Function{f})
	if err != nil {
		t.Fatal(err)
	}
	m := means[0]
	t.Logf("%s: off by %.2g, stderr %.2g", name, m.Value/want-1, m.Stderr/want)
	if gap := math.Abs(m.Value - want); !(gap <= tolerance*want && gap <= 4*m.Stderr+1e-7*want && m.Stderr <= tolerance*want) || m.Rough {
		t.Errorf("%s is %+v, want %g", name, m, want)
	}
}
