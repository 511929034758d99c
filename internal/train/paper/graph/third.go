package graph

import (
	"math"

	"github.com/apfrm/apfrm/internal/kernel"
)

func addThirdDerivative(act kernel.Activation, dst, g, z []float32) {
	for i, v := range z {
		x := float64(v)
		if act == kernel.Tanh {
			h := math.Tanh(x)
			dst[i] += g[i] * float32((1-h*h)*(6*h*h-2))
		} else {
			s := 1 / (1 + math.Exp(-x))
			p := s * (1 - s)
			dst[i] += g[i] * float32(p*(3*(1-2*s)+x*(1-6*p)))
		}
	}
}
