package kernel

// transposeBlock is the side of the squares that a back end transposes.
const transposeBlock = 8

// Transpose writes the transpose of the rows×cols src to dst, which must not overlap it.
func Transpose[F Float](dst, src []F, rows, cols int) {
	size := area(rows, cols)
	need("dst", dst, size)
	need("src", src, size)
	if size == 0 {
		return
	}
	const strip = 32 // columns at a time, so that the rows of dst being filled stay in cache
	for j := 0; j < cols; j += strip {
		kernelsFor[F]().transpose(dst[j*rows:], rows, src[j:], cols, rows, min(strip, cols-j))
	}
}

// transpose sets dst[j·ldd+i] = src[i·lds+j]. Ragged edges take blocks that overlap the others.
func (p *precision[F]) transpose(dst []F, ldd int, src []F, lds, rows, cols int) {
	if min(rows, cols) < transposeBlock {
		transposeGo(dst, ldd, src, lds, rows, cols)
		return
	}
	r, c := rows&^(transposeBlock-1), cols&^(transposeBlock-1)
	p.transposeBlocks(dst, ldd, src, lds, r, c)
	if j := cols - transposeBlock; c < cols {
		p.transposeBlocks(dst[j*ldd:], ldd, src[j:], lds, r, transposeBlock)
	}
	if i := rows - transposeBlock; r < rows {
		p.transpose(dst[i:], ldd, src[i*lds:], lds, transposeBlock, cols)
	}
}

func transposeGo[F Float](dst []F, ldd int, src []F, lds, rows, cols int) {
	for i := range rows {
		for j, x := range src[i*lds:][:cols] {
			dst[j*ldd+i] = x
		}
	}
}
