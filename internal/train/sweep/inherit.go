package sweep

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/flow"
)

// inherit starts φ, in a window with the given frame, as the window before ended it, along each
// axis that the two frames share. A needle then need not be found again. The hidden layers learn
// better from a fresh start.
func (w *weights) inherit(before flow.Window, frame *flow.Frame) {
	old, t, d, n := before.Field, w.Clock.Start, w.Dim, w.Units
	if old.Units != n {
		return
	}
	back, ended := flow.NewJoin(frame, before.Frame, t), make([]float32, old.Ridge.Size)
	pace := float32(w.Clock.Pace(t) / old.Clock.Pace(t))
	old.Ridge.At(ended, 1)
	for i := range d {
		row := back.Matrix[i*d:][:d]
		if math.Abs(row[i]) < 0.99*floats.Norm(row, 2) {
			continue
		}
		from, to, stretch, shift := ended[3*n*i:], w.Ridge.Data[3*n*i:], float32(row[i]), float32(back.Offset[i])
		for j := range n {
			to[j], to[n+j], to[2*n+j] = stretch*from[j], from[n+j]+shift*from[j], pace/stretch*from[2*n+j]
		}
	}
	holdStill(w.Ridge)
}
