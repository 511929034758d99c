package kernel

// accelerated returns the assembly back end: Go runs on no arm64 processor without NEON.
func accelerated() []*backend { return []*backend{&neon} }

// neon leaves the sums along rows, the logarithm, Adam's step, stencils and the conversions to portable Go.
var neon = backend{
	name: "neon",
	f32: precision[float32]{
		lanes:           4,
		panels:          []panel[float32]{neonPanel0F32, neonPanel1F32, neonPanel2F32, neonPanel3F32, neonPanel4F32},
		transposeBlocks: neonTransposeF32,
		addScaled:       neonAddScaledF32,
		scale:           neonScaleF32,
		mul:             neonMulF32,
		mulAdd:          neonMulAddF32,
	},
	f64: precision[float64]{
		lanes:           2,
		panels:          []panel[float64]{neonPanel0F64, neonPanel1F64, neonPanel2F64, neonPanel3F64, neonPanel4F64},
		transposeBlocks: neonTransposeF64,
		addScaled:       neonAddScaledF64,
		scale:           neonScaleF64,
		mul:             neonMulF64,
		mulAdd:          neonMulAddF64,
	},
	activate:      [2]activateFunc{Tanh: neonActivateTanhF32, SiLU: neonActivateSiLUF32},
	addThird:      [2]func(dst, g, z []float32){Tanh: neonAddThirdTanhF32, SiLU: neonAddThirdSiLUF32},
	ridge:         [3]ridgeFunc{neonRidge0F32, neonRidge1F32, neonRidge2F32},
	ridgeGradient: neonRidgeGradientF32,
	addRows:       neonAddRowsF32,
	dotColumns:    neonDotColumnsF32,
	exp:           neonExpF64,
	tanh:          neonTanhF64,
	peak:          neonPeakF32,
	peakSums:      24,

	adamDirection: adamDirectionGo,
	stencil:       stencilGo,
	sumRows:       sumRowsGo,
	dotRows:       dotRowsGo,
	log:           mapGo(logGo),
	widen:         convertGo[float64, float32],
	narrow:        convertGo[float32, float64],
	dot:           dotGo[float32],
	dot64:         dotGo[float64],
}
