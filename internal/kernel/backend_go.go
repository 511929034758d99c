package kernel

import "math"

// portable is the back end in plain Go. Each function stands beside the exported one it serves.
var portable = backend{
	name:          "go",
	f32:           portablePrecision[float32](),
	f64:           portablePrecision[float64](),
	activate:      [2]activateFunc{Tanh: activateGo(tanhGo), SiLU: activateGo(siluGo)},
	addThird:      [2]func(dst, g, z []float32){Tanh: addThirdTanhGo, SiLU: addThirdSiLUGo},
	ridge:         [3]ridgeFunc{ridgeGo, ridgeGo, ridgeGo},
	ridgeGradient: ridgeGradientGo,
	adamDirection: adamDirectionGo,
	addRows:       addRowsGo,
	stencil:       stencilGo,
	sumRows:       sumRowsGo,
	dotRows:       dotRowsGo,
	dotColumns:    dotColumnsGo,
	exp:           mapGo(math.Exp),
	log:           mapGo(logGo),
	tanh:          mapGo(math.Tanh),
	widen:         convertGo[float64, float32],
	narrow:        convertGo[float32, float64],
	dot:           dotGo[float32],
	dot64:         dotGo[float64],
}

func portablePrecision[F Float]() precision[F] {
	return precision[F]{
		lanes:           4,
		panels:          []panel[F]{narrowPanelGo[F], panelGo[F]},
		transposeBlocks: transposeGo[F],
		addScaled:       addScaledGo[F],
		scale:           scaleGo[F],
		mul:             mulGo[F],
		mulAdd:          mulAddGo[F],
	}
}
