// Package export writes a solution as ONNX models, and runs them on onnxruntime.
//
// The models take one point a row. Inside, points are columns ([d, N]), so that every broadcast
// runs along the batch however small d is. Inputs and outputs are float32, and so is the arithmetic of
// networks and formulas: constants are folded in float64, and offsets are taken away before anything is scaled.
//
// That is not enough for a tensor train, whose tails are what is left when terms of the size of its peak cancel,
// nor for a mesh, whose box may be a million times as wide as its core. Those graphs compute in float64.
package export

import (
	"encoding/json"
	"fmt"
	"strconv"

	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/tabulated"
)

// formatVersion rises when the meaning of an input, an output or a metadata key changes.
const formatVersion = "1"

// Source says where a model came from. It goes into the metadata of its graphs.
type Source struct {
	Problem string // the experiment's name
	SHA256  string // of the model's file, in hexadecimal
}

// Write is WriteSolution for a flow.
func Write(m *flow.Model, source Source, save func(name string, data []byte) error) error {
	return WriteSolution(m, source, save)
}

// WriteSolution passes the name and the contents of each of the three ONNX files to save.
func WriteSolution(s flow.Solution, source Source, save func(name string, data []byte) error) error {
	p := s.Graphs()
	return write(s.Domain(), source, save, p.VelocityModel, p.LogDensityModel, p.TransportModel)
}

// WriteValues is WriteSolution for value.onnx.
func WriteValues(v *tabulated.Values, source Source, save func(name string, data []byte) error) error {
	return write(v.Domain(), source, save, v.Model)
}

func write(m sde.Domain, source Source, save func(name string, data []byte) error, models ...func() *onnx.Model) error {
	names, err := json.Marshal(m.Names)
	if err != nil {
		return err
	}
	for _, build := range models {
		graph := build()
		graph.Metadata = map[string]string{
			"format_version": formatVersion,
			"problem":        source.Problem,
			"model_sha256":   source.SHA256,
			"state":          string(names),
			"horizon":        strconv.FormatFloat(m.Horizon, 'g', -1, 64),
			"earliest":       strconv.FormatFloat(m.Earliest, 'g', -1, 64),
		}
		name := graph.Name + ".onnx"
		data, err := graph.Encode("apfrm")
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		if err := save(name, data); err != nil {
			return err
		}
	}
	return nil
}
