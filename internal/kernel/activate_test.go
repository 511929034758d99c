package kernel

import (
	"math"
	"math/rand/v2"
	"testing"
)

var activations = []Activation{Tanh, SiLU}

// derivative returns the order-th derivative of σ by central differences of its definition.
func derivative(act Activation, order int, x float64) float64 {
	if order > 0 {
		const h = 0x1p-8
		f := func(k float64) float64 { return derivative(act, order-1, x+k*h) }
		return (8*(f(1)-f(-1)) - (f(2) - f(-2))) / (12 * h)
	}
	if act == Tanh {
		return math.Tanh(x)
	}
	return x / (1 + math.Exp(-x))
}

func TestActivateShapes(t *testing.T) {
	conform(t, func(t *testing.T, rng *rand.Rand) {
		const rows = 3
		for _, act := range activations {
			for _, n := range lengths {
				for outputs := 1; outputs <= 3; outputs++ {
					z := guarded[float32](t, rng, rows*n)
					x, factor := wide(z), func(int) float64 { return 1 }
					var bias, gain []float32
					if rng.IntN(2) == 0 {
						bias = guarded[float32](t, rng, rows)
						for i := range x {
							x[i] = float64(z[i] + bias[i/n])
						}
					}
					if rng.IntN(2) == 0 {
						gain = guarded[float32](t, rng, rows)
						factor = func(i int) float64 { return float64(gain[i/n]) }
					}
					out := [3][]float32{z}
					for k := rng.IntN(2); k < outputs; k++ {
						out[k] = guarded[float32](t, rng, rows*n)
					}
					Activate(act, out[0], out[1], out[2], z, bias, gain, rows, n)
					for k := range outputs {
						agree(t, act.String(), out[k], 24, func(i int) float64 { return factor(i) * derivative(act, k, x[i]) })
					}
				}
				dst, g, z := guarded[float32](t, rng, n), guarded[float32](t, rng, n), guarded[float32](t, rng, n)
				Scale(z, 4, z)
				before := wide(dst)
				AddThirdDerivative(act, dst, g, z)
				// tanh‴ multiplies the 2 ulps of 1 that tanh may be off by up to 8, and g by up to 4.
				agree(t, act.String()+"‴", dst, 64, func(i int) float64 {
					return before[i] + float64(g[i])*derivative(act, 3, float64(z[i]))
				})
			}
		}
	})
}

func activateAll(act Activation, z []float32) (out [3][]float32) {
	for k := range out {
		out[k] = make([]float32, len(z))
	}
	Activate(act, out[0], out[1], out[2], z, nil, nil, 1, len(z))
	return out
}

func TestActivateAccuracy(t *testing.T) {
	var z []float32
	for x := 1e-30; x < siluLimit; x += min(x/4, 2e-3) {
		z = append(z, float32(x), float32(-x))
	}
	conform(t, func(t *testing.T, _ *rand.Rand) {
		for _, act := range activations {
			out := activateAll(act, z)
			for i, x := range wide(z) {
				want := derivative(act, 0, x)
				if ulps := math.Abs(float64(out[0][i])-want) / math.Ldexp(1, math.Ilogb(want)-23); !(ulps <= 4) {
					t.Fatalf("%v(%v) = %v, %.1f ulps from %v", act, x, out[0][i], ulps, want)
				}
			}
			for k := 1; k <= 2; k++ {
				agree(t, act.String(), out[k], 1e-6/epsilon[float32](), func(i int) float64 { return derivative(act, k, float64(z[i])) })
			}
		}
	})
}

func TestActivateTails(t *testing.T) {
	inf := float32(math.Inf(1))
	z := []float32{31, 44, 50, 88, 95, 104, 1e4, 3e38, inf, -31, -44, -50, -88, -95, -104, -1e4, -3e38, -inf}
	conform(t, func(t *testing.T, _ *rand.Rand) {
		for _, act := range activations {
			out := activateAll(act, z)
			for i, x := range z {
				want := [3]float32{min(1, max(-1, x)), 0, 0}
				if act == SiLU {
					want = [3]float32{max(0, x), min(1, max(0, x)), 0}
				}
				for k := range out {
					got := out[k][i]
					if size := math.Abs(float64(got - want[k])); got != want[k] && !(size > 1e-15 && size < 1e-11) {
						t.Errorf("%v: derivative %d at %v is %v, want %v", act, k, x, got, want[k])
					}
				}
			}
			nan, third := []float32{float32(math.NaN())}, []float32{0}
			AddThirdDerivative(act, third, []float32{1}, nan)
			out = activateAll(act, nan)
			for k, got := range append(out[:], third) {
				if !math.IsNaN(float64(got[0])) {
					t.Errorf("%v: derivative %d at NaN is %v", act, k, got[0])
				}
			}
		}
	})
}

func TestActivationText(t *testing.T) {
	for want, name := range map[Activation]string{Tanh: "tanh", SiLU: "silu"} {
		got := Activation(-1)
		text, err := want.MarshalText()
		if err != nil || string(text) != name || got.UnmarshalText(text) != nil || got != want {
			t.Errorf("%s became %q (%v), then %v", name, text, err, got)
		}
	}
	if err := new(Activation).UnmarshalText([]byte("relu")); err == nil {
		t.Error("relu was accepted")
	}
	if _, err := Activation(7).MarshalText(); err == nil {
		t.Error("an unknown activation was written")
	}
}
