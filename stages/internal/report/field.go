package report

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/sde"
)

// axis divides a range of one coordinate x, or of log₁₀ x, into equal cells.
type axis struct {
	coordinate int
	name       string
	log        bool
	low, high  float64
	cells      int
}

func (a axis) step() float64 { return (a.high - a.low) / float64(a.cells) }

func (a axis) centres() []float64 {
	centres := make([]float64, a.cells)
	for i := range centres {
		centres[i] = a.low + (float64(i)+0.5)*a.step()
	}
	return centres
}

// place returns the position of a value of the coordinate.
func (a axis) place(x float64) float64 {
	if a.log {
		return math.Log10(x)
	}
	return x
}

func (a axis) scale(most int) scale {
	s := scale{label: a.name, low: a.low, high: a.high, most: most}
	if a.log {
		s.label = "log10 " + a.name
	}
	// Labels such as 1.95e−6 need more room.
	for s.most > 2 && 24 < len([]rune(joinLabels(s))) && most < 6 {
		s.most--
	}
	return s
}

func joinLabels(s scale) string {
	text := ""
	for _, tick := range s.ticks() {
		text += tick.Label + " "
	}
	return text
}

// field is a density at the centres of the cells of one or two axes, the first varying fastest.
type field struct {
	axes   []axis
	values []float64
}

func newField(axes []axis) field {
	n := 1
	for _, a := range axes {
		n *= a.cells
	}
	return field{axes, make([]float64, n)}
}

// tabulate evaluates a density of the axes' coordinates. Along a logarithmic axis the result is the
// density of log₁₀ x.
func tabulate(axes []axis, logDensity func(dst []float64, x sde.Batch)) field {
	f := newField(axes)
	x, logJacobian := sde.NewBatch(len(axes), len(f.values)), make([]float64, len(f.values))
	stride := 1
	for i, a := range axes {
		centres := a.centres()
		for p := range x.N {
			u := centres[p/stride%a.cells]
			if a.log {
				logJacobian[p] += u*math.Ln10 + math.Log(math.Ln10)
				u = math.Pow(10, u)
			}
			x.Coord(i)[p] = u
		}
		stride *= a.cells
	}
	logDensity(f.values, x)
	for p, logp := range f.values {
		f.values[p] = math.Exp(logp + logJacobian[p])
	}
	return f
}

// histogram estimates a density from points. Those outside the axes still count towards its mass.
func histogram(axes []axis, points Cloud) field {
	f := newField(axes)
	n := len(points[axes[0].coordinate])
	for p := range n {
		cell, stride, weight := 0, 1, 1/float64(n)
		for _, a := range axes {
			position := (a.place(points[a.coordinate][p]) - a.low) / a.step()
			if !(position >= 0 && position < float64(a.cells)) {
				cell = -1
				break
			}
			cell, stride, weight = cell+int(position)*stride, stride*a.cells, weight/a.step()
		}
		if cell >= 0 {
			f.values[cell] += weight
		}
	}
	return f
}

// smoothed returns f convolved with a Gaussian whose deviation along each axis is given in cells.
func (f field) smoothed(deviations []float64) field {
	stride := 1
	for i, a := range f.axes {
		reach := int(math.Ceil(3 * deviations[i]))
		weights, total := make([]float64, 2*reach+1), 0.0
		for k := range weights {
			z := float64(k-reach) / deviations[i]
			weights[k] = math.Exp(-z * z / 2)
			total += weights[k]
		}
		next := newField(f.axes)
		for p := range f.values {
			at := p / stride % a.cells
			for k := max(-reach, -at); k <= min(reach, a.cells-1-at); k++ {
				next.values[p] += weights[k+reach] / total * f.values[p+k*stride]
			}
		}
		f, stride = next, stride*a.cells
	}
	return f
}

// bandwidths returns, in cells, six tenths of Scott's rule, which assumes one smooth hump and would
// blur rings and wells away.
func bandwidths(axes []axis, points Cloud) []float64 {
	return apply(axes, func(a axis) float64 {
		values := apply(points[a.coordinate], a.place)
		h := 0.6 * stat.StdDev(values, nil) * math.Pow(float64(len(values)), -1/float64(len(axes)+4)) / a.step()
		if !finite(h) {
			return 1
		}
		return min(max(h, 0.7), float64(a.cells)/20)
	})
}

// distance returns |f − g|.
func (f field) distance(g field) field {
	d := newField(f.axes)
	for p := range d.values {
		d.values[p] = math.Abs(f.values[p] - g.values[p])
	}
	return d
}

// peak returns the greatest finite value, or zero.
func (f field) peak() float64 {
	return slices.Max(append(slices.DeleteFunc(slices.Clone(f.values), func(v float64) bool { return !finite(v) }), 0))
}
