package graph

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/apfrm/apfrm/internal/kernel"
)

// example has every operator, a shared sum, and a sum of three elementwise products.
type example struct {
	inputs, gradients []*Node
	y, cotangent      *Node
	data              map[*Node][]float32
	program           *Program
}

func newExample(act kernel.Activation, transA, transB bool) example {
	const rows, inner, cols = 5, cheapInner + 3, 7
	g, rng, data := New(), rand.New(rand.NewPCG(1, 2)), map[*Node][]float32{}
	input := func(name string, rows, cols int, transposed bool) *Node {
		if transposed {
			rows, cols = cols, rows
		}
		n := g.Input(name, rows, cols)
		for range rows * cols {
			data[n] = append(data[n], rng.Float32()-0.5)
		}
		return n
	}
	a, b := input("a", rows, inner, transA), input("b", inner, cols, transB)
	bias, v := input("bias", rows, 1, false), input("v", rows, cols, false)
	z := Shift(Product(transA, transB, a, b), bias)
	shared := Add(Activate(act, 0, z), v)
	e := example{
		inputs: []*Node{a, b, bias, v}, cotangent: input("cotangent", rows, cols, false), data: data,
		y: Add(Add(Mul(shared, Activate(act, 1, z)), Mul(z, Activate(act, 2, z))), Add(Mul(shared, v), shared)),
	}
	e.gradients = Pullback([]*Node{e.y}, []*Node{e.cotangent}, e.inputs)
	e.program = Compile(Pass{Set: []*Node{e.y}}, Pass{Add: e.gradients})
	return e
}

// machine returns a machine with the inputs bound, and its results, all filled with ones.
func (e example) machine() (*Machine, map[*Node][]float32) {
	m, results := e.program.NewMachine(), map[*Node][]float32{}
	for n, values := range e.data {
		m.Bind(n, values)
	}
	for _, n := range append([]*Node{e.y}, e.gradients...) {
		results[n] = slices.Repeat([]float32{1}, size(n))
		m.Bind(n, results[n])
	}
	return m, results
}

func eachExample(do func(example)) {
	for i := range 8 {
		do(newExample(kernel.Activation(i&1), i&2 != 0, i&4 != 0))
	}
}

func TestProgramAgreesWithGorgoniasMachine(t *testing.T) {
	eachExample(func(e example) {
		m, got := e.machine()
		tape, other := make([]float32, e.program.TapeSize()), make([]float32, e.program.TapeSize())
		m.Run(0, tape)
		// Another evaluation comes between the passes, as in a solve.
		m.Bind(e.inputs[0], make([]float32, size(e.inputs[0])))
		m.Bind(e.y, make([]float32, size(e.y)))
		m.Run(0, other)
		m.Bind(e.inputs[0], e.data[e.inputs[0]])
		m.Run(1, tape)

		want := map[*Node]*gorgonia.Value{}
		for n := range got {
			want[n] = new(gorgonia.Value)
			gorgonia.Read(n, want[n])
		}
		for n, values := range e.data {
			if err := gorgonia.Let(n, tensor.New(tensor.WithShape(n.Shape()...), tensor.WithBacking(slices.Clone(values)))); err != nil {
				t.Fatal(err)
			}
		}
		if err := gorgonia.NewTapeMachine(e.y.Graph()).RunAll(); err != nil {
			t.Fatal(err)
		}
		for n, values := range got {
			for i, w := range (*want[n]).Data().([]float32) {
				if n != e.y {
					w++
				}
				if !(math.Abs(float64(values[i]-w)) < 1e-5) {
					t.Fatalf("%v[%d] = %g, want %g", n.Op(), i, values[i], w)
				}
			}
		}
	})
}

func TestGradientsMatchDifferences(t *testing.T) {
	eachExample(func(e example) {
		m, results := e.machine()
		tape := make([]float32, e.program.TapeSize())
		m.Run(0, tape)
		m.Run(1, tape)
		for k, n := range e.inputs {
			const step, i = 1e-2, 3
			at := func(shift float32) float64 {
				defer func(v float32) { e.data[n][i] = v }(e.data[n][i])
				e.data[n][i] += shift
				m.Run(0, tape)
				return kernel.Dot(results[e.y], e.data[e.cotangent])
			}
			got, want := float64(results[e.gradients[k]][i]-1), (at(step)-at(-step))/(2*step)
			if !(math.Abs(got-want) < 1e-3) {
				t.Errorf("gradient in %s: %g, want %g", n.Name(), got, want)
			}
		}
	})
}

func TestRunDoesNotAllocate(t *testing.T) {
	e := newExample(kernel.SiLU, true, false)
	m, _ := e.machine()
	tape := make([]float32, e.program.TapeSize())
	if n := testing.AllocsPerRun(10, func() { m.Run(0, tape); m.Run(1, tape) }); n > 0 {
		t.Errorf("%g allocations a run", n)
	}
}
