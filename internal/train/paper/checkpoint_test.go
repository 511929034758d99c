package paper

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"os"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/train"
)

func TestTheFingerprintIsThatOfTheFirstFormat(t *testing.T) {
	p := plan{Seed: 1, Horizon: 2.5, Width: 3, Epochs: 4, TimePoints: 5, Batch: 6, Schedule: train.Schedule{WarmUp: 7, RampUp: 8, Final: 0.8},
		Rate: 5e-5, Cosine: true, Activation: "silu", Frozen: true, TrainSteps: 9, DensitySteps: 45, Box: sde.Box{Low: []float64{-1, -2}, High: []float64{1, 2}}}
	const text = "{Seed:1 Horizon:2.5 Width:3 Epochs:4 TimePoints:5 Batch:6 Schedule:{WarmUp:7 RampUp:8 Start:0 Final:0.8} Rate:5e-05 " +
		"Cosine:true Activation:silu Hutchinson:false Frozen:true TrainSteps:9 DensitySteps:45 Box:{Low:[-1 -2] High:[1 2]}}"
	if p.fingerprint() != sha256.Sum256([]byte(text)) {
		t.Error("checkpoints written so far would be refused")
	}
}

func TestALiteralCheckpointKeepsItsReading(t *testing.T) {
	p := family(t, "ou", 1).Problem
	o := Options{Box: cube(1, -5, 5), ODESteps: 4, Recipe: Recipe{Width: 4, Epochs: 3, TimePoints: 2, Batch: 8}}
	resumed, other := mustTrainer(t, p, o), mustTrainer(t, p, o)
	o.Recipe.Literal = true
	whole := mustTrainer(t, p, o)
	step(t, whole)
	if err := resumed.UnmarshalBinary(snapshot(t, whole)); err != nil {
		t.Fatal(err)
	}
	for !whole.Done() {
		step(t, whole)
		step(t, resumed)
	}
	if !bytes.Equal(snapshot(t, whole), snapshot(t, resumed)) {
		t.Error("under the default reading, a literal run does not end as it would have")
	}
	if whole.UnmarshalBinary(snapshot(t, other)) == nil {
		t.Error("a literal trainer took a tuned checkpoint")
	}
}

// Both files were written by the release whose default reading was firstTuned.
func TestAVersion2CheckpointEndsAsItWouldHave(t *testing.T) {
	load := func(name string) *trainer {
		tr := mustTrainer(t, family(t, "gou", 2).Problem, Options{
			Box: cube(2, 1e-6, 14), ODESteps: 4, Recipe: Recipe{Width: 4, Epochs: 8, Rate: 0.01, TimePoints: 2, Batch: 80},
		})
		data, err := os.ReadFile("testdata/v2-" + name + ".checkpoint")
		if err = errors.Join(err, tr.UnmarshalBinary(data)); err != nil {
			t.Fatal(err)
		}
		return tr
	}
	resumed, ended := load("begun"), load("ended")
	for !resumed.Done() {
		step(t, resumed)
	}
	if !floats.EqualApprox(resumed.mean, ended.mean, 1e-4) {
		t.Errorf("the weights are %v, want %v", resumed.mean, ended.mean)
	}
}
