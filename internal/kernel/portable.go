package kernel

import (
	"math"
	"runtime"
	"sync"
	"sync/atomic"
)

// Gemm computes C = alpha·op(A)·op(B) + beta·C, with C m×n. C is not read if beta is 0.
func Gemm(transA, transB bool, m, n, k int, alpha float32, a []float32, lda int, b []float32, ldb int, beta float32, c []float32, ldc int) {
	gemmGo(transA, transB, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc)
}

// Gemm64 is Gemm in float64.
func Gemm64(transA, transB bool, m, n, k int, alpha float64, a []float64, lda int, b []float64, ldb int, beta float64, c []float64, ldc int) {
	gemmGo(transA, transB, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc)
}

// ParallelGemm is Gemm on every core.
func ParallelGemm(transA, transB bool, m, n, k int, alpha float32, a []float32, lda int, b []float32, ldb int, beta float32, c []float32, ldc int) {
	gemmGo(transA, transB, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc)
}

func gemmGo[F Float](transA, transB bool, m, n, k int, alpha F, a []F, lda int, b []F, ldb int, beta F, c []F, ldc int) {
	ar, ac := lda, 1
	if transA {
		ar, ac = 1, lda
	}
	if n == 0 {
		return
	}
	for i := range m {
		row := c[i*ldc:][:n]
		if beta == 0 {
			clear(row)
		} else if beta != 1 {
			Scale(row, beta, row)
		}
		if transB {
			for j := range row {
				var s F
				for l := range k {
					s += a[i*ar+l*ac] * b[j*ldb+l]
				}
				row[j] += alpha * s
			}
			continue
		}
		for l := range k {
			AddScaled(row, row, alpha*a[i*ar+l*ac], b[l*ldb:])
		}
	}
}

// Parallel calls do(0), …, do(n−1) on up to GOMAXPROCS goroutines and waits for them.
func Parallel(n int, do func(i int)) {
	var next atomic.Int64
	var wg sync.WaitGroup
	for range min(n, runtime.GOMAXPROCS(0)) {
		wg.Go(func() {
			for i := int(next.Add(1)) - 1; i < n; i = int(next.Add(1)) - 1 {
				do(i)
			}
		})
	}
	wg.Wait()
}

// Activate sets h = gain·σ(x), a = gain·σ′(x) and c = gain·σ″(x), with x = z + bias.
func Activate(act Activation, h, a, c, z, bias, gain []float32, rows, n int) {
	for i := range rows {
		b, g := 0.0, 1.0
		if bias != nil {
			b = float64(bias[i])
		}
		if gain != nil {
			g = float64(gain[i])
		}
		for p := i * n; p < (i+1)*n; p++ {
			x := float64(z[p]) + b
			var s0, s1, s2 float64
			if act == Tanh {
				s0 = math.Tanh(x)
				s1 = 1 - s0*s0
				s2 = -2 * s0 * s1
			} else {
				s := 1 / (1 + math.Exp(-x))
				s0, s1, s2 = x*s, s+x*s*(1-s), s*(1-s)*(2+x*(1-2*s))
			}
			h[p] = float32(g * s0)
			if a != nil {
				a[p] = float32(g * s1)
			}
			if c != nil {
				c[p] = float32(g * s2)
			}
		}
	}
}

// AddScaled sets dst = x + alpha·y.
func AddScaled[F Float](dst, x []F, alpha F, y []F) {
	for i := range dst {
		dst[i] = x[i] + alpha*y[i]
	}
}

// Scale sets dst = alpha·x.
func Scale[F Float](dst []F, alpha F, x []F) {
	for i := range dst {
		dst[i] = alpha * x[i]
	}
}

// Mul sets dst = a⊙b.
func Mul[F Float](dst, a, b []F) {
	for i := range dst {
		dst[i] = a[i] * b[i]
	}
}

// MulAdd sets dst = a⊙b + c⊙d.
func MulAdd(dst, a, b, c, d []float32) {
	for i := range dst {
		dst[i] = a[i]*b[i] + c[i]*d[i]
	}
}

// AddRows adds bias[i] to row i of dst.
func AddRows(dst, bias []float32, rows, n int) {
	for i := range rows {
		for p := range n {
			dst[i*n+p] += bias[i]
		}
	}
}

// DotColumns adds Σᵢ a[i,p]·b[i,p] to dst[p].
func DotColumns(dst, a, b []float32, rows, n int) {
	for i := range rows {
		for p := range n {
			dst[p] += a[i*n+p] * b[i*n+p]
		}
	}
}

// DotRows adds Σₚ a[i,p]·b[i,p] to dst[i].
func DotRows(dst, a, b []float32, rows, n int) {
	for i := range rows {
		dst[i] += float32(Dot(a[i*n:][:n], b[i*n:][:n]))
	}
}

// SumRows adds Σₚ a[i,p] to dst[i].
func SumRows(dst, a []float32, rows, n int) {
	for i := range rows {
		for p := range n {
			dst[i] += a[i*n+p]
		}
	}
}

// Dot returns a·b, summed in float64.
func Dot(a, b []float32) (sum float64) {
	for i := range a {
		sum += float64(a[i]) * float64(b[i])
	}
	return sum
}

// Transpose writes the transpose of the rows×cols src to dst.
func Transpose(dst, src []float32, rows, cols int) {
	for i := range rows {
		for j := range cols {
			dst[j*rows+i] = src[i*cols+j]
		}
	}
}

// Widen converts src to float64.
func Widen(dst []float64, src []float32) {
	for i := range dst {
		dst[i] = float64(src[i])
	}
}

// Narrow rounds src to float32.
func Narrow(dst []float32, src []float64) {
	for i := range dst {
		dst[i] = float32(src[i])
	}
}

// Exp64 sets dst = exp(x).
func Exp64(dst, x []float64) {
	for i := range dst {
		dst[i] = math.Exp(x[i])
	}
}

// Log64 sets dst = log(x).
func Log64(dst, x []float64) {
	for i := range dst {
		dst[i] = math.Log(x[i])
	}
}

// Tanh64 sets dst = tanh(x).
func Tanh64(dst, x []float64) {
	for i := range dst {
		dst[i] = math.Tanh(x[i])
	}
}

// Ridge adds φ = Σⱼ c·tanh(a·y+b) to u, and sets du = φ′ and ddu = φ″.
func Ridge(u, du, ddu, y, params []float32, dim, units, n int) {
	for i := range dim {
		w := params[3*units*i:]
		for p := i * n; p < (i+1)*n; p++ {
			var s0, s1, s2 float32
			for j := range units {
				a, c := w[j], w[2*units+j]
				t := float32(math.Tanh(float64(a*y[p] + w[units+j])))
				s0 += c * t
				s1 += c * a * (1 - t*t)
				s2 -= 2 * c * a * a * t * (1 - t*t)
			}
			u[p] += s0
			if du != nil {
				du[p] = s1
			}
			if ddu != nil {
				ddu[p] = s2
			}
		}
	}
}

// RidgeGradient adds Σₚ r[i,p]·∂φ/∂params to grad.
func RidgeGradient(grad, y, r, params []float32, dim, units, n int) {
	for i := range dim {
		w, g := params[3*units*i:], grad[3*units*i:]
		for p := i * n; p < (i+1)*n; p++ {
			for j := range units {
				t := float32(math.Tanh(float64(w[j]*y[p] + w[units+j])))
				s := r[p] * w[2*units+j] * (1 - t*t)
				g[j] += s * y[p]
				g[units+j] += s
				g[2*units+j] += r[p] * t
			}
		}
	}
}

// AdamDirection sets v = β₂v + (1−β₂)g² and dst = scale·m/(√v + eps).
func AdamDirection(dst, m, v, g []float32, beta2, scale, eps float32) {
	for i := range dst {
		v[i] = beta2*v[i] + (1-beta2)*g[i]*g[i]
		dst[i] = scale * m[i] / (float32(math.Sqrt(float64(v[i]))) + eps)
	}
}

// Orthonormalize makes the rows of the n×n q orthonormal, in order.
func Orthonormalize(q []float32, n int) {
	for i := range n {
		row := q[i*n:][:n]
		for axis := 0; ; {
			before := math.Sqrt(Dot(row, row))
			if before > 1e-30 && before < 1e38 {
				Scale(row, float32(1/before), row)
				for j := range i {
					AddScaled(row, row, float32(-Dot(row, q[j*n:][:n])), q[j*n:][:n])
				}
				after := math.Sqrt(Dot(row, row))
				if after > 0.7 {
					Scale(row, float32(1/after), row)
					break
				} else if after > 1e-6 {
					continue
				}
			}
			clear(row)
			row[(i+axis)%n] = 1
			axis++
		}
	}
}
