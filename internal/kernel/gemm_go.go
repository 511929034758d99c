package kernel

// panelGo is the portable panel of four columns. It keeps two rows of sums in registers.
func panelGo[F Float](m, _, k int, alpha F, a []F, ar, ac int, b []F, ldb int, beta F, c []F, ldc int) {
	for i := 0; i < m; i += 2 {
		upper, lower := a[i*ar:], a[min(i+1, m-1)*ar:]
		var s0, s1, s2, s3, t0, t1, t2, t3 F
		for l, ia, ib := 0, 0, 0; l < k; l, ia, ib = l+1, ia+ac, ib+ldb {
			x, u, v := b[ib:ib+4:ib+4], upper[ia], lower[ia]
			s0, t0 = s0+u*x[0], t0+v*x[0]
			s1, t1 = s1+u*x[1], t1+v*x[1]
			s2, t2 = s2+u*x[2], t2+v*x[2]
			s3, t3 = s3+u*x[3], t3+v*x[3]
		}
		finishGo(c[i*ldc:], alpha, beta, s0, s1, s2, s3)
		if i+1 < m {
			finishGo(c[(i+1)*ldc:], alpha, beta, t0, t1, t2, t3)
		}
	}
}

// narrowPanelGo is the portable panel of any width.
func narrowPanelGo[F Float](m, n, k int, alpha F, a []F, ar, ac int, b []F, ldb int, beta F, c []F, ldc int) {
	for i := range m {
		for j := range n {
			var sum F
			for l := range k {
				sum += a[i*ar+l*ac] * b[l*ldb+j]
			}
			finishGo(c[i*ldc+j:], alpha, beta, sum)
		}
	}
}

// finishGo sets c = alpha·sums + beta·c, without reading c if beta is 0.
func finishGo[F Float](c []F, alpha, beta F, sums ...F) {
	for j, sum := range sums {
		sum = F(alpha * sum) // rounded here, so that every panel fuses the same operations
		if beta != 0 {
			sum += beta * c[j]
		}
		c[j] = sum
	}
}
