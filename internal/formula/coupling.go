package formula

import (
	"encoding/binary"
	"hash/fnv"
	"math"
)

// flow returns f − ∇·D − D·s, which is all that the Fokker-Planck equation knows of the formulas.
func (eq *Equation) flow() *Expr { return eq.velocity.steps[len(eq.velocity.steps)-1].Expr }

// Couplings implements [sde.Structured].
func (eq *Equation) Couplings() [][]int {
	d := newDependence(&graph{entries: math.MinInt / 2}, eq.dim)
	for _, s := range eq.velocity.steps {
		if s.op == opOperand { // entry i of the score belongs to coordinate i
			d.entries[s.Expr] = d.of(&Expr{op: opState, shape: s.shape, onPoint: true})
		}
		if s.op == opMul || s.op == opChain {
			dropZeros(d.of(s.Expr), s.args)
		}
	}
	couplings := make([][]int, eq.dim)
	for i, set := range d.of(eq.flow()) {
		for j := range d.members(set) {
			if int(j) != i {
				couplings[i] = append(couplings[i], int(j))
			}
		}
	}
	return couplings
}

// dropZeros empties the sets of the entries of a product that have a constant factor of zero.
func dropZeros(sets []int32, factors []*Expr) {
	for _, f := range factors {
		for i := 0; f.op == opConstant && i < len(sets); i++ {
			if f.values[i%len(f.values)] == 0 {
				sets[i] = 0
			}
		}
	}
}

// Forms implements [sde.Structured]. A form is a hash of the tree of operations that gives one entry.
func (eq *Equation) Forms(labels []int) []uint64 {
	forms := make([][]uint64, len(eq.velocity.steps))
	for k, s := range eq.velocity.steps {
		arg := func(a, entry int) uint64 { return forms[s.from[a]][entry%len(forms[s.from[a]])] }
		if s.op == opConcat {
			for _, from := range s.from {
				forms[k] = append(forms[k], forms[from]...)
			}
			continue
		}
		for i := range s.size() {
			words := []uint64{uint64(s.op)}
			switch s.op {
			case opConstant:
				words = append(words, math.Float64bits(s.values[i]))
			case opState, opOperand:
				words = append(words, uint64(labels[i]))
			case opLinear:
				index, weights := s.matrix.row(i)
				if len(index) == 1 && weights[0] == 1 {
					forms[k] = append(forms[k], arg(0, int(index[0])))
					continue
				}
				for j, entry := range index {
					words = append(words, math.Float64bits(weights[j]), arg(0, int(entry)))
				}
			case opTable:
				words = append(words, binary.LittleEndian.Uint64(s.table.digest[:]), arg(0, i))
			case opProduct:
				columns := s.args[1].size() / s.inner
				for l := range s.inner {
					words = append(words, arg(0, i/columns*s.inner+l), arg(1, l*columns+i%columns))
				}
			default:
				for a := range s.from {
					words = append(words, arg(a, i))
				}
			}
			forms[k] = append(forms[k], hashWords(s.name, words))
		}
	}
	return forms[len(forms)-1]
}

func hashWords(name string, words []uint64) uint64 {
	text := []byte(name)
	for _, w := range words {
		text = binary.LittleEndian.AppendUint64(text, w)
	}
	h := fnv.New64a()
	h.Write(text)
	return h.Sum64()
}
