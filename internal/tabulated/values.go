package tabulated

import (
	"errors"
	"fmt"
	"math"

	"github.com/apfrm/apfrm/internal/bspline"
	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/region"
	"github.com/apfrm/apfrm/internal/safetensors"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/internal/spectral"
)

const valuesKind = "spline-values"

// Values are functions of the start. A problem that is beyond the mesh has none in its List.
type Values struct {
	*Layout
	List []*Value
	// Transitions is nil unless there are two exits and the problem without them has a stationary law.
	Transitions *Transitions
}

// Value is one function of the start and the time.
type Value struct {
	Name string `json:"name"`
	// Table has the value, and Coarser has it from the mesh before the last.
	Table, Coarser bspline.Table `json:"-"`
	// Known is the box of ξ in which it is known, by coordinate.
	Known formula.Box `json:"known"`
	// Paid has the payment in each of the region's exits, which is the value there. It may be nil.
	Paid  *formula.Portable `json:"paid,omitempty"`
	Nodes int               `json:"nodes"`
	// Difference is the relative one between the two tables, which all but a few of the starts in Known keep to.
	Difference float64 `json:"difference"`
	// Box and Widths are what the last mesh was made from.
	Box    formula.Box             `json:"box"`
	Widths [][]spectral.WidthLimit `json:"widths"`
}

// Transitions are those between two exits, A and B, of paths that neither ends.
type Transitions struct {
	From string `json:"from"`
	To   string `json:"to"`
	// Rate is the number of passages from A to B in a unit of time, and Error is its own.
	Rate  float64 `json:"rate"`
	Error float64 `json:"error"`
	// Committor is the chance of reaching B first. Currents is the reactive current on each axis that is not a regime.
	Committor *Value          `json:"-"`
	Currents  []bspline.Table `json:"-"`
}

// known reports whether a place is in a value's box.
func (vs *Values) known(v *Value, at *place) bool {
	for k, i := range vs.Order {
		if low, high := vs.knownRange(v, i); at.at[1+k] < low || at.at[1+k] > high {
			return false
		}
	}
	return at.fault == 0
}

func (vs *Values) knownRange(v *Value, i int) (low, high float64) {
	low, high = v.Known[i][0], v.Known[i][1]
	slack := rounding * max(math.Abs(low), math.Abs(high))
	return low - slack, high + slack
}

// Known returns the range of a coordinate in which a value is known at time t.
func (vs *Values) Known(v *Value, i int, t float64) [2]float64 {
	f := vs.frames(t)[i]
	return [2]float64{f.Origin + f.Scale*v.Known[i][0], f.Origin + f.Scale*v.Known[i][1]}
}

// Reading is a value at some points. It is NaN where it is not known.
type Reading struct {
	Value []float64
	// Error is the difference from a coarser mesh.
	Error    []float64
	Gradient sde.Batch
}

// Read returns a value, and what detailed asks for, at points that each have a time.
func (vs *Values) Read(v *Value, x sde.Batch, t []float64, detailed bool) Reading {
	out := Reading{Value: make([]float64, x.N), Error: make([]float64, x.N), Gradient: sde.NewBatch(x.Dim, x.N)}
	vs.eachPlace(x, t, func() func(int, *place) {
		r, coarser := bspline.NewReader(v.Table.Axes), bspline.NewReader(v.Coarser.Axes) // which may have none, unless detailed
		return func(p int, at *place) {
			if alive := at.label == region.Alive || at.label == region.Outside && vs.onEdge(x.Point(p)); !alive || !vs.known(v, at) {
				sde.VoidPoint(out.Gradient, p)
				if out.Value[p] = math.NaN(); at.label > region.Alive && v.Paid != nil && vs.known(v, at) {
					paid := sde.NewBatch(vs.regionExits(), 1)
					v.Paid.NewMachine().Run(paid, x.Select([]int{p}), t[p])
					out.Value[p] = paid.Data[at.label-1]
				}
				return
			}
			r.Move(at.at)
			out.Value[p] = r.Value(v.Table.Data)
			for k, i := range vs.Order {
				out.Gradient.Coord(i)[p] = r.Slope(v.Table.Data, 1+k) / at.frames[i].Scale
			}
			if detailed {
				coarser.Move(at.at)
				out.Error[p] = math.Abs(out.Value[p] - coarser.Value(v.Coarser.Data))
			}
		}
	})
	return out
}

// onEdge reports whether only rounding keeps a point out of the region.
func (vs *Values) onEdge(point []float64) bool {
	size := 0.0
	for _, v := range point {
		size = max(size, rounding*math.Abs(v))
	}
	reach := make([]float64, len(point))
	num.Fill(reach, size)
	for _, label := range vs.labels(sde.Stencil(point, reach)) {
		if label == region.Alive {
			return true
		}
	}
	return false
}

// regionExits returns the number of the region's exits, counting killing as one more.
func (vs *Values) regionExits() int { return len(vs.domain.Outlets) }

// Current returns the reactive current at points of the committor's box, by coordinate.
func (vs *Values) Current(x sde.Batch) sde.Batch {
	current, tables := sde.NewBatch(x.Dim, x.N), vs.Transitions.Currents
	vs.eachPlace(x, make([]float64, x.N), func() func(int, *place) {
		r := bspline.NewReader(tables[0].Axes)
		return func(p int, at *place) {
			r.Move(at.at)
			for n := 0; n < len(tables) && at.label == region.Alive && vs.known(vs.Transitions.Committor, at); n++ {
				current.Coord(vs.Order[x.Dim-len(tables)+n])[p] = r.Value(tables[n].Data)
			}
		}
	})
	return current
}

// Model returns the graph that has an output for each value.
func (vs *Values) Model() *onnx.Model {
	m := onnx.NewModel("value", "The mean of what the paths from x at time t are paid.", onnx.Double)
	g, p := &m.Graph, vs.readPlace(m)
	unknown := g.Scalar(math.NaN())
	for _, v := range vs.List {
		known := g.Op("Equal", p.Fault, g.Scalar(0))
		for k, i := range vs.Order {
			low, high := vs.knownRange(v, i)
			within := g.Op("And", g.Op("GreaterOrEqual", p.at[1+k], g.Scalar(low)), g.Op("LessOrEqual", p.at[1+k], g.Scalar(high)))
			known = g.Op("And", known, within)
		}
		value := bspline.NewNodes(g, v.Table.Axes, p.at).Value(v.Table.Constant(g))
		value = g.Op("Where", g.Op("Equal", p.label, g.Scalar(region.Alive)), value, unknown)
		if v.Paid != nil {
			exit := g.Cast(g.Op("Max", g.Sub(p.label, g.Scalar(1)), g.Scalar(0)), onnx.Int64)
			value = g.Op("Where", g.Op("Less", g.Scalar(0), p.label), g.Op("GatherElements", v.Paid.Graph(g, p.X, p.T), exit), value)
		}
		m.Output(v.Name, "NaN where it is not known", g.Reshape(g.Op("Where", known, value, unknown), -1), onnx.Batch)
	}
	return m
}

type storedValue struct {
	*Value
	Axes        []bspline.Spec `json:"axes"`
	CoarserAxes []bspline.Spec `json:"coarser_axes"`
}

type storedValues struct {
	storedLayout
	Values      []storedValue `json:"values"`
	Transitions *Transitions  `json:"transitions,omitempty"`
	Committor   *storedValue  `json:"committor,omitempty"`
}

func (v *Value) store(a *safetensors.Archive, name string) storedValue {
	if v.Paid != nil {
		safetensors.Put(a, name+".paid", 1, v.Paid.Numbers)
	}
	return storedValue{v, v.Table.Store(a, name), v.Coarser.Store(a, name+".coarser")}
}

func (s storedValue) load(a *safetensors.Archive, name string, vs *Values) (err error) {
	var other error
	dim := vs.domain.Dim()
	if s.Value == nil || len(s.Known) != dim {
		return solution.ErrInconsistent
	}
	s.Table, err = bspline.Load(a, name, s.Axes, 1+dim)
	s.Coarser, other = bspline.Load(a, name+".coarser", s.CoarserAxes, 1+dim)
	if err = errors.Join(err, other); err != nil || s.Paid == nil {
		return err
	}
	return restore(a, name+".paid", s.Paid, dim, vs.regionExits())
}

// Encode returns a file that DecodeValues reads.
func (vs *Values) Encode() ([]byte, error) {
	var a safetensors.Archive
	stored := storedValues{storedLayout: vs.store(&a), Transitions: vs.Transitions}
	for k, v := range vs.List {
		stored.Values = append(stored.Values, v.store(&a, fmt.Sprint("value.", k)))
	}
	if vs.Transitions != nil {
		committor := vs.Transitions.Committor.store(&a, "committor")
		stored.Committor = &committor
		for k, current := range vs.Transitions.Currents {
			current.Store(&a, fmt.Sprint("current.", k))
		}
	}
	return a.Encode(valuesKind, formatVersion, stored)
}

// DecodeValues reads a file of values. Its errors wrap solution.ErrCorrupt or solution.ErrNewer.
func DecodeValues(file []byte) (*Values, error) {
	a, err := safetensors.Decode(file)
	if err != nil {
		return nil, err
	} else if a.Kind() != valuesKind {
		return nil, fmt.Errorf("%w: it holds values of the kind %q", solution.ErrNewer, a.Kind())
	}
	vs, err := loadValues(a)
	if err != nil {
		return nil, fmt.Errorf("%w: %v", solution.ErrCorrupt, err)
	}
	return vs, nil
}

func loadValues(a *safetensors.Archive) (vs *Values, err error) {
	var stored storedValues
	if err := a.Description(&stored); err != nil {
		return nil, err
	}
	vs = &Values{Transitions: stored.Transitions}
	if vs.Layout, err = stored.load(a); err != nil {
		return nil, err
	}
	for k, s := range stored.Values {
		err, vs.List = errors.Join(err, s.load(a, fmt.Sprint("value.", k), vs)), append(vs.List, s.Value)
	}
	if vs.Transitions == nil {
		return vs, err
	} else if stored.Committor == nil {
		return nil, solution.ErrInconsistent
	}
	err, vs.Transitions.Committor = errors.Join(err, stored.Committor.load(a, "committor", vs)), stored.Committor.Value
	for i := range vs.domain.Dim() {
		if currents := &vs.Transitions.Currents; vs.domain.Regime(i) == nil {
			table, fault := bspline.Load(a, fmt.Sprint("current.", len(*currents)), stored.Committor.Axes, 1+vs.domain.Dim())
			err, *currents = errors.Join(err, fault), append(*currents, table)
		}
	}
	return vs, err
}
