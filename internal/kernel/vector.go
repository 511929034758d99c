package kernel

import "math"

// AddScaled sets dst = x + alpha·y.
func AddScaled[F Float](dst, x []F, alpha F, y []F) {
	need("x", x, len(dst))
	need("y", y, len(dst))
	kernelsFor[F]().addScaled(dst, x, alpha, y)
}

func addScaledGo[F Float](dst, x []F, alpha F, y []F) {
	x, y = x[:len(dst)], y[:len(dst)]
	for i := range dst {
		dst[i] = x[i] + alpha*y[i]
	}
}

// Scale sets dst = alpha·x.
func Scale[F Float](dst []F, alpha F, x []F) {
	need("x", x, len(dst))
	kernelsFor[F]().scale(dst, alpha, x)
}

func scaleGo[F Float](dst []F, alpha F, x []F) {
	for i, v := range x[:len(dst)] {
		dst[i] = alpha * v
	}
}

// Mul sets dst = a⊙b.
func Mul[F Float](dst, a, b []F) {
	need("a", a, len(dst))
	need("b", b, len(dst))
	kernelsFor[F]().mul(dst, a, b)
}

func mulGo[F Float](dst, a, b []F) {
	a, b = a[:len(dst)], b[:len(dst)]
	for i := range dst {
		dst[i] = a[i] * b[i]
	}
}

// MulAdd sets dst = a⊙b + c⊙d.
func MulAdd[F Float](dst, a, b, c, d []F) {
	need("a", a, len(dst))
	need("b", b, len(dst))
	need("c", c, len(dst))
	need("d", d, len(dst))
	kernelsFor[F]().mulAdd(dst, a, b, c, d)
}

func mulAddGo[F Float](dst, a, b, c, d []F) {
	for i := range dst {
		dst[i] = a[i]*b[i] + c[i]*d[i]
	}
}

// AdamDirection updates the second moment, v = β₂v + (1 − β₂)g², and sets
// dst = scale·m/(√v + eps). dst may be m or g.
func AdamDirection(dst, m, v, g []float32, beta2, scale, eps float32) {
	need("m", m, len(dst))
	need("v", v, len(dst))
	need("g", g, len(dst))
	active.adamDirection(dst, m, v, g, beta2, scale, eps)
}

func adamDirectionGo(dst, m, v, g []float32, beta2, scale, eps float32) {
	for i := range dst {
		v[i] = beta2*v[i] + (1-beta2)*g[i]*g[i]
		dst[i] = scale * m[i] / (float32(math.Sqrt(float64(v[i]))) + eps)
	}
}

// Dot returns a·b over the length of a, summed in float64.
func Dot(a, b []float32) float64 {
	need("b", b, len(a))
	n := wholeVectors(len(a))
	return active.dot(a[:n], b) + dotGo(a[n:], b[n:])
}

// Dot64 is Dot in float64.
func Dot64(a, b []float64) float64 {
	need("b", b, len(a))
	n := wholeVectors(len(a))
	return active.dot64(a[:n], b) + dotGo(a[n:], b[n:])
}

func dotGo[F Float](a, b []F) (sum float64) {
	for i, v := range b[:len(a)] {
		sum += float64(a[i]) * float64(v)
	}
	return sum
}

// Widen sets dst = src.
func Widen(dst []float64, src []float32) {
	need("src", src, len(dst))
	n := wholeVectors(len(dst))
	active.widen(dst[:n], src)
	convertGo(dst[n:], src[n:])
}

// Narrow sets dst = src, rounded to nearest.
func Narrow(dst []float32, src []float64) {
	need("src", src, len(dst))
	n := wholeVectors(len(dst))
	active.narrow(dst[:n], src)
	convertGo(dst[n:], src[n:])
}

func convertGo[To, From Float](dst []To, src []From) {
	for i, v := range src[:len(dst)] {
		dst[i] = To(v)
	}
}

// wholeVectors rounds n down to a multiple of the float64 lanes.
func wholeVectors(n int) int { return n &^ (active.f64.lanes - 1) }
