package fit_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/fit"
	"github.com/apfrm/apfrm/internal/mesh"
	"github.com/apfrm/apfrm/internal/solve"
)

// table holds columns of numbers by name.
type table map[string][]float64

func (t table) add(names []string, values ...float64) {
	for k, name := range names {
		t[name] = append(t[name], values[k])
	}
}

func read(text string, data table) (*fit.Likelihood, error) {
	e, err := experiments.Parse(text, nil)
	if err != nil {
		return nil, err
	}
	columns := new(datasets.Table)
	for name, values := range data {
		columns.Columns = append(columns.Columns, datasets.Column{Name: name, Values: values})
	}
	section, err := e.ReadFit(columns)
	if err != nil {
		return nil, err
	}
	section.Spec.Solver = func(meshTolerance float64) fit.Solver {
		return solve.NewSeries(solve.Options{Method: solve.Auto, Mesh: mesh.Options{Tolerance: meshTolerance}}).Solve
	}
	return fit.New(section.Spec)
}

func likelihood(t testing.TB, text string, data table) *fit.Likelihood {
	t.Helper()
	l, err := read(text, data)
	if err != nil {
		t.Fatal(err)
	}
	return l
}

func fitted(t testing.TB, text string, data table, o fit.Options) *fit.Fit {
	t.Helper()
	f, err := likelihood(t, text, data).Fit(t.Context(), o)
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func column(columns []fit.Column, name string) []float64 {
	return columns[slices.IndexFunc(columns, func(c fit.Column) bool { return c.Name == name })].Values
}

func seeded(seed int) *rand.Rand { return rand.New(rand.NewPCG(uint64(seed), 26)) }

// slope differentiates f by param k, to the fourth order.
func slope(f func([]float64) float64, theta []float64, k int) float64 {
	h := 2e-4 * max(math.Abs(theta[k]), 0.05)
	at := func(steps float64) float64 {
		moved := slices.Clone(theta)
		moved[k] += steps * h
		return f(moved)
	}
	return (8*(at(1)-at(-1)) - (at(2) - at(-2))) / (12 * h)
}

func logNormal(x, mean, variance float64) float64 {
	return -(x-mean)*(x-mean)/(2*variance) - math.Log(2*math.Pi*variance)/2
}

// logWald is the log-density of the time that a unit Brownian motion with a drift takes to go some distance.
func logWald(t, distance, drift float64) float64 {
	return math.Log(distance/t) + logNormal(distance, drift*t, t)
}

func waldSurvival(t, distance, drift float64) float64 {
	below := func(z float64) float64 { return math.Erfc(-z/math.Sqrt2) / 2 }
	return below((distance-drift*t)/math.Sqrt(t)) - math.Exp(2*drift*distance)*below((-distance-drift*t)/math.Sqrt(t))
}

// wiener is the density of the exit through one of two walls, by images: at a distance, with a drift toward that wall.
func wiener(t, distance, width, drift float64) (sum float64) {
	for k := -12.0; k <= 12; k++ {
		d := distance + 2*k*width
		sum += d / math.Sqrt(2*math.Pi*t*t*t) * math.Exp(-d*d/(2*t)+drift*distance-drift*drift*t/2)
	}
	return sum
}

// wienerSurvival is the chance of no exit yet, by the walls' eigenfunctions, from a distance above the low wall.
func wienerSurvival(t, distance, width, drift float64) (sum float64) {
	for k := 1.0; k <= 60; k++ {
		w := k * math.Pi / width
		integral := w * (1 - math.Cos(k*math.Pi)*math.Exp(drift*width)) / (drift*drift + w*w)
		sum += 2 / width * math.Sin(w*distance) * integral * math.Exp(-drift*distance-(drift*drift+w*w)*t/2)
	}
	return sum
}

// decide draws the exit of a unit Brownian motion with a drift, from the middle of walls at ±bound, by inverting its law.
// The time and the side are then independent.
func decide(rng *rand.Rand, bound, drift float64) (t, high float64) {
	u, low, top := rng.Float64(), 0.0, 40*bound*bound
	for range 40 {
		if t = (low + top) / 2; t < 0.01*bound*bound || wienerSurvival(t, bound, 2*bound, drift) > u {
			low = t
		} else {
			top = t
		}
	}
	if rng.Float64() < 1/(1+math.Exp(-2*drift*bound)) {
		high = 1
	}
	return t, high
}

// ou returns the mean and the variance of dz = −kz dt + σ dW after a time.
func ou(z, k, sigma, t float64) (mean, variance float64) {
	return z * math.Exp(-k*t), -sigma * sigma * math.Expm1(-2*k*t) / (2 * k)
}

func stepOU(rng *rand.Rand, z, k, sigma, t float64) float64 {
	mean, variance := ou(z, k, sigma, t)
	return mean + math.Sqrt(variance)*rng.NormFloat64()
}

// bent is that process seen as x = sinh z, which no prover takes for linear.
const bent = `
  state: [x]
  drift: -k*asinh(x)*sqrt(1 + x^2) + sigma^2*x/2
  noise: sigma*sqrt(1 + x^2)
  horizon: 1`

func logBent(x, mean, variance float64) float64 {
	return logNormal(math.Asinh(x), mean, variance) - math.Log1p(x*x)/2
}
