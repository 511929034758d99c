package metrics

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/apfrm/apfrm/internal/sde"
)

// chainEquation says only that each coordinate is coupled to the next.
type chainEquation struct {
	sde.Equation
	sde.Structured
	dim int
}

func (e chainEquation) Couplings() [][]int {
	couplings := make([][]int, e.dim)
	for i := range e.dim - 1 {
		couplings[i] = []int{i + 1}
	}
	return couplings
}

// Each tilt exp(strength·shape) of three neighbours among 100 leaves every mean, covariance and marginal much as it was.
func TestAnErrorInOneGroupOfNeighboursFails(t *testing.T) {
	const d, first, nats = 100, 57, 0.05
	p := &sde.Problem{Equation: chainEquation{dim: d}}
	for i := range d {
		p.Names = append(p.Names, fmt.Sprint("x", i))
	}
	rng := rand.New(rand.NewPCG(1, 2))
	normals := func() sde.Batch {
		x := sde.NewBatch(d, FewestPaths)
		for k := range x.Data {
			x.Data[k] = rng.NormFloat64()
		}
		return x
	}
	simulated, model := normals(), normals()
	judge := func() Check {
		c := newComparison(p, 1, 0, falseAlarm/checkKinds)
		c.groups(model, simulated)
		return c.checks[0]
	}
	if c := judge(); !c.Passed || c.Limit > 0.7*nats {
		t.Errorf("the true law gives %+v", c)
	}
	for name, shape := range map[string]func(a, b, c float64) float64{
		"three signs": func(a, b, c float64) float64 { return math.Tanh(a) * math.Tanh(b) * math.Tanh(c) },
		"sizes":       func(a, b, _ float64) float64 { return (math.Cos(2*a) - math.Exp(-2)) * (math.Cos(2*b) - math.Exp(-2)) },
		"ripples":     func(_, b, c float64) float64 { return math.Sin(3*b) * math.Sin(3*c) },
	} {
		const candidates = 1 << 16
		points, weights := make([][3]float64, candidates), make([]float64, candidates)
		square := 0.0
		for k := range points {
			points[k] = [3]float64{rng.NormFloat64(), rng.NormFloat64(), rng.NormFloat64()}
			weights[k] = shape(points[k][0], points[k][1], points[k][2])
			square += weights[k] * weights[k] / candidates
		}
		strength, top := math.Sqrt(2*nats/square), slices.Max(weights)
		for k, kept := 0, 0; kept < model.N; k++ {
			if rng.Float64() < math.Exp(strength*(weights[k]-top)) {
				for j, v := range points[k] {
					model.Coord(first + j)[kept] = v
				}
				kept++
			}
		}
		c := judge()
		if t.Logf("%s: %+v", name, c); c.Passed || !strings.Contains(c.Subject, "x58") {
			t.Errorf("%s: got %+v", name, c)
		}
	}
}
