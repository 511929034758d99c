package bspline

import (
	"errors"
	"slices"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/safetensors"
)

// Table is a function on a product of axes. Beyond the end of an axis it has the value at that end.
type Table struct {
	Axes []*Axis
	Data []float64 // the coefficients, with the last axis running fastest
}

// Size returns the number of coefficients on a product of axes.
func Size(axes []*Axis) int {
	size := 1
	for _, a := range axes {
		size *= a.Size
	}
	return size
}

// Section returns the function of the other axes, at one place on the first.
func (t Table) Section(x float64) Table {
	var weights [MostOrder]float64
	a, section := t.Axes[0], Table{t.Axes[1:], make([]float64, len(t.Data)/t.Axes[0].Size)}
	cell, x := a.Locate(x)
	a.At(weights[:], nil, cell, x)
	for j, i := range a.Functions(cell) {
		kernel.AddScaled(section.Data, section.Data, weights[j], t.Data[i*len(section.Data):][:len(section.Data)])
	}
	return section
}

// Frozen returns the table that has everywhere on its first axis what this one has at one place, and is quicker to read.
func (t Table) Frozen(x float64) Table {
	return Table{append([]*Axis{New(Spec{Kind: Levels, Knots: []float64{x}, Order: 1})}, t.Axes[1:]...), t.Section(x).Data}
}

// Curve returns the value of a table of one axis.
func (t Table) Curve(x float64) (sum float64) {
	var weights [MostOrder]float64
	cell, x := t.Axes[0].Locate(x)
	t.Axes[0].At(weights[:], nil, cell, x)
	for j, i := range t.Axes[0].Functions(cell) {
		sum += weights[j] * t.Data[i]
	}
	return sum
}

// Reader evaluates tables that share their axes. It serves one goroutine.
type Reader struct {
	axes           []*Axis
	values, slopes [][MostOrder]float64
	places         []int // of the coefficients that count at the point
	work           []float64
}

// NewReader returns a reader of tables on some axes.
func NewReader(axes []*Axis) *Reader {
	count := 1
	for _, a := range axes {
		count *= a.Order
	}
	n := len(axes)
	return &Reader{axes, make([][MostOrder]float64, n), make([][MostOrder]float64, n), make([]int, count), make([]float64, count)}
}

// Move goes to a point, which has an entry for each axis.
func (r *Reader) Move(point []float64) {
	r.places[0] = 0
	count := 1
	for k, a := range r.axes {
		cell, x := a.Locate(point[k])
		a.At(r.values[k][:], r.slopes[k][:], cell, x)
		for p := count - 1; p >= 0; p-- {
			first := r.places[p] * a.Size
			for j, i := range a.Functions(cell) {
				r.places[p*a.Order+j] = first + i
			}
		}
		count *= a.Order
	}
}

// Value returns that of a table's coefficients at the point.
func (r *Reader) Value(data []float64) float64 { return r.Slope(data, -1) }

// Slope returns the derivative along an axis.
func (r *Reader) Slope(data []float64, along int) float64 {
	for k, place := range r.places {
		r.work[k] = data[place]
	}
	count := len(r.places)
	for k, a := range slices.Backward(r.axes) {
		weights := r.values[k][:a.Order]
		if k == along {
			weights = r.slopes[k][:a.Order]
		}
		count /= a.Order
		for p := range count {
			r.work[p] = num.Dot(weights, r.work[p*a.Order:])
		}
	}
	return r.work[0]
}

// Terms returns the places of the coefficients that count at the point, and their weights. They are valid until the next call.
func (r *Reader) Terms() (places []int, weights []float64) {
	r.work[0] = 1
	count := 1
	for k, a := range r.axes {
		Outer(r.work, count, r.values[k][:a.Order])
		count *= a.Order
	}
	return r.places, r.work
}

// Outer replaces the first so many entries of dst by their outer product with some factors, which run fastest.
func Outer(dst []float64, count int, factors []float64) {
	for p := count - 1; p >= 0; p-- {
		v, row := dst[p], dst[p*len(factors):][:len(factors)]
		for j, factor := range factors {
			row[j] = v * factor
		}
	}
}

// Store adds the coefficients to a file, and returns the description of the axes.
func (t Table) Store(a *safetensors.Archive, name string) (specs []Spec) {
	safetensors.Put(a, name, 1, t.Data)
	for _, axis := range t.Axes {
		specs = append(specs, axis.Spec)
	}
	return specs
}

var errInconsistent = errors.New("a table does not fit its axes")

// Load is the inverse of Store, for a table of so many axes.
func Load(a *safetensors.Archive, name string, specs []Spec, axes int) (t Table, err error) {
	if len(specs) != axes || slices.ContainsFunc(specs, func(s Spec) bool { return !s.Valid() }) {
		return t, errInconsistent
	}
	for _, s := range specs {
		t.Axes = append(t.Axes, New(s))
	}
	if t.Data, err = safetensors.Get[float64](a, name); err == nil && len(t.Data) != Size(t.Axes) {
		err = errInconsistent
	}
	return t, err
}

// Sampled returns the values on a product of points, one list for each axis, as a table's Data has them.
func (t Table) Sampled(points [][]float64) []float64 {
	data, outer := t.Data, 1
	for k, a := range t.Axes {
		inner := len(data) / outer / a.Size
		next := make([]float64, outer*len(points[k])*inner)
		var weights [MostOrder]float64
		for p, x := range points[k] {
			cell, x := a.Locate(x)
			a.At(weights[:], nil, cell, x)
			for j, i := range a.Functions(cell) {
				for o := range outer {
					to := next[(o*len(points[k])+p)*inner:][:inner]
					for n, v := range data[(o*a.Size+i)*inner:][:inner] {
						to[n] += weights[j] * v
					}
				}
			}
		}
		data, outer = next, outer*len(points[k])
	}
	return data
}
