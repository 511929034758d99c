package flow

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/safetensors"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// description is all of a model but its arrays.
type description struct {
	Names             []string            `json:"names"`
	Positive          []bool              `json:"positive"`
	Log               []bool              `json:"log"`
	Horizon           float64             `json:"horizon"`
	Earliest          float64             `json:"earliest"`
	Settled           float64             `json:"settled,omitempty"`
	Period            float64             `json:"period,omitempty"`
	Initial           *sde.Law            `json:"initial"`
	windowDescription                     // of the first
	Later             []windowDescription `json:"later_windows,omitempty"`
}

type windowDescription struct {
	Steps      int               `json:"steps"`
	FrameClock *Clock            `json:"frame_clock,omitempty"`
	FieldClock *Clock            `json:"field_clock,omitempty"`
	Activation kernel.Activation `json:"activation"`
	Terms      []termDescription `json:"terms,omitempty"`
}

// prefix opens the names of the arrays of window k.
func prefix(k int) string {
	if k == 0 {
		return ""
	}
	return fmt.Sprintf("window%d.", k+1)
}

// Encode returns the model as a safetensors file. Equal models give equal bytes.
func (m *Model) Encode() ([]byte, error) {
	a, version := new(safetensors.Archive), 1
	about := description{Names: m.Names, Positive: m.Space.Logarithms(m.Dim()), Log: m.Chart.Logarithms(m.Dim()),
		Horizon: m.Horizon, Earliest: m.Earliest, Settled: m.Settled, Period: m.Period, Initial: m.Initial}
	for k, w := range m.Windows {
		described, err := packWindow(a, prefix(k), w, m.Dim())
		if err != nil {
			return nil, err
		}
		if k == 0 {
			about.windowDescription = described
		} else {
			about.Later, version = append(about.Later, described), max(version, 2)
		}
		if described.Terms != nil {
			version = 3
		}
	}
	if m.Settled > 0 || slices.ContainsFunc(m.Windows, func(w Window) bool { return w.Frame != nil && w.Frame.Knots != nil }) {
		version = 3
	}
	return a.Encode("", version, about)
}

func packWindow(a *safetensors.Archive, prefix string, w Window, d int) (about windowDescription, err error) {
	about.Steps = w.Steps
	if f := w.Frame; f != nil {
		about.FrameClock = &f.Clock
		safetensors.Put(a, prefix+"frame.knots", 1, f.Knots)
		safetensors.Put(a, prefix+"frame.mean", f.Mean.K, f.Mean.Data)
		safetensors.Put(a, prefix+"frame.axes", d, f.Axes)
		safetensors.Put(a, prefix+"frame.coaxes", d, f.CoAxes)
		safetensors.Put(a, prefix+"frame.scale", f.Scale.K, f.Scale.Data)
		safetensors.Put(a, prefix+"frame.inverse", f.Inverse.K, f.Inverse.Data)
		safetensors.Put(a, prefix+"frame.logdet", f.LogDet.K, f.LogDet.Data)
	}
	if w.Field != nil {
		err = packField(a, prefix+"field.", w.Field, &about)
	}
	return about, err
}

// A flow was the first solution, so its kind has no name.
func init() { solution.Register("", unpack) }

func unpack(a *safetensors.Archive) (*Model, error) {
	var about description
	if err := a.Description(&about); err != nil {
		return nil, err
	}
	m := &Model{Names: about.Names, Space: sde.PositiveWhere(about.Positive), Chart: sde.PositiveWhere(about.Log), Horizon: about.Horizon,
		Earliest: about.Earliest, Settled: about.Settled, Period: about.Period, Initial: about.Initial}
	d := m.Dim()
	if d == 0 || m.Initial == nil || len(m.Initial.Components) == 0 || m.Initial.Dim() != d || !(m.Horizon > 0) || m.Period < 0 || m.Period > m.Settled ||
		m.Space != nil && len(m.Space) != d || m.Chart != nil && len(m.Chart) != d {
		return nil, errors.New("its description is inconsistent")
	}
	_, err := m.Initial.PrepareOn(m.Space)
	for k, about := range append([]windowDescription{about.windowDescription}, about.Later...) {
		w := Window{Steps: about.Steps}
		if about.FrameClock != nil {
			w.Frame = unpackFrame(a, &err, prefix(k), d, *about.FrameClock)
		}
		if about.FieldClock != nil {
			w.Field = unpackField(a, &err, prefix(k)+"field.", d, about)
			if w.Steps < 1 {
				return nil, errors.New("it has no step count")
			}
		}
		if k > 0 && (!m.Framed() || w.Frame == nil || !meet(m.Windows[k-1], w)) {
			return nil, errors.New("its windows do not meet")
		}
		m.Windows = append(m.Windows, w)
	}
	return m, err
}

// meet reports whether one window closes where the next opens. It allows for rounding, which a training
// that resumed from a checkpoint of format 2 on another processor could leave there.
func meet(earlier, later Window) bool {
	return math.Abs(later.Opens()-earlier.Frame.Clock.Horizon) <= 1e-9*later.Opens()
}

func unpackFrame(a *safetensors.Archive, err *error, prefix string, d int, clock Clock) *Frame {
	f := &Frame{Clock: clock}
	f.Mean = read[float64](a, err, prefix+"frame.mean", someRows, d)
	f.Scale = read[float64](a, err, prefix+"frame.scale", someRows, d, d*d)
	f.Inverse = read[float64](a, err, prefix+"frame.inverse", someRows, f.Scale.Size)
	f.LogDet = read[float64](a, err, prefix+"frame.logdet", someRows, 1)
	if a.Has(prefix + "frame.knots") {
		if f.Knots = read[float64](a, err, prefix+"frame.knots", 1).Data; *err == nil {
			*err = f.checkKnots()
		}
	}
	if a.Has(prefix + "frame.axes") {
		f.Axes = read[float64](a, err, prefix+"frame.axes", d, d).Data
		f.CoAxes = read[float64](a, err, prefix+"frame.coaxes", d, d).Data
	}
	return f
}

// someRows asks read for any number of rows that a Curve can have.
const someRows = -1

// read returns an array that has the given number of rows and, if any are given, one of the given
// widths. Otherwise it records the fault in *first, unless that holds an earlier one.
func read[F kernel.Float](a *safetensors.Archive, first *error, name string, rows int, widths ...int) Curve[F] {
	var c Curve[F]
	var err error
	if c.Data, err = safetensors.Get[F](a, name); err == nil {
		c.K, c.Size = a.Shape(name)
	}
	rowsFit := c.K == rows || rows == someRows && c.K != 3
	if err == nil && (c.K == 0 || !rowsFit || widths != nil && !slices.Contains(widths, c.Size)) {
		err = fmt.Errorf("array %s is missing or has the wrong shape, %d×%d", name, c.K, c.Size)
	}
	if *first == nil {
		*first = err
	}
	return c
}
