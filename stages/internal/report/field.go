package report

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// axis divides a range of one coordinate x, or of log₁₀ x, into equal cells.
type axis struct {
	coordinate int
	name       string
	log        bool
	low, high  float64
	cells      int
	periodic   bool
	// ends says at which of its ends, low and high, the axis meets the edge of the space.
	ends [2]bool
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
	x, logJacobian := cellCentres(axes)
	logDensity(f.values, x)
	for p, logp := range f.values {
		f.values[p] = math.Exp(logp + logJacobian[p])
	}
	return f
}

// cellCentres returns the points of a field, and the logarithm of their coordinates' volume for each
// unit of the axes'.
func cellCentres(axes []axis) (x sde.Batch, logJacobian []float64) {
	logJacobian = newField(axes).values
	x = sde.NewBatch(len(axes), len(logJacobian))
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
	return x, logJacobian
}

// histogram estimates a density of the given mass from points. Those outside the axes still count
// towards it.
func histogram(axes []axis, points Cloud, mass float64) field {
	f := newField(axes)
	n := len(points[axes[0].coordinate])
	for p := range n {
		cell, stride, weight := 0, 1, mass/float64(n)
		for _, a := range axes {
			position := (a.place(points[a.coordinate][p]) - a.low) / a.step()
			if a.periodic {
				position -= float64(a.cells) * math.Floor(position/float64(a.cells))
			}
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
			for k, weight := range weights {
				from := at + k - reach
				if from < 0 || from >= a.cells {
					if from = a.fold(from); from < 0 {
						continue
					}
				}
				next.values[p] += weight / total * f.values[p+(from-at)*stride]
			}
		}
		f, stride = next, stride*a.cells
	}
	return f
}

// fold returns the cell that stands in for one beyond the axis, so that smoothing loses no mass at
// an edge of the space, or −1 if there is none.
func (a axis) fold(cell int) int {
	switch {
	case a.periodic:
		return (cell%a.cells + a.cells) % a.cells
	case cell < 0 && a.ends[0]:
		return min(-1-cell, a.cells-1)
	case cell >= a.cells && a.ends[1]:
		return max(2*a.cells-1-cell, 0)
	}
	return -1
}

// bandwidths returns, in cells, six tenths of Scott's rule, which assumes one smooth hump and would
// blur rings and wells away.
func bandwidths(axes []axis, points Cloud) []float64 {
	return apply(axes, func(a axis) float64 {
		values := apply(points[a.coordinate], a.place)
		h := 0.6 * stat.StdDev(values, nil) * math.Pow(float64(len(values)), -1/float64(len(axes)+4)) / a.step()
		if !num.Finite(h) {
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
	var peak float64
	for _, v := range f.values {
		if v > peak && num.Finite(v) {
			peak = v
		}
	}
	return peak
}

// ceiling returns the top of a scale for f. That is its peak, unless it soars at an edge of the space,
// where a density may be infinite and would flatten the rest.
func (f field) ceiling() float64 {
	inner, stride := field{f.axes, slices.Clone(f.values)}, 1
	for _, a := range f.axes {
		rim := (a.cells + 24) / 25
		for p := range inner.values {
			if at := p / stride % a.cells; a.ends[0] && at < rim || a.ends[1] && at >= a.cells-rim {
				inner.values[p] = 0
			}
		}
		stride *= a.cells
	}
	if inner.peak() == 0 {
		return f.peak()
	}
	return min(f.peak(), 2*inner.peak())
}
