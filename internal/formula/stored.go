package formula

import (
	"errors"
	"slices"
)

// Node is one operation of a stored program, whose last node is its result.
type Node struct {
	Op    string `json:"op"` // one of opNames, or a function of one number
	Size  int    `json:"size"`
	Args  []int  `json:"args,omitempty"`  // earlier nodes
	Inner int    `json:"inner,omitempty"` // of a product of matrices
}

var opNames = map[op]string{
	opConstant: "constant", opTime: "time", opState: "state", opAdd: "add", opSub: "subtract", opMul: "multiply", opDiv: "divide", opPow: "power",
	opMax: "max", opMin: "min", opAtan2: "atan2", opChain: "multiply_or_zero", opLinear: "linear", opConcat: "concatenate", opProduct: "product",
	opTable: "table",
}

// Store returns a program of the state and the time as its nodes and the numbers that they take in turn: a
// constant its entries, and a linear map, for each row, a count and that many pairs of column and weight.
// A table takes the count of its knots, 1 if it jumps or else 0, the knots, and its pieces' values and slopes.
func (p *Program) Store() (nodes []Node, numbers []float64) {
	for _, s := range p.steps {
		nodes, numbers = append(nodes, Node{opNames[s.op] + s.name, s.size(), append([]int(nil), s.from...), s.inner}), append(numbers, s.values...)
		if t := s.table; t != nil {
			jumps := 0.0
			if t.jumps {
				jumps = 1
			}
			numbers = slices.Concat(numbers, []float64{float64(len(t.knots)), jumps}, t.knots, t.values, t.slopes)
		}
		for i := 0; s.op == opLinear && i < s.size(); i++ {
			index, weight := s.matrix.row(i)
			numbers = append(numbers, float64(len(index)))
			for k, j := range index {
				numbers = append(numbers, float64(j), weight[k])
			}
		}
	}
	return nodes, numbers
}

var errStored = errors.New("a stored formula is inconsistent")

// Restore is the inverse of Store, for a program from dim coordinates to size entries.
func Restore(dim, size int, nodes []Node, numbers []float64) (p *Program, err error) {
	require := func(ok bool) {
		if !ok {
			panic(failure{errStored})
		}
	}
	take := func(n int) (taken []float64) {
		require(n >= 0 && n <= len(numbers))
		taken, numbers = numbers[:n], numbers[n:]
		return taken
	}
	ops := map[string]op{}
	for o, name := range opNames {
		ops[name] = o
	}
	err = Build(dim, func(a Algebra) {
		var made []*Expr
		for _, n := range nodes {
			require(n.Size > 0 && n.Size <= maxEntries && !slices.ContainsFunc(n.Args, func(k int) bool { return k < 0 || k >= len(made) }))
			o, known := ops[n.Op]
			e := Expr{op: o, shape: vector(n.Size), inner: n.Inner, onPoint: o == opState, onTime: o == opTime}
			if !known {
				e.op, e.name = opCall, n.Op
			}
			for _, k := range n.Args {
				e.args = append(e.args, made[k])
			}
			require(e.wellFormed(dim))
			switch e.op {
			case opConstant:
				e.values = take(n.Size)
			case opTable:
				count, jumps := int(take(1)[0]), take(1)[0] != 0
				knots := take(count)
				require(count > 0 && slices.IsSorted(knots))
				e.table, e.kinked = newTable(knots, take(count+1), take(count+1), jumps), true
			case opLinear:
				e.matrix = a.g.sparse(n.Size, e.args[0].size(), func(_ int, put func(int, float64)) {
					for pair := range slices.Chunk(take(2*int(take(1)[0])), 2) {
						require(pair[0] >= 0 && pair[0] < float64(e.args[0].size()))
						put(int(pair[0]), pair[1])
					}
				})
			}
			made = append(made, a.g.make(e))
		}
		require(len(made) > 0 && made[len(made)-1].size() == size && len(numbers) == 0)
		p = Compile(made[len(made)-1])
	})
	return p, err
}

// wellFormed reports whether the arguments of e have the sizes that its operation needs.
func (e *Expr) wellFormed(dim int) bool {
	total, alike := 0, true
	for _, a := range e.args {
		total, alike = total+a.size(), alike && (a.size() == 1 || a.size() == e.size())
	}
	switch e.op {
	case opConstant:
		return total == 0
	case opTime:
		return total == 0 && e.size() == 1
	case opState:
		return total == 0 && e.size() == dim
	case opCall:
		return len(e.args) == 1 && total == e.size() && elementary[e.name] != nil
	case opTable:
		return len(e.args) == 1 && total == e.size()
	case opLinear:
		return len(e.args) == 1
	case opConcat:
		return total == e.size()
	case opProduct:
		return len(e.args) == 2 && e.inner > 0 && e.args[0].size()*e.args[1].size() == e.size()*e.inner*e.inner
	}
	return len(e.args) == 2 && alike
}
