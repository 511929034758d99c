package field

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/apfrm/apfrm/internal/kernel"
)

// Neighbourhoods gives each node of a graph a small network of its own, with a linear term beside it. Node k reads the
// coordinates Pₖy that are nearest to it, and moves the first few of them, Qₖy:
//
//	u = Σₖ Qₖᵀ(vₖ(Pₖy) + Aₖ(τ)Pₖy).
//
// Nothing is shared, so no two nodes need be alike, and the cost is in proportion to their number. The divergence is that
// of a Network, from the rows of W₁ that belong to Qₖ.
type Neighbourhoods struct {
	Dim int
	Neighbours
	// all has the networks side by side: the rows of its matrices and curves run through every node's in turn.
	all    Network
	linear Curve // for each node Aₖᵀ, Size×Moved
}

// Neighbours lists what the nodes of a graph read and move.
type Neighbours struct {
	// Members holds Size distinct coordinates for each node, one node after the other.
	Members []int `json:"members"`
	Size    int   `json:"size"`
	Moved   int   `json:"moved"` // how many of its members a node moves
}

// Count returns the number of nodes.
func (n Neighbours) Count() int { return len(n.Members) / n.Size }

func (n Neighbours) of(node int) []int { return n.Members[node*n.Size:][:n.Size] }

// NeighbourhoodDesign is what new Neighbourhoods are made from.
type NeighbourhoodDesign struct {
	Neighbours
	// Nearness says of each member, from 0 to 1, how much it is likely to matter to its node.
	Nearness []float32 `json:"nearness"`
	Width    int       `json:"width"`
}

func init() {
	register(Kind{
		Name: "neighbourhoods", Order: 45, New: newNeighbourhoods, Load: loadNeighbourhoods,
		Suits: func(d Design) bool { return d.Neighbourhoods != nil },
	})
}

// newNeighbourhoods joins each hidden unit to a member the more strongly, the nearer that is.
func newNeighbourhoods(d Design, rng *rand.Rand) Term {
	design, k := d.Neighbourhoods, d.Knots+3
	count, size, w := design.Count(), design.Size, design.Width
	wide, moved := count*w, count*design.Moved
	all := Network{
		Dim: size, Width: w, Activation: d.Activation,
		W1: make([]float32, size*wide), W2: make([]float32, w*wide), W3: make([]float32, w*moved),
		B1: newCurve(k, wide), B2: newCurve(k, wide), B3: newCurve(k, moved), Gain: newCurve(k, wide),
	}
	for node := range count {
		nearness := design.Nearness[node*size:][:size]
		total := math.Sqrt(kernel.Dot(nearness, nearness))
		for slot, near := range nearness {
			randomise(all.W1[slot*wide+node*w:][:w], float64(near)/total, rng)
		}
	}
	randomise(all.W2, 1/math.Sqrt(float64(w)), rng)
	all.startBiases(rng)
	return &Neighbourhoods{d.Dim, design.Neighbours, all, newCurve(k, size*moved)}
}

const neighbourhoodPrefix = "neighbourhoods."

type neighbourhoodSettings struct {
	Neighbours
	Activation kernel.Activation `json:"activation"`
}

func loadNeighbourhoods(s Source) Term {
	var about neighbourhoodSettings
	nb := &Neighbourhoods{Dim: s.Dim}
	if !s.readSettings(&about) {
		return nb
	}
	if !(Grouping{Members: about.Members, Size: about.Size}).valid(s.Dim) || about.Moved < 1 || about.Moved > about.Size {
		s.Fail(errors.New("the neighbourhoods of its field are inconsistent"))
		return nb
	}
	nb.Neighbours, s = about.Neighbours, s.under(neighbourhoodPrefix)
	w := s.Cols("w1") / nb.Count()
	wide, moved := nb.Count()*w, nb.Count()*nb.Moved
	nb.all = Network{
		Dim: nb.Size, Width: w, Activation: about.Activation,
		W1: s.Matrix("w1", nb.Size, wide), W2: s.Matrix("w2", w, wide), W3: s.Matrix("w3", w, moved),
		B1: s.Curve("b1", wide), B2: s.Curve("b2", wide), B3: s.Curve("b3", moved), Gain: s.Curve("gain", wide),
	}
	nb.linear = s.Curve("linear", nb.Size*moved)
	return nb
}

// Settings implements Configured.
func (nb *Neighbourhoods) Settings() any {
	return neighbourhoodSettings{nb.Neighbours, nb.all.Activation}
}

// Kind implements Term.
func (*Neighbourhoods) Kind() string { return "neighbourhoods" }

// Copy implements Term.
func (nb *Neighbourhoods) Copy() Term { return new(*nb) }

// Tensors implements Term.
func (nb *Neighbourhoods) Tensors() []Tensor {
	tensors := prefixed(neighbourhoodPrefix, append(nb.all.Tensors(), curveTensor("linear", &nb.linear, "linear")))
	for i := range tensors {
		tensors[i].Strips = nb.Count()
	}
	return tensors
}

// Derive implements Deriver. It returns each node's W₁, W₂, W₃ and M, end to end.
func (nb *Neighbourhoods) Derive(derived []float32) []float32 {
	count, w := nb.Count(), nb.all.Width
	derived = resize(derived, count*nb.derivedSize())
	for node := range count {
		net, m := nb.network(derived, node)
		copyStrip(net.W1, nb.all.W1, node, count, w)
		copyStrip(net.W2, nb.all.W2, node, count, w)
		copyStrip(net.W3, nb.all.W3, node, count, nb.Moved)
		kernel.Gemm(true, true, w, w, nb.Moved, 1, net.W1, w, net.W3, nb.Moved, 0, m, w)
		kernel.Mul(m, m, net.W2)
	}
	return derived
}

func (nb *Neighbourhoods) derivedSize() int {
	return (nb.Size + 2*nb.all.Width + nb.Moved) * nb.all.Width
}

// network returns the matrices of a node, as they lie in the result of Derive.
func (nb *Neighbourhoods) network(derived []float32, node int) (net Network, m []float32) {
	w, rest := nb.all.Width, derived[node*nb.derivedSize():]
	next := func(rows int) (matrix []float32) {
		matrix, rest = rest[:rows*w], rest[rows*w:]
		return matrix
	}
	net = Network{Dim: nb.Size, Width: w, Activation: nb.all.Activation}
	net.W1, net.W2, net.W3 = next(nb.Size), next(w), next(nb.Moved)
	return net, next(w)
}

// copyStrip sets dst to the kth of count matrices of the given width that lie side by side in src.
func copyStrip(dst, src []float32, k, count, width int) {
	for row := range slices.Chunk(dst, width) {
		copy(row, src[k*width:])
		src = src[count*width:]
	}
}
