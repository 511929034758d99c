package kernel

type ridgeFunc func(u, du, ddu, y, params []float32, dim, units, n int)

// Ridge evaluates, for each row i of the dim×n y, a function of that coordinate alone:
// φ(y) = Σⱼ cⱼ·tanh(aⱼ·y + bⱼ). Row i of params holds a, b and c, of units elements each.
// It adds φ to u, and sets du = φ′ and ddu = φ″. ddu, or both, may be nil.
func Ridge(u, du, ddu, y, params []float32, dim, units, n int) {
	size := area(dim, n)
	if size == 0 {
		return
	}
	need("u", u, size)
	need("y", y, size)
	need("params", params, 3*dim*units)
	order := 0
	if du != nil || ddu != nil {
		need("du", du, size)
		order = 1
	}
	if ddu != nil {
		need("ddu", ddu, size)
		order = 2
	}
	if units == 0 {
		clear(du[:min(size, len(du))])
		clear(ddu[:min(size, len(ddu))])
		return
	}
	active.ridge[order](u, du, ddu, y, params, dim, units, n)
}

// RidgeGradient adds Σₚ r[i,p]·∂φ(y[i,p])/∂params to grad, for the φ and params of Ridge.
func RidgeGradient(grad, y, r, params []float32, dim, units, n int) {
	size, count := area(dim, n), 3*area(dim, units)
	need("grad", grad, count)
	need("params", params, count)
	need("y", y, size)
	need("r", r, size)
	if size > 0 && count > 0 {
		active.ridgeGradient(grad, y, r, params, dim, units, n)
	}
}

func ridgeParts(params []float32, i, units int) (a, b, c []float32) {
	row := params[3*units*i:]
	return row[:units], row[units : 2*units], row[2*units : 3*units]
}

func ridgeGo(u, du, ddu, y, params []float32, dim, units, n int) {
	for i := range dim {
		a, b, c := ridgeParts(params, i, units)
		for p := i * n; p < (i+1)*n; p++ {
			var phi, slope, curve float32
			for j := range a {
				s0, s1, s2 := tanhGo(a[j]*y[p] + b[j])
				phi += c[j] * s0
				slope += c[j] * a[j] * s1
				curve += c[j] * a[j] * a[j] * s2
			}
			u[p] += phi
			if du != nil {
				du[p] = slope
			}
			if ddu != nil {
				ddu[p] = curve
			}
		}
	}
}

func ridgeGradientGo(grad, y, r, params []float32, dim, units, n int) {
	for i := range dim {
		a, b, c := ridgeParts(params, i, units)
		da, db, dc := ridgeParts(grad, i, units)
		for j := range a {
			var sumA, sumB, sumC float32
			for p := i * n; p < (i+1)*n; p++ {
				s0, s1, _ := tanhGo(a[j]*y[p] + b[j])
				sumA += r[p] * s1 * y[p]
				sumB += r[p] * s1
				sumC += r[p] * s0
			}
			da[j] += c[j] * sumA
			db[j] += c[j] * sumB
			dc[j] += sumC
		}
	}
}
