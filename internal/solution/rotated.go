package solution

import (
	"math"

	"github.com/apfrm/apfrm/internal/sde"
)

// Rotated is the law of x = Vw, given that of w, for an orthogonal V.
type Rotated struct {
	parts
	inner Solution
	axes  *sde.Rotation
}

func newRotated(names []string, part Part) *Rotated {
	s := &Rotated{parts{list: []Part{part}, domain: part.Domain()}, part.Solution, part.Rotation}
	s.domain.Names = names
	s.start, _ = part.Initial.Prepare() // it is that of a problem, or unpackComposite has tried it
	return s
}

func validStart(law *sde.Law, dim int) bool {
	if law == nil || len(law.Components) == 0 || law.Dim() != dim {
		return false
	}
	_, err := law.Prepare()
	return err == nil
}

// LogDensity implements Solution.
func (s *Rotated) LogDensity(dst []float64, x sde.Batch, t []float64) {
	s.inner.LogDensity(dst, s.axes.In(x), t)
	for p := range x.N { // a rotation turns an infinite coordinate into NaN
		if math.IsNaN(dst[p]) && t[p] >= s.domain.Earliest && t[p] <= s.domain.Horizon && atInfinity(x.Point(p)) {
			dst[p] = math.Inf(-1)
		}
	}
}

func atInfinity(point []float64) bool {
	length := 0.0
	for _, v := range point {
		length += math.Abs(v)
	}
	return math.IsInf(length, 1)
}

// Score implements Solution.
func (s *Rotated) Score(score, x sde.Batch, t []float64) {
	s.inner.Score(score, s.axes.In(x), t)
	copy(score.Data, s.axes.Out(score).Data)
}

// Velocity implements Solution.
func (s *Rotated) Velocity(u sde.Batch, div []float64, x sde.Batch, t []float64) {
	s.inner.Velocity(u, div, s.axes.In(x), t)
	copy(u.Data, s.axes.Out(u).Data)
}

// Transport implements Solution.
func (s *Rotated) Transport(x sde.Batch, logp []float64, x0 sde.Batch, t []float64) {
	s.inner.Transport(x, logp, s.axes.In(x0), t)
	copy(x.Data, s.axes.Out(x).Data)
}

// Describe implements Solution.
func (s *Rotated) Describe() [][2]string {
	lines := [][2]string{{"Coordinates", "rotated, so that they fall into independent blocks"}}
	return append(lines, s.inner.Describe()...)
}
