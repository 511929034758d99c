package flow

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/sde"
)

// FormatVersion is the newest version of the model file. Version 2 adds windows after the first, so
// a model with one window is written as version 1, which every release reads.
const FormatVersion = 2

// The ways in which Decode fails.
var (
	ErrCorrupt = errors.New("the model file is damaged")
	ErrNewer   = errors.New("the model file comes from a newer apfrm")
)

// description is all of a model but its arrays.
type description struct {
	Names             []string            `json:"names"`
	Positive          []bool              `json:"positive"`
	Log               []bool              `json:"log"`
	Horizon           float64             `json:"horizon"`
	Earliest          float64             `json:"earliest"`
	Initial           *sde.Law            `json:"initial"`
	windowDescription                     // of the first
	Later             []windowDescription `json:"later_windows,omitempty"`
}

type windowDescription struct {
	Steps      int               `json:"steps"`
	FrameClock *Clock            `json:"frame_clock,omitempty"`
	FieldClock *Clock            `json:"field_clock,omitempty"`
	Activation kernel.Activation `json:"activation"`
}

// prefix opens the names of the arrays of window k.
func prefix(k int) string {
	if k == 0 {
		return ""
	}
	return fmt.Sprintf("window%d.", k+1)
}

var curveNames = [...]string{"field.b1", "field.b2", "field.b3", "field.gain", "field.linear", "field.ridge"}

// Encode returns the model as a safetensors file. Equal models give equal bytes.
func (m *Model) Encode() ([]byte, error) {
	a, version := &archive{entries: map[string]entry{}}, 1
	about := description{Names: m.Names, Positive: m.Positive, Log: m.Log, Horizon: m.Horizon, Earliest: m.Earliest, Initial: m.Initial}
	about.windowDescription = packWindow(a, prefix(0), m.Windows[0], m.Dim())
	for k := 1; k < len(m.Windows); k++ {
		about.Later, version = append(about.Later, packWindow(a, prefix(k), m.Windows[k], m.Dim())), 2
	}
	text, err := json.Marshal(about)
	if err != nil {
		return nil, fmt.Errorf("describing the model: %w", err)
	}
	a.metadata = map[string]string{"format": "apfrm", "format_version": strconv.Itoa(version), "model": string(text)}
	a.metadata["crc32"] = a.checksum("model")
	return a.bytes()
}

func packWindow(a *archive, prefix string, w Window, d int) windowDescription {
	about := windowDescription{Steps: w.Steps}
	if f := w.Frame; f != nil {
		about.FrameClock = &f.Clock
		put(a, prefix+"frame.mean", f.Mean.K, f.Mean.Data)
		put(a, prefix+"frame.axes", d, f.Axes)
		put(a, prefix+"frame.coaxes", d, f.CoAxes)
		put(a, prefix+"frame.scale", f.Scale.K, f.Scale.Data)
		put(a, prefix+"frame.inverse", f.Inverse.K, f.Inverse.Data)
		put(a, prefix+"frame.logdet", f.LogDet.K, f.LogDet.Data)
	}
	if f := w.Field; f != nil {
		about.FieldClock, about.Activation = &f.Clock, f.Activation
		put(a, prefix+"field.w1", d, f.W1)
		put(a, prefix+"field.w2", f.Width, f.W2)
		put(a, prefix+"field.w3", f.Width, f.W3)
		for i, c := range f.Curves() {
			put(a, prefix+curveNames[i], c.K, c.Data)
		}
	}
	return about
}

// Decode reads a file written by Encode. Its errors wrap ErrCorrupt or ErrNewer.
func Decode(file []byte) (*Model, error) {
	a, err := parseArchive(file)
	if err != nil {
		return nil, fmt.Errorf("%w: %v", ErrCorrupt, err)
	}
	version, err := strconv.Atoi(a.metadata["format_version"])
	switch {
	case err != nil || version < 1 || a.metadata["format"] != "apfrm":
		return nil, fmt.Errorf("%w: it does not name an apfrm format version", ErrCorrupt)
	case version > FormatVersion:
		return nil, fmt.Errorf("%w: it has format %d, and this version reads up to %d", ErrNewer, version, FormatVersion)
	case a.metadata["crc32"] != a.checksum("model"):
		return nil, fmt.Errorf("%w: its checksum does not match", ErrCorrupt)
	}
	m, err := unpack(a)
	if err != nil {
		return nil, fmt.Errorf("%w: %v", ErrCorrupt, err)
	}
	return m, nil
}

func unpack(a *archive) (*Model, error) {
	var about description
	if err := json.Unmarshal([]byte(a.metadata["model"]), &about); err != nil {
		return nil, err
	}
	m := &Model{Names: about.Names, Positive: about.Positive, Log: about.Log, Horizon: about.Horizon,
		Earliest: about.Earliest, Initial: about.Initial}
	d := m.Dim()
	if d == 0 || m.Initial == nil || len(m.Initial.Components) == 0 || m.Initial.Dim() != d || !(m.Horizon > 0) ||
		m.Positive != nil && len(m.Positive) != d || m.Log != nil && len(m.Log) != d {
		return nil, errors.New("its description is inconsistent")
	}
	_, err := m.Initial.PrepareOn(m.Positive)
	for k, about := range append([]windowDescription{about.windowDescription}, about.Later...) {
		w := Window{Steps: about.Steps}
		if about.FrameClock != nil {
			w.Frame = unpackFrame(a, &err, prefix(k), d, *about.FrameClock)
		}
		if about.FieldClock != nil {
			w.Field = unpackField(a, &err, prefix(k), d, about)
			if w.Steps < 1 {
				return nil, errors.New("it has no step count")
			}
		}
		if k > 0 && (!m.Framed() || w.Frame == nil || w.Opens() != m.Windows[k-1].Frame.Clock.Horizon) {
			return nil, errors.New("its windows do not meet")
		}
		m.Windows = append(m.Windows, w)
	}
	return m, err
}

func unpackFrame(a *archive, err *error, prefix string, d int, clock Clock) *Frame {
	f := &Frame{Clock: clock}
	f.Mean = read[float64](a, err, prefix+"frame.mean", someRows, d)
	f.Scale = read[float64](a, err, prefix+"frame.scale", someRows, d, d*d)
	f.Inverse = read[float64](a, err, prefix+"frame.inverse", someRows, f.Scale.Size)
	f.LogDet = read[float64](a, err, prefix+"frame.logdet", someRows, 1)
	if _, ok := a.entries[prefix+"frame.axes"]; ok {
		f.Axes = read[float64](a, err, prefix+"frame.axes", d, d).Data
		f.CoAxes = read[float64](a, err, prefix+"frame.coaxes", d, d).Data
	}
	return f
}

func unpackField(a *archive, err *error, prefix string, d int, about windowDescription) *Field {
	f := &Field{Clock: *about.FieldClock, Dim: d, Activation: about.Activation}
	w1 := read[float32](a, err, prefix+"field.w1", d)
	w := w1.Size
	f.Width, f.W1 = w, w1.Data
	f.W2, f.W3 = read[float32](a, err, prefix+"field.w2", w, w).Data, read[float32](a, err, prefix+"field.w3", w, d).Data
	if e := a.entries[prefix+"field.ridge"]; len(e.Shape) == 2 {
		f.Units = e.Shape[1] / (3 * d)
	}
	for i, size := range [...]int{w, w, d, w, d * d, 3 * d * f.Units} {
		if _, ok := a.entries[prefix+curveNames[i]]; ok || i < 3 { // only the biases are required
			*f.Curves()[i] = read[float32](a, err, prefix+curveNames[i], someRows, size)
		}
	}
	return f
}

// someRows asks read for any number of rows that a Curve can have.
const someRows = -1

// read returns an array that has the given number of rows and, if any are given, one of the given
// widths. Otherwise it records the fault in *first, unless that holds an earlier one.
func read[F kernel.Float](a *archive, first *error, name string, rows int, widths ...int) Curve[F] {
	c, err := get[F](a, name)
	rowsFit := c.K == rows || rows == someRows && c.K != 3
	if err == nil && (c.K == 0 || !rowsFit || widths != nil && !slices.Contains(widths, c.Size)) {
		err = fmt.Errorf("array %s is missing or has the wrong shape, %d×%d", name, c.K, c.Size)
	}
	if *first == nil {
		*first = err
	}
	return c
}
