package sde

import "slices"

// Linearity is what an equation's own form proves of it, at every point and every time. What is false is
// not known.
type Linearity struct {
	// AffineDrift says that the Itô drift is F(t)x + c(t).
	AffineDrift bool
	// AdditiveNoise says that D does not depend on the state.
	AdditiveNoise bool
}

// Gaussian reports whether the equation keeps a normal law normal, away from any wall.
func (l Linearity) Gaussian() bool { return l.AffineDrift && l.AdditiveNoise }

// Prover is an Equation that can prove from its own form that it is linear.
type Prover interface {
	// Linearity is that of the components along some unit vectors, or of all if there are none, in the
	// chart that takes the logarithms of the marked coordinates. There may be no marks.
	Linearity(directions [][]float64, logarithms []bool) Linearity
}

// Linearity is that of the equation in the chart of the space, where a geometric Brownian motion is linear.
func (p *Problem) Linearity() Linearity { return LinearityOf(p.Space.InChart(p.Equation)) }

// LinearityOf returns what is proved of eq in its own coordinates.
func LinearityOf(eq Equation) Linearity { return linearity(eq, nil, nil) }

func linearity(eq Equation, directions [][]float64, logarithms []bool) Linearity {
	d, _ := eq.Dims()
	charted := slices.Contains(logarithms, true)
	switch eq := eq.(type) {
	case Prover:
		return eq.Linearity(directions, logarithms)
	case *linear:
		return Linearity{!charted, !charted}
	case *geometric:
		all := charted && !slices.Contains(logarithms, false)
		return Linearity{all, all}
	case during:
		return linearity(eq.Equation, directions, logarithms)
	case *chartEquation:
		if !charted {
			return linearity(eq.Equation, directions, eq.space.Logarithms(d))
		}
	case rotated:
		if !charted {
			return linearity(eq.Equation, eq.directionsOut(directions), nil)
		}
	case *restricted:
		return eq.linearity(directions, logarithms)
	}
	return Linearity{}
}

// directionsOut returns directions in the coordinates x.
func (r *Rotation) directionsOut(directions [][]float64) (out [][]float64) {
	for _, w := range directions {
		out = append(out, r.Out(Batch{len(w), 1, w}).Data)
	}
	return out
}

func (r *restricted) linearity(directions [][]float64, logarithms []bool) Linearity {
	if directions == nil {
		for k := range r.block {
			directions = append(directions, make([]float64, len(r.block)))
			directions[k][k] = 1
		}
	}
	embedded, marks := make([][]float64, len(directions)), make([]bool, len(r.rest))
	for n, direction := range directions {
		embedded[n] = make([]float64, len(r.rest))
		for k, i := range r.block {
			embedded[n][i], marks[i] = direction[k], logarithms != nil && logarithms[k]
		}
	}
	return linearity(r.whole, embedded, marks)
}
