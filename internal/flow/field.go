package flow

import "slices"

// Curves returns the weights that may depend on time: b₁, b₂, b₃, g, A and φ.
func (f *Field) Curves() [6]*Curve[float32] {
	return [...]*Curve[float32]{&f.B1, &f.B2, &f.B3, &f.Gain, &f.Linear, &f.Ridge}
}

// Tensors returns the storage of every weight.
func (f *Field) Tensors() [9][]float32 {
	return [...][]float32{f.W1, f.W2, f.W3, f.B1.Data, f.B2.Data, f.B3.Data, f.Gain.Data, f.Linear.Data, f.Ridge.Data}
}

// Clone returns a copy that shares no storage with f.
func (f *Field) Clone() *Field {
	c := *f
	c.W1, c.W2, c.W3 = slices.Clone(f.W1), slices.Clone(f.W2), slices.Clone(f.W3)
	for _, curve := range c.Curves() {
		curve.Data = slices.Clone(curve.Data)
	}
	return &c
}

// Parameters returns the number of trained weights. The frame, which is not trained, adds none.
func (m *Model) Parameters() int {
	n := 0
	for _, w := range m.Windows {
		if w.Field != nil {
			for _, tensor := range w.Field.Tensors() {
				n += len(tensor)
			}
		}
	}
	return n
}
