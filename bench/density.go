package main

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"

	"github.com/apfrm/apfrm/export"
	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/sde"
)

// densityAnswer is one engine's log-densities, and the time they took.
type densityAnswer struct {
	Name       string
	Seconds    float64
	LogDensity []float64
}

func (a densityAnswer) rate() float64 { return float64(len(a.LogDensity)) / a.Seconds }

// benchDensity times log-densities at the horizon of a briefly trained 100-dimensional model.
func benchDensity(p python) error {
	const points, peerPoints = 4096, 128
	w, err := newWorkload(large)
	if err != nil {
		return err
	}
	if w.run(20); w.err != nil {
		return w.err
	}
	m := w.model()
	x0, x, t := sde.NewBatch(w.Dim, points), sde.NewBatch(w.Dim, points), slices.Repeat([]float64{m.Horizon}, points)
	m.Start().Sample(x0, rand.New(rand.NewPCG(1, 2)))
	m.Transport(x, nil, x0, t)

	native := densityAnswer{Name: "apfrm, native", LogDensity: make([]float64, points)}
	native.Seconds = medianTime(3, func() { m.LogDensity(native.LogDensity, x, t) })
	onnx, err := onnxDensity(m, x, t)
	if err != nil {
		return err
	}
	var peer densityAnswer
	few := sde.NewBatch(w.Dim, peerPoints)
	few.CopyPoints(0, x, 0, peerPoints)
	if err := p.ask("density_torch.py", map[string]any{"Model": m, "X": few.Data}, &peer); err != nil {
		return err
	}

	header("engine", "log-densities a second", "÷ PyTorch")
	for _, a := range []densityAnswer{native, onnx, peer} {
		for i, got := range a.LogDensity {
			if want := native.LogDensity[i]; !(math.Abs(got-want) <= 1e-4*max(1, math.Abs(want))) {
				return fmt.Errorf("%s gives %v at point %d, and the native engine %v", a.Name, got, i, want)
			}
		}
		row(a.Name, figure(a.rate()), figure(a.rate()/peer.rate()))
	}
	return nil
}

func onnxDensity(m *flow.Model, x sde.Batch, t []float64) (a densityAnswer, err error) {
	version, _, err := export.Runtime()
	if err != nil {
		return a, err
	}
	dir, err := os.MkdirTemp("", "apfrm-bench")
	if err != nil {
		return a, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	source := export.Source{Problem: "chain"}
	save := func(name string, data []byte) error { return os.WriteFile(filepath.Join(dir, name), data, 0o644) }
	if err := export.Write(m, source, save); err != nil {
		return a, err
	}
	session, err := export.Open(dir, m, source.SHA256, nil)
	if err != nil {
		return a, err
	}
	a = densityAnswer{Name: "apfrm, onnxruntime " + version, LogDensity: make([]float64, x.N)}
	a.Seconds = medianTime(3, func() { err = errors.Join(err, session.LogDensity(a.LogDensity, x, t)) })
	return a, errors.Join(err, session.Close())
}
