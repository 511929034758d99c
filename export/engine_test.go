package export

import (
	"errors"
	"slices"
	"testing"

	"github.com/apfrm/apfrm/internal/onnx"
)

func TestEngineKeepsItsState(t *testing.T) {
	needRuntime(t)
	engineKeepsItsState(t, nil)
}

// engineKeepsItsState runs a model that adds to the state, and between its runs one that no device has the memory for.
func engineKeepsItsState(t *testing.T, gpu *GPU) {
	if err := CheckDevice(gpu); err != nil {
		t.Fatal(err)
	}
	session, err := TrainingEngine(gpu).Hold(onnx.Array{Shape: []int{1, 3}, Data: []float64{1, 2, 3}})
	if err != nil {
		t.Fatal(err)
	}
	const tooMany = 1 << 45
	for _, copies := range []int{2, tooMany, 5} {
		m := onnx.NewModel("add", "", onnx.Double)
		state, term := m.RealInput("state", 1, 3), m.RealInput("term", 1, 1)
		next := m.Add(state, m.SumRows(m.Op("Expand", term, m.Ints([]int{copies, 1}, 2))))
		m.RealOutput("next", next, 1, 3)
		m.RealOutput("sum", m.SumColumns(state), 1, 1)
		if err := session.Load(m); err != nil {
			t.Fatal(err)
		}
		sum, err := session.Run(onnx.Number(10))
		if copies == tooMany && !errors.Is(err, onnx.ErrOutOfMemory) || copies != tooMany && err != nil {
			t.Errorf("with %d copies: %v", copies, err)
		}
		if want := map[int]float64{2: 6, 5: 66}[copies]; sum != want {
			t.Errorf("with %d copies the sum is %g, want %g", copies, sum, want)
		}
	}
	state := make([]float64, 3)
	if err := errors.Join(session.Read(state), session.Close()); err != nil || !slices.Equal(state, []float64{71, 72, 73}) {
		t.Errorf("the state is %v, %v", state, err)
	}
}
