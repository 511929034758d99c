package kernel

import "golang.org/x/sys/cpu"

// accelerated returns the assembly back ends that this processor runs, fastest first.
func accelerated() []*backend {
	x := &cpu.X86
	switch {
	case !x.HasAVX2 || !x.HasFMA:
		return nil
	case x.HasAVX512F && x.HasAVX512DQ && x.HasAVX512VL && x.HasBMI2:
		return []*backend{&avx512, &avx2}
	}
	return []*backend{&avx2}
}

var avx512 = backend{
	name: "avx512",
	f32: precision[float32]{
		lanes:           16,
		panels:          []panel[float32]{avx512Panel0F32, avx512Panel1F32, avx512Panel2F32, avx512Panel3F32, avx512Panel4F32},
		gemv:            avx512GemvF32,
		transposeBlocks: avx2TransposeF32,
		addScaled:       avx512AddScaledF32,
		scale:           avx512ScaleF32,
		mul:             avx512MulF32,
		mulAdd:          avx512MulAddF32,
	},
	f64: precision[float64]{
		lanes:           8,
		panels:          []panel[float64]{avx512Panel0F64, avx512Panel1F64, avx512Panel2F64, avx512Panel3F64, avx512Panel4F64},
		transposeBlocks: avx2TransposeF64,
		addScaled:       avx512AddScaledF64,
		scale:           avx512ScaleF64,
		mul:             avx512MulF64,
		mulAdd:          avx512MulAddF64,
	},
	activate:      [2]activateFunc{Tanh: avx512ActivateTanhF32, SiLU: avx512ActivateSiLUF32},
	addThird:      [2]func(dst, g, z []float32){Tanh: avx512AddThirdTanhF32, SiLU: avx512AddThirdSiLUF32},
	ridge:         [3]ridgeFunc{avx512Ridge0F32, avx512Ridge1F32, avx512Ridge2F32},
	ridgeGradient: avx512RidgeGradientF32,
	adamDirection: avx512AdamDirectionF32,
	addRows:       avx512AddRowsF32,
	sumRows:       avx512SumRowsF32,
	dotRows:       avx512DotRowsF32,
	dotColumns:    avx512DotColumnsF32,
	stencil:       avx512StencilF32,
	peak:          avx512PeakF32,
	peakSums:      12,
	exp:           avx512ExpF64,
	log:           avx512LogF64,
	tanh:          avx512TanhF64,
	widen:         avx512WidenF64,
	narrow:        avx512NarrowF64,
	dot:           avx512DotF64,
	dot64:         avx512WideDotF64,
}

var avx2 = backend{
	name: "avx2",
	f32: precision[float32]{
		lanes:           8,
		panels:          []panel[float32]{avx2Panel0F32, avx2Panel1F32, avx2Panel2F32},
		gemv:            avx2GemvF32,
		transposeBlocks: avx2TransposeF32,
		addScaled:       avx2AddScaledF32,
		scale:           avx2ScaleF32,
		mul:             avx2MulF32,
		mulAdd:          avx2MulAddF32,
	},
	f64: precision[float64]{
		lanes:           4,
		panels:          []panel[float64]{avx2Panel0F64, avx2Panel1F64, avx2Panel2F64},
		transposeBlocks: avx2TransposeF64,
		addScaled:       avx2AddScaledF64,
		scale:           avx2ScaleF64,
		mul:             avx2MulF64,
		mulAdd:          avx2MulAddF64,
	},
	activate:      [2]activateFunc{Tanh: avx2ActivateTanhF32, SiLU: avx2ActivateSiLUF32},
	addThird:      [2]func(dst, g, z []float32){Tanh: avx2AddThirdTanhF32, SiLU: avx2AddThirdSiLUF32},
	ridge:         [3]ridgeFunc{avx2Ridge0F32, avx2Ridge1F32, avx2Ridge2F32},
	ridgeGradient: avx2RidgeGradientF32,
	adamDirection: avx2AdamDirectionF32,
	addRows:       avx2AddRowsF32,
	sumRows:       avx2SumRowsF32,
	dotRows:       avx2DotRowsF32,
	dotColumns:    avx2DotColumnsF32,
	stencil:       avx2StencilF32,
	peak:          avx2PeakF32,
	peakSums:      12,
	exp:           avx2ExpF64,
	log:           avx2LogF64,
	tanh:          avx2TanhF64,
	widen:         avx2WidenF64,
	narrow:        avx2NarrowF64,
	dot:           avx2DotF64,
	dot64:         avx2WideDotF64,
}
