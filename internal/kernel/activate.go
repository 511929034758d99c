package kernel

import "math"

// Beyond these |x| the activations count as flat, or straight.
const (
	tanhLimit = 10
	siluLimit = 30
)

type activateFunc func(h, a, c, z, bias, gain []float32, rows, n int)

// Activate applies σ to the rows×n z. With x = z[i,p] + bias[i], it sets h = gain[i]·σ(x),
// a = gain[i]·σ′(x) and c = gain[i]·σ″(x). bias, gain, c, or both a and c may be nil, and h
// may be z.
//
// σ is within 4 ulps and its derivatives within 1e-6; NaN gives NaN. Far from zero the
// tails are cut off (tanh at |x| = 10, SiLU at 30), so no result there is denormal.
func Activate(act Activation, h, a, c, z, bias, gain []float32, rows, n int) {
	size := area(rows, n)
	if size == 0 {
		return
	}
	need("h", h, size)
	need("z", z, size)
	if a != nil || c != nil {
		need("a", a, size)
	}
	optional("c", c, size)
	optional("bias", bias, rows)
	optional("gain", gain, rows)
	if bias == nil && gain == nil {
		rows, n = 1, size
	}
	active.activate[act](h, a, c, z, bias, gain, rows, n)
}

// activateGo returns the portable kernel for a σ that comes with its two derivatives.
func activateGo(sigma func(x float32) (s0, s1, s2 float32)) activateFunc {
	return func(h, a, c, z, bias, gain []float32, rows, n int) {
		for i := range rows {
			var b, g float32 = 0, 1
			if bias != nil {
				b = bias[i]
			}
			if gain != nil {
				g = gain[i]
			}
			for p := i * n; p < (i+1)*n; p++ {
				s0, s1, s2 := sigma(z[p] + b)
				h[p] = g * s0
				if a != nil {
					a[p] = g * s1
				}
				if c != nil {
					c[p] = g * s2
				}
			}
		}
	}
}

func tanhGo(x float32) (s0, s1, s2 float32) {
	if x > tanhLimit || x < -tanhLimit {
		return float32(math.Copysign(1, float64(x))), 0, 0
	}
	power, rest := splitExp(2 * float64(x))
	m := power*rest + (power - 1)
	t := m / (m + 2)
	return float32(t), float32(1 - t*t), float32(-2 * t * (1 - t*t))
}

func siluGo(x float32) (s0, s1, s2 float32) {
	if x < -siluLimit {
		return 0, 0, 0
	}
	if x > siluLimit {
		return x, 1, 0
	}
	y := float64(x)
	s, q := sigmoidGo(y)
	return float32(y * s), float32(s * (1 + y*q)), float32(s * q * (2 + y*(q-s)))
}

// sigmoidGo returns s = 1/(1 + e⁻ˣ) and 1 − s.
func sigmoidGo(x float64) (s, q float64) {
	power, rest := splitExp(-x)
	decay := power*rest + power
	s = 1 / (1 + decay)
	return s, decay * s
}

// AddThirdDerivative adds g⊙σ‴(z) to dst.
func AddThirdDerivative(act Activation, dst, g, z []float32) {
	need("g", g, len(dst))
	need("z", z, len(dst))
	active.addThird[act](dst, g, z)
}

func addThirdTanhGo(dst, g, z []float32) {
	for i := range dst {
		_, a, _ := tanhGo(z[i])
		dst[i] += g[i] * a * (4 - 6*a)
	}
}

func addThirdSiLUGo(dst, g, z []float32) {
	for i := range dst {
		x := float64(z[i])
		if math.Abs(x) > siluLimit {
			continue
		}
		s, q := sigmoidGo(x)
		dst[i] += g[i] * float32(s*q*(3*(q-s)+x*(1-6*s*q)))
	}
}

// splitExp returns eˣ as power·(1 + rest), to float32 accuracy in rest, for |x| < 700.
// It is several times as fast as package math.
func splitExp(x float64) (power, rest float64) {
	const shifter = 0x1.8p52 + 1023 // rounds to an integer n, leaving the exponent of 2ⁿ in the low bits
	shifted := x*math.Log2E + shifter
	r := x - (shifted-shifter)*math.Ln2
	r2 := r * r
	rest = r + r2*((1.0/2+r*(1.0/6))+r2*((1.0/24+r*(1.0/120))+r2*(1.0/720+r*(1.0/5040))))
	return math.Float64frombits(math.Float64bits(shifted) << 52), rest
}
