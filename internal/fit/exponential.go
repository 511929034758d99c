package fit

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/fit/jet"
	"github.com/apfrm/apfrm/internal/num"
)

const (
	// mostDense is the largest line whose exponential is formed, where steps could serve. With jumps nothing else can.
	mostDense, mostWithJumps = 420, 1000
	// taylorTerms hold exp(X) to 2e-10 where ‖X‖ ≤ 1, and far better in the slow modes, which alone last.
	taylorTerms = 12
	// Spans that differ by less than the share spanRounding are equal.
	spanRounding = 1e-9
	// Entries under underflow are dropped, since their products would be denormal and slow.
	underflow, logUnderflow = 1e-150, -150 * math.Ln10
)

// exponential is linop.Exponential for jets: it carries laws on a line under a constant operator, by scaling and
// squaring. Its vectors are rows.
type exponential struct {
	line
	matrix jet.Jet // Lᵀ
	unit   float64
	// squares[j] is exp(2ʲ·unit·Lᵀ) − I, which keeps the digits of the slow modes.
	squares []jet.Jet
	arena   *jet.Arena
}

// suitsExponential reports whether an exponential can carry the laws of a frame.
func (f *frame) suitsExponential() bool {
	small := f.Size() <= mostDense || f.jumps() && f.Size() <= mostWithJumps
	return f.Dim == 1 && !f.timed() && small && (f.Axes[0].Fourier || !f.periodic(0))
}

// newExponential fills the frames. Spans that are the given one times a power of two are the cheapest. Its
// matrices live in the arena.
func newExponential(arena *jet.Arena, frames jet.Stencil[*frame], span float64, backward bool) (*exponential, error) {
	const mostSquarings = 60
	if err := fillAll(frames, func(*frame) (float64, float64) { return 0, 1 }); err != nil {
		return nil, err
	}
	x := &exponential{line: newLine(frames.At.Axes[0]), arena: arena}
	if frames.At.Axes[0].Fourier {
		x.matrix = frames.Seed(func(f *frame) []float64 {
			if backward { // the weights are equal
				return num.Transposed(f.op.Matrix(), x.n, x.n)
			}
			return f.op.Matrix()
		})
	} else {
		band := frames.Seed(func(f *frame) []float64 { return x.assemble(nil, f, backward) })
		x.matrix = arena.Zeros(x.n*x.n, band)
		for k, part := range band {
			x.transposeInto(x.matrix[k], part)
		}
	}
	if frames.At.jumps() {
		var failure error
		x.matrix.Add(1, frames.Seed(func(f *frame) []float64 {
			matrix, err := f.jumpMatrix(&x.line, backward)
			if err != nil {
				matrix, failure = make([]float64, x.n*x.n), err
			}
			return matrix
		}))
		if failure != nil {
			return nil, failure
		}
	}
	columns := make([]float64, x.n)
	for row := range slices.Chunk(x.matrix[0], x.n) {
		for j, entry := range row {
			columns[j] += math.Abs(entry)
		}
	}
	_, halvings := math.Frexp(slices.Max(columns) * span)
	if x.unit = math.Ldexp(span, -max(halvings, 0)); halvings > mostSquarings || !num.AllFinite(columns) {
		return nil, fmt.Errorf("%w: it is too stiff", ErrUnresolved)
	}
	return x, nil
}

func (x *exponential) product(a, b jet.Jet) jet.Jet {
	return x.arena.Zeros(a.Len(), a, b).AddProduct(1, a, b, x.n)
}

// first returns exp(unit·Lᵀ) − I, by Horner's rule in the fourth power (Paterson and Stockmeyer, 1973).
func (x *exponential) first() jet.Jet {
	const group = 4
	powers := []jet.Jet{x.arena.Scaled(x.unit, x.matrix)}
	for len(powers) < group {
		powers = append(powers, x.product(powers[len(powers)-1], powers[0]))
	}
	sum := x.arena.Zeros(x.n*x.n, x.matrix)
	for degree := taylorTerms - group; degree >= 0; degree -= group {
		if degree < taylorTerms-group {
			sum = x.product(powers[group-1], sum)
		}
		for k, power := range powers {
			sum.Add(1/math.Gamma(float64(degree+k+2)), power)
		}
	}
	return sum
}

func (x *exponential) square(j int) jet.Jet {
	if x.squares == nil {
		x.squares = []jet.Jet{x.first()}
	}
	for len(x.squares) <= j {
		last := x.squares[len(x.squares)-1]
		x.squares = append(x.squares, x.flush(x.arena.Scaled(2, last).AddProduct(1, last, last, x.n)))
	}
	return x.squares[j]
}

func (x *exponential) flush(a jet.Jet) jet.Jet {
	const shortest = 60 // line on which the far entries get so small
	for k := 0; x.n >= shortest && k < len(a); k++ {
		for i, entry := range a[k] {
			if math.Abs(entry) < underflow {
				a[k][i] = 0
			}
		}
	}
	return a
}

// copy returns a copy of some rows. A single one is not the arena's, which would otherwise grow along a path.
func (x *exponential) copy(rows jet.Jet) jet.Jet {
	if rows.Len() == x.n {
		return rows.Clone()
	}
	return x.arena.Scaled(1, rows)
}

// carry returns some rows times exp(span·Lᵀ). Nil stands for the identity.
func (x *exponential) carry(rows jet.Jet, span float64) jet.Jet {
	const negligible = 1e-14 // of a vector
	units := span / x.unit
	whole := math.Floor(units * (1 + spanRounding))
	rest := units - whole
	if rows == nil {
		if rows = x.arena.Zeros(x.n*x.n, x.matrix); whole >= 1 {
			rows.Add(1, x.square(math.Ilogb(whole)))
			whole -= math.Ldexp(1, math.Ilogb(whole))
		}
		for i := range x.n {
			rows[0][i*x.n+i]++
		}
	}
	for ; whole >= 1; whole -= math.Ldexp(1, math.Ilogb(whole)) {
		rows = x.flush(x.copy(rows).AddProduct(1, rows, x.square(math.Ilogb(whole)), x.n))
	}
	if rest <= spanRounding*units {
		return rows
	}
	sum, size := x.copy(rows), floats.Norm(rows[0], 1)
	for k := 1.0; k <= taylorTerms && floats.Norm(rows[0], 1) > negligible*size; k++ {
		rows = rows.Zeros(rows.Len()).AddProduct(rest*x.unit/k, rows, x.matrix, x.n)
		sum.Add(1, rows)
	}
	return sum
}

// advance implements propagator.
func (x *exponential) advance(g jet.Jet, from, to float64) (jet.Jet, error) {
	return x.carry(g.Select(x.stored), math.Abs(to-from)).Select(x.of), nil
}
