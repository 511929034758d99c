package energy

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// LineIntegral is the integral of a vector field along the straight line from a centre, by Gauss-Legendre
// quadrature. With β = f − ∇·D in the chart, the field is Matrix·β or, without a matrix, β over the
// diagonal of D. Winding, unless nil, is taken off it.
type LineIntegral struct {
	Centre, Matrix, Winding []float64
	Nodes                   int
	// wells, unless nil, takes the place of the one centre.
	wells *wellCentres
	// Error is the root mean square difference from a finer quadrature, in nats.
	Error float64
}

func (l *LineIntegral) field(c Chart, z *formula.Expr) *formula.Expr {
	beta := c.Flow(z, c.Constant(make([]float64, len(l.Centre))...))
	if l.Matrix == nil {
		beta = c.Div(beta, c.Diffusion(z))
	} else {
		beta = c.Linear(l.Matrix, beta)
	}
	if l.Winding != nil {
		return c.Sub(beta, c.Constant(l.Winding...))
	}
	return beta
}

// To returns the integral up to z.
func (l *LineIntegral) To(c Chart, z *formula.Expr) *formula.Expr {
	if l.wells == nil {
		return l.along(c, c.Constant(l.Centre...), z, 0)
	}
	centre, level := l.wells.nearest(c, z)
	return c.Add(level, l.along(c, centre, z, l.wells.grading))
}

// along returns the integral between two points. The nodes are exp(grading) times closer at the first than at the last.
func (l *LineIntegral) along(c Chart, from, to *formula.Expr, grading float64) *formula.Expr {
	places, weights := make([]float64, l.Nodes), make([]float64, l.Nodes)
	quad.Legendre{}.FixedLocations(places, weights, 0, 1)
	ray, mean := c.Sub(to, from), c.Constant(0)
	for k, place := range places {
		weight := weights[k]
		if grading > 0 {
			place, weight = math.Expm1(grading*place)/math.Expm1(grading), weight*grading*math.Exp(grading*place)/math.Expm1(grading)
		}
		mean = c.Add(mean, c.Scale(weight, l.field(c, c.Add(from, c.Scale(place, ray)))))
	}
	return c.Sum(c.Mul(ray, mean))
}

// ChooseNodes sets the fewest nodes that give the integral to the points z within a tolerance, or else
// the most that are worth their time. It returns the integral's program, or nil if it is not finite.
func (l *LineIntegral) ChooseNodes(p *sde.Problem, z sde.Batch, tolerance float64, most int) (chosen *formula.Program) {
	counts := []int{1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128}
	if l.wells != nil { // fewer could agree by all missing a well
		counts = counts[slices.Index(counts, 16):]
	}
	var finer *formula.Program
	var before []float64
	l.Error = math.Inf(1)
	for k, count := range counts[:slices.Index(counts, most)+2] {
		trial, coarser := *l, finer
		trial.Nodes = count
		if Build(p, func(c Chart) { finer = formula.Compile(trial.To(c, c.State)) }) != nil {
			break
		}
		values := Evaluate(finer, 1, z).Data
		if k > 0 {
			l.Nodes, l.Error, chosen = counts[k-1], floats.Distance(values, before, 2)/math.Sqrt(float64(z.N)), coarser
		}
		if before = values; l.Error <= tolerance {
			break
		}
	}
	if !num.Finite(l.Error) {
		return nil
	}
	return chosen
}
