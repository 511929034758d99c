// Package jet carries arrays together with their derivatives by some params: differentiation in forward mode, an
// array at a time.
package jet

import (
	"math"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
)

// Jet is an array, and then its derivative by each param. A derivative that is zero may be nil. Jets that meet in
// an operation have the same number of params.
type Jet [][]float64

// Constant returns the jet of values that depend on none of the params. It keeps the slice.
func Constant(values []float64, params int) Jet {
	a := make(Jet, 1+params)
	a[0] = values
	return a
}

// Len returns the number of entries.
func (a Jet) Len() int { return len(a[0]) }

// Value returns the first entry.
func (a Jet) Value() float64 { return a[0][0] }

// Zeros returns n zeros, with the params of a.
func (a Jet) Zeros(n int) Jet { return Constant(make([]float64, n), len(a)-1) }

// Part returns a[k], which it first makes if it is nil.
func (a Jet) Part(k int) []float64 {
	if a[k] == nil {
		a[k] = make([]float64, a.Len())
	}
	return a[k]
}

// Linear returns the image of a under a linear map that depends on no param.
func (a Jet) Linear(f func([]float64) []float64) Jet {
	c := make(Jet, len(a))
	for k, part := range a {
		if part != nil {
			c[k] = f(part)
		}
	}
	return c
}

// Clone returns a copy.
func (a Jet) Clone() Jet {
	c := a.blank(a.Len())
	for k, part := range a {
		copy(c[k], part)
	}
	return c
}

// blank returns n zeros for each part that a has, in one piece of memory.
func (a Jet) blank(n int) Jet {
	count := 0
	for _, part := range a {
		count += num.Bit(part != nil)
	}
	c, memory := make(Jet, len(a)), make([]float64, count*n)
	for k, part := range a {
		if part != nil {
			c[k], memory = memory[:n:n], memory[n:]
		}
	}
	return c
}

// Slice returns a range of the entries. It shares those parts that are not nil.
func (a Jet) Slice(from, to int) Jet {
	return a.Linear(func(part []float64) []float64 { return part[from:to] })
}

// Select returns a copy of the listed entries.
func (a Jet) Select(entries []int) Jet {
	c := a.blank(len(entries))
	for k, chosen := range c {
		for i := range chosen {
			chosen[i] = a[k][entries[i]]
		}
	}
	return c
}

// Scatter is Put for the listed entries of a.
func (a Jet) Scatter(entries []int, b Jet) {
	for k, part := range b {
		for i, value := range part {
			a.Part(k)[entries[i]] = value
		}
	}
}

// Put copies b to the entries of a from the given one on. Where b has no derivative, that of a must be zero.
func (a Jet) Put(first int, b Jet) {
	for k, part := range b {
		if part != nil {
			copy(a.Part(k)[first:], part)
		}
	}
}

// Add adds αb to a, and returns a.
func (a Jet) Add(alpha float64, b Jet) Jet {
	for k, part := range b {
		if part != nil {
			kernel.AddScaled(a.Part(k), a[k], alpha, part)
		}
	}
	return a
}

// AddAt adds α times entry j of b to entry i of a.
func (a Jet) AddAt(i int, alpha float64, b Jet, j int) {
	for k, part := range b {
		if part != nil {
			a.Part(k)[i] += alpha * part[j]
		}
	}
}

// Scale multiplies a by α, and returns it.
func (a Jet) Scale(alpha float64) Jet {
	for _, part := range a {
		if part != nil {
			kernel.Scale(part, alpha, part)
		}
	}
	return a
}

// Map returns a function of each entry. f gives the function's value and its slope.
func (a Jet) Map(f func(x float64) (y, slope float64)) Jet {
	c := a.Clone()
	for i, x := range a[0] {
		y, slope := f(x)
		c[0][i] = y
		for _, part := range c[1:] {
			if part != nil && slope == 0 {
				part[i] = 0
			} else if part != nil {
				part[i] *= slope
			}
		}
	}
	return c
}

// Log returns the logarithm of each entry. That of a number which is not positive is −Inf.
func (a Jet) Log() Jet {
	return a.Map(func(x float64) (float64, float64) {
		if x > 0 {
			return math.Log(x), 1 / x
		}
		return math.Inf(-1), 0
	})
}

// Exp returns exp(x − shift) of each entry.
func (a Jet) Exp(shift float64) Jet {
	return a.Map(func(x float64) (float64, float64) {
		y := math.Exp(x - shift)
		return y, y
	})
}

// Inverse returns 1/x of each entry.
func (a Jet) Inverse() Jet {
	return a.Map(func(x float64) (float64, float64) { return 1 / x, -1 / (x * x) })
}

// Bilinear adds to c the image of a and b under a bilinear map, by the product rule. f adds its result to dst.
func (c Jet) Bilinear(a, b Jet, f func(dst, x, y []float64)) Jet {
	f(c[0], a[0], b[0])
	for k := 1; k < len(c); k++ {
		if a[k] != nil {
			f(c.Part(k), a[k], b[0])
		}
		if b[k] != nil {
			f(c.Part(k), a[0], b[k])
		}
	}
	return c
}

// Times returns the product entry by entry. b may be one number.
func Times(a, b Jet) Jet {
	c := make(Jet, len(a))
	for k := range c {
		if a[k] == nil && b[k] == nil {
			continue
		}
		c[k] = make([]float64, a.Len())
		switch both := k > 0 && b[k] != nil; {
		case b.Len() == 1 && a[k] != nil:
			if kernel.Scale(c[k], b[0][0], a[k]); both {
				kernel.AddScaled(c[k], c[k], b[k][0], a[0])
			}
		case b.Len() == 1:
			kernel.Scale(c[k], b[k][0], a[0])
		case a[k] == nil:
			kernel.Mul(c[k], a[0], b[k])
		case both:
			kernel.MulAdd(c[k], a[k], b[0], a[0], b[k])
		default:
			kernel.Mul(c[k], a[k], b[0])
		}
	}
	return c
}

// Dot returns the sum of the products of the entries.
func Dot(a, b Jet) Jet {
	return a.Zeros(1).Bilinear(a, b, func(dst, x, y []float64) { dst[0] += kernel.Dot64(x, y) })
}

// Product returns AB, for matrices by rows, where A has the given number of columns.
func Product(a, b Jet, inner int) Jet {
	return a.Zeros(a.Len()/inner*(b.Len()/inner)).AddProduct(1, a, b, inner)
}

// AddProduct adds αAB to c, and returns c.
func (c Jet) AddProduct(alpha float64, a, b Jet, inner int) Jet {
	m, n := a.Len()/inner, b.Len()/inner
	return c.Bilinear(a, b, func(dst, x, y []float64) {
		kernel.Gemm64(false, false, m, n, inner, alpha, x, inner, y, n, 1, dst, n)
	})
}

// Inner returns ABᵀ, where both have the given number of columns.
func Inner(a, b Jet, inner int) Jet {
	m, n := a.Len()/inner, b.Len()/inner
	return a.Zeros(m*n).Bilinear(a, b, func(dst, x, y []float64) {
		kernel.Gemm64(false, true, m, n, inner, 1, x, inner, y, inner, 1, dst, n)
	})
}

// LogSum returns log(exp a + exp b), entry by entry.
func LogSum(a, b Jet) Jet {
	c := a.Zeros(a.Len())
	for i, x := range a[0] {
		y := b[0][i]
		top := max(x, y)
		if math.IsInf(top, -1) {
			c[0][i] = top
			continue
		}
		first, second := math.Exp(x-top), math.Exp(y-top)
		total := first + second
		c.AddAt(i, first/total, a, i)
		c.AddAt(i, second/total, b, i)
		c[0][i] = top + math.Log(total)
	}
	return c
}
