package sweep

import (
	"cmp"

	"github.com/apfrm/apfrm/internal/field"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/train/optim"
)

// weights is a field, or a gradient of one, whose tensors lie end to end in one vector.
type weights struct {
	sum     field.Sum
	all     []float32
	tensors []field.Tensor
}

// newWeights returns a copy of sum.
func newWeights(sum field.Sum) (w weights) {
	w.sum, w.all, w.tensors = sum.Packed()
	return w
}

// blocks returns the matrices that the optimiser treats as wholes.
func (w weights) blocks() (blocks []optim.Block) {
	offset := 0
	for k, t := range w.tensors {
		size, cols, strips := t.Rows*t.Cols, cmp.Or(t.Split, t.Cols), max(t.Strips, 1)
		for i := range strips {
			if t.Joined && k > 0 && w.tensors[k-1].Layer == t.Layer {
				blocks[len(blocks)-1-i].Rows += size / cols
			} else {
				blocks = append(blocks, optim.Block{Offset: offset + i*cols/strips, Rows: size / cols, Cols: cols / strips, Stride: cols})
			}
		}
		offset += size
	}
	return blocks
}

// descend applies the optimiser to the gradient g, which it overwrites. It also works in spare.
func (w weights) descend(g weights, optimiser *optim.SOAP, rate float64, spare []float32) {
	w.sum.Rescale(g.sum)
	optimiser.Direction(g.all, spare, rate)
	w.sum.Move(g.sum)
	kernel.AddScaled(w.all, w.all, -1, g.all)
}
