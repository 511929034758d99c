package sweep

import (
	"bytes"
	"encoding/gob"
	"fmt"
	"math"
	"runtime"
	"slices"
	"testing"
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
			second := start(t, c.name, o)
			if second.UnmarshalBinary(checkpoint[:len(checkpoint)/2]) == nil {
				t.Error("half a checkpoint was accepted")
			}
			if err := second.UnmarshalBinary(checkpoint); err != nil {
				t.Fatal(err)
			}
			if !bytes.Equal(run(t, second, math.MaxInt), want) {
				t.Error("the resumed run ends with another model")
			}
			o.Width = 8
			if start(t, c.name, o).UnmarshalBinary(checkpoint) == nil {
				t.Error("a checkpoint of another width was accepted")
			}
		})
	}
}

// The first format comes from trainers with one window, other sizes and a spline for A in any dimension.
func TestTheFirstFormatResumesWhateverTheDefaultsChoose(t *testing.T) {
	for _, plain := range []bool{false, true} {
		o := Options{Plain: plain, Steps: 8, Width: 5, Units: 2, Knots: 3, linearRows: 6}
		old := start(t, "ginzburg-landau", o, "problem.dim=65")
		run(t, old, 3)
		checkpoint := bytes.NewBufferString(firstFormat)
		if err := gob.NewEncoder(checkpoint).Encode(&old.progress); err != nil {
			t.Fatal(err)
		}
		resumed := start(t, "ginzburg-landau", Options{Plain: plain, Steps: 8}, "problem.dim=65")
		resumed.plan = slices.Repeat(resumed.plan, 2)
		if err := resumed.UnmarshalBinary(checkpoint.Bytes()); err != nil {
			t.Fatal(err)
		}
		if !bytes.Equal(run(t, resumed, math.MaxInt), run(t, old, math.MaxInt)) {
			t.Errorf("plain %v: the resumed run ends with another model", plain)
		}
	}
}
