package autoregressive

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/train/optim"
)

// network is a perceptron with SiLU between its layers. Each layer is a matrix whose last column is the bias.
type network struct {
	// Sizes are those of the input, the hidden layers and the output.
	Sizes   []int `json:"sizes"`
	weights []float32
}

func (n *network) layers() (blocks []optim.Block) {
	offset := 0
	for k, rows := range n.Sizes[1:] {
		columns := n.Sizes[k] + 1
		blocks, offset = append(blocks, optim.Block{Offset: offset, Rows: rows, Cols: columns, Stride: columns}), offset+rows*columns
	}
	return blocks
}

func (n *network) count() (count int) {
	for _, layer := range n.layers() {
		count += layer.Rows * layer.Cols
	}
	return count
}

// newNetwork has random hidden layers, and an output that does not depend on them yet.
func newNetwork(sizes []int, output []float32, rng *rand.Rand) *network {
	const gain, biasSpread = 1.5, 0.3
	n := &network{Sizes: sizes}
	n.weights = make([]float32, n.count())
	for k, layer := range n.layers() {
		for row := range layer.Rows {
			own := n.weights[layer.Offset+row*layer.Cols:][:layer.Cols]
			if k == len(sizes)-2 {
				own[layer.Cols-1] = output[row]
				continue
			}
			for j := range own {
				own[j] = float32(rng.NormFloat64() * gain / math.Sqrt(float64(layer.Cols)))
			}
			own[layer.Cols-1] = float32(rng.NormFloat64() * biasSpread)
		}
	}
	return n
}

// pass takes some points through a network and back. Its arrays have a column for each point.
type pass struct {
	*network
	blocks []optim.Block
	n      int
	// values has the input of each layer, with a last row of ones, and then the output. slopes has those of the
	// activations that made them, and adjoints the derivatives of some sum by them.
	values, slopes, adjoints [][]float32
}

func newPass(net *network, n int) *pass {
	p := &pass{network: net, blocks: net.layers(), n: n}
	for _, size := range net.Sizes {
		all := make([]float32, (3*size+1)*n)
		values := all[:(size+1)*n]
		num.Fill(values[size*n:], 1)
		p.values = append(p.values, values)
		p.slopes = append(p.slopes, all[len(values):][:size*n])
		p.adjoints = append(p.adjoints, all[len(values)+size*n:])
	}
	return p
}

func (p *pass) input(row int) []float32 { return p.values[0][row*p.n:][:p.n] }

// forward returns the output, and the array in which backward expects its adjoint.
func (p *pass) forward() (output, adjoint []float32) {
	for k, layer := range p.blocks {
		next := p.values[k+1]
		kernel.Gemm(false, false, layer.Rows, p.n, layer.Cols, 1, p.weights[layer.Offset:], layer.Cols, p.values[k], p.n, 0, next, p.n)
		if k+1 < len(p.blocks) {
			kernel.Activate(kernel.SiLU, next, p.slopes[k+1], nil, next, nil, nil, layer.Rows, p.n)
		}
	}
	return p.values[len(p.blocks)], p.adjoints[len(p.blocks)]
}

// backward adds to the gradient by the weights. If that is nil it returns the adjoint of the input instead.
func (p *pass) backward(gradient []float32) []float32 {
	for k, layer := range slices.Backward(p.blocks) {
		if gradient != nil {
			kernel.Gemm(false, true, layer.Rows, layer.Cols, p.n, 1, p.adjoints[k+1], p.n, p.values[k], p.n, 1, gradient[layer.Offset:], layer.Cols)
		}
		if k > 0 || gradient == nil {
			kernel.Gemm(true, false, layer.Cols-1, p.n, layer.Rows, 1, p.weights[layer.Offset:], layer.Cols, p.adjoints[k+1], p.n, 0, p.adjoints[k], p.n)
		}
		if k > 0 {
			kernel.Mul(p.adjoints[k], p.adjoints[k], p.slopes[k])
		}
	}
	return p.adjoints[0]
}
