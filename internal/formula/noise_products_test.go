package formula

import "testing"

func TestProductsAreNeverFormed(t *testing.T) {
	const dim = 7
	for text, diffusion := range map[string]bool{
		"sqrt(2)*(eye(7) + Q@diag(t*tanh(Q@x))@Q/3)":                          false,
		"W@diag(sin(x@W)*cos(x@W + t) + 2)":                                   false,
		"(Q*(2 + x*roll(x, 1)))@Q - t*diag(x^2)/9":                            false,
		"(1 + x[0]^2)*(diag(x)@W + W)":                                        false,
		"Q@diag(sqrt([x[0]*x[1], 1, x[2], x[3] + x[0]^2, x[4], x[5], x[6]]))": false,
		"W@diag(2 + sin(x@W))@transpose(W) + diag(x)":                         true,
	} {
		t.Run(text, func(t *testing.T) {
			s := randomScope(t, dim)
			drift, err := s.Parse("-x")
			must(t, err)
			noise, err := s.Parse(text)
			must(t, err)
			terms := Terms{Drift: drift, Noise: noise, Diffusion: diffusion, Stratonovich: !diffusion}
			checkEquation(t, s, terms)
			eq, err := s.Equation(terms)
			must(t, err)
			if _, widest := eq.velocity.Size(); widest >= dim*dim {
				t.Errorf("the velocity takes an array of %d numbers at each point", widest)
			}
		})
	}
}
