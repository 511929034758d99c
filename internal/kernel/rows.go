package kernel

// AddRows adds bias[i] to row i of the rows×n dst.
func AddRows(dst, bias []float32, rows, n int) {
	need("dst", dst, area(rows, n))
	need("bias", bias, rows)
	if rows > 0 {
		active.addRows(dst, bias, rows, n)
	}
}

func addRowsGo(dst, bias []float32, rows, n int) {
	for i, b := range bias[:rows] {
		row := dst[i*n:][:n]
		for p := range row {
			row[p] += b
		}
	}
}

// DotColumns adds Σᵢ a[i,p]·b[i,p] to dst[p], for rows×n arrays a and b.
func DotColumns(dst, a, b []float32, rows, n int) {
	need("dst", dst, n)
	need("a", a, area(rows, n))
	need("b", b, rows*n)
	if rows > 0 {
		active.dotColumns(dst, a, b, rows, n)
	}
}

func dotColumnsGo(dst, a, b []float32, rows, n int) {
	for i := range rows {
		x, y := a[i*n:][:n], b[i*n:][:n]
		for p := range dst[:n] {
			dst[p] += x[p] * y[p]
		}
	}
}

// DotRows adds Σₚ a[i,p]·b[i,p] to dst[i], for rows×n arrays a and b.
func DotRows(dst, a, b []float32, rows, n int) {
	need("dst", dst, rows)
	need("a", a, area(rows, n))
	need("b", b, rows*n)
	active.dotRows(dst, a, b, rows, n)
}

func dotRowsGo(dst, a, b []float32, rows, n int) {
	for i := range rows {
		dst[i] += float32(dotGo(a[i*n:][:n], b[i*n:]))
	}
}

// SumRows adds Σₚ a[i,p] to dst[i], for a rows×n array a.
func SumRows(dst, a []float32, rows, n int) {
	need("dst", dst, rows)
	need("a", a, area(rows, n))
	active.sumRows(dst, a, rows, n)
}

func sumRowsGo(dst, a []float32, rows, n int) {
	for i := range rows {
		var sum float64
		for _, v := range a[i*n:][:n] {
			sum += float64(v)
		}
		dst[i] += float32(sum)
	}
}
