package kernel

import "math"

// Exp64 sets dst = eˣ, within 2 ulps. Special cases are those of math.Exp.
func Exp64(dst, x []float64) {
	need("x", x, len(dst))
	active.exp(dst, x)
}

// Log64 sets dst = ln x, within 2 ulps. Special cases are those of math.Log.
func Log64(dst, x []float64) {
	need("x", x, len(dst))
	active.log(dst, x)
}

// Tanh64 sets dst = tanh x, within 4 ulps. NaN gives NaN.
func Tanh64(dst, x []float64) {
	need("x", x, len(dst))
	active.tanh(dst, x)
}

func mapGo(f func(float64) float64) func(dst, x []float64) {
	return func(dst, x []float64) {
		for i, v := range x[:len(dst)] {
			dst[i] = f(v)
		}
	}
}

// logGo is math.Log, but right for denormals on amd64 too.
func logGo(x float64) float64 {
	if x < 0x1p-1022 {
		return math.Log(x*0x1p54) - 54*math.Ln2
	}
	return math.Log(x)
}
