package sweep

import (
	"bytes"
	"encoding/gob"
	"fmt"
	"math"
	"os"
	"runtime"
	"testing"

	"github.com/apfrm/apfrm/internal/solution"
)

func TestResumingOnOtherThreadsGivesTheSameBytes(t *testing.T) {
	for _, c := range []struct {
		name          string
		windows, stop int
	}{{"gmm2", 1, 117}, {"gmm2", 2, 115}, {"double-well", 3, 100}, {"ring", 4, 150}} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			o := Options{Seed: 3, Steps: 230, Width: 16, Knots: 4, Windows: c.windows}
			want := run(t, start(t, c.name, o), math.MaxInt)

			defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
			first := start(t, c.name, o)
			run(t, first, c.stop)
			checkpoint, err := first.MarshalBinary()
			if err != nil {
				t.Fatal(err)
			}
			runtime.GOMAXPROCS(3)
			o.Box = first.plan.Box
			resume := func(data []byte) (*Trainer, error) { return Resume(t.Context(), first.problem, o, data) }
			if _, err := resume(checkpoint[:len(checkpoint)/2]); err == nil {
				t.Error("half a checkpoint was accepted")
			}
			second, err := resume(checkpoint)
			if err != nil {
				t.Fatal(err)
			}
			if !bytes.Equal(run(t, second, math.MaxInt), want) {
				t.Error("the resumed run ends with another model")
			}
			o.Width = 8
			if _, err := resume(checkpoint); err == nil {
				t.Error("a checkpoint of another width was accepted")
			}
		})
	}
}

// On another processor the pilot finds slightly different frames and edges. Here it would find very
// different ones, since it has another seed.
func TestResumingDoesNotAskThePilot(t *testing.T) {
	o := Options{Seed: 1, Steps: 40, Width: 8, Windows: 4}
	first := start(t, "cir", o)
	run(t, first, 15)
	checkpoint, err := first.MarshalBinary()
	if err != nil {
		t.Fatal(err)
	}
	o.Seed = 2
	second, err := Resume(t.Context(), first.problem, o, checkpoint)
	if err != nil {
		t.Fatal(err)
	}
	if !bytes.Equal(run(t, second, math.MaxInt), run(t, first, math.MaxInt)) {
		t.Error("the resumed run ends with another model")
	}
}

func encoded(t *testing.T, format string, v any) []byte {
	out := bytes.NewBufferString(format)
	if err := gob.NewEncoder(out).Encode(v); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

// The first format comes from trainers with one window, other sizes and a spline for A in any dimension.
func TestTheFirstFormatResumesWhateverTheDefaultsChoose(t *testing.T) {
	for _, plain := range []bool{false, true} {
		now := start(t, "ginzburg-landau", Options{Plain: plain, Dense: true, Steps: 8, Width: 5, Units: 2, Knots: 3}, "problem.dim=65")
		if !plain {
			now.plan.Windows[0].Field.LinearRows = 6
		}
		old, err := NewTrainer(t.Context(), now.problem, now.plan)
		if err != nil {
			t.Fatal(err)
		}
		run(t, old, 3)
		resumed, err := Resume(t.Context(), old.problem, Options{Plain: plain, Dense: true, Steps: 8}, encoded(t, formatV1, old.window.save()))
		if err != nil {
			t.Fatal(err)
		}
		if !bytes.Equal(run(t, resumed, math.MaxInt), run(t, old, math.MaxInt)) {
			t.Errorf("plain %v: the resumed run ends with another model", plain)
		}
	}
}

// The first release wrote this checkpoint in the third of four windows, with train.steps=40,
// train.width=4, train.units=1 and train.knots=1. The pilot of another seed finds other edges.
func TestTheSecondFormatResumesIntoWindowsThatMeet(t *testing.T) {
	checkpoint, err := os.ReadFile("testdata/cir-format2.checkpoint")
	if err != nil {
		t.Fatal(err)
	}
	p := start(t, "cir", Options{Steps: 1}).problem
	resumed, err := Resume(t.Context(), p, Options{Seed: 7, Steps: 40, Windows: 4}, checkpoint)
	if err != nil || len(resumed.finished) != 2 {
		t.Fatal(err)
	}
	if _, err := solution.Decode(run(t, resumed, math.MaxInt)); err != nil {
		t.Error(err)
	}
}
