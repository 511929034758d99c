package field

import (
	"errors"
	"math"
	"math/rand/v2"

	"github.com/apfrm/apfrm/internal/kernel"
)

// Messages is a term for like particles that sees more than two at once. Each particle sums a few bumps φ over the gaps to
// the others, which tells it how crowded it is and on which side. One network v then reads every ordered pair with those sums
// and with its own bumps:
//
//	mⱼ = Σᵢ φ(yⱼ − yᵢ)        φ(r) = tanh(q(r)) − 1        uᵢ = w Σⱼ v(yᵢ, mᵢ, yⱼ, mⱼ, φ(yⱼ − yᵢ)),
//
// where each q is a learned quadratic. The divergence needs only the derivatives of mᵢ and mⱼ by yᵢ, which are sums and
// single terms of ∇φ, so it is exact at the cost of one more pass for each coordinate of a particle.
type Messages struct {
	Dim int
	// Particles has the coordinates of each.
	Particles Grouping
	// Quadratics has a row for each bump: the coefficients of the monomials of r.
	Quadratics []float32
	pair       Network // v, which moves only yᵢ
}

// MessageDesign is what new Messages are made from.
type MessageDesign struct {
	Particles Grouping `json:"particles"`
	Bumps     int      `json:"bumps"`
	Width     int      `json:"width"`
}

func init() {
	register(Kind{
		Name: "messages", Order: 47, New: newMessages, Load: loadMessages,
		Suits: func(d Design) bool { return d.Messages != nil },
	})
}

// monomial is r[a]·r[b], where r has a 1 after its coordinates.
type monomial struct{ a, b int }

// monomials lists those of degree at most two in so many coordinates.
func monomials(size int) (all []monomial) {
	for a := range size + 1 {
		for b := range a + 1 {
			all = append(all, monomial{a, b})
		}
	}
	return all
}

// newMessages starts with round bumps of several widths, each a little off centre.
func newMessages(d Design, rng *rand.Rand) Term {
	const (
		narrowest, widest = 0.5, 1.3 // in standard deviations of a coordinate
		offCentre         = 0.5      // in widths
		sumsWeight        = 0.15     // of the sums in the first layer, where the coordinates have about 1
	)
	design, k := d.Messages, d.Knots+3
	size, w := design.Particles.Size, design.Width
	term := &Messages{Dim: d.Dim, Particles: design.Particles}
	for bump := range design.Bumps {
		width := narrowest * math.Pow(widest/narrowest, float64(bump)/float64(design.Bumps))
		centre := make([]float32, size)
		randomise(centre, offCentre, rng)
		for _, m := range monomials(size) { // |r/width − centre|²/2
			coefficient := 0.0
			switch {
			case m.b == size:
				coefficient = kernel.Dot(centre, centre) / 2
			case m.a == size:
				coefficient = -float64(centre[m.b]) / width
			case m.a == m.b:
				coefficient = 0.5 / (width * width)
			}
			term.Quadratics = append(term.Quadratics, float32(coefficient))
		}
	}
	half := (size + design.Bumps) * w
	net := Network{
		Dim: 2*size + 3*design.Bumps, Width: w, Activation: d.Activation,
		W1: make([]float32, 2*half+design.Bumps*w), W2: make([]float32, w*w), W3: make([]float32, w*size),
		B1: newCurve(k, w), B2: newCurve(k, w), B3: newCurve(k, size), Gain: newCurve(k, w),
	}
	randomise(net.W1, sumsWeight/math.Sqrt(float64(net.Dim)), rng)
	randomise(net.W1[2*half:], 1/math.Sqrt(float64(design.Bumps)), rng)
	own, other := net.W1[:size*w], net.W1[half:][:size*w]
	randomise(own, 1/math.Sqrt(float64(2*size)), rng)
	randomise(other, 1/math.Sqrt(float64(2*size)), rng)
	towardsGap(own, other)
	randomise(net.W2, 1/math.Sqrt(float64(w)), rng)
	net.startBiases(rng)
	term.pair = net
	return term
}

const messagePrefix = "messages."

type messageSettings struct {
	Particles  Grouping          `json:"particles"`
	Bumps      int               `json:"bumps"`
	Activation kernel.Activation `json:"activation"`
}

func loadMessages(s Source) Term {
	var about messageSettings
	term := &Messages{Dim: s.Dim}
	if !s.readSettings(&about) {
		return term
	}
	if !about.Particles.valid(s.Dim) || about.Particles.Count() < 2 || about.Bumps < 1 {
		s.Fail(errors.New("the particles of its field are inconsistent"))
		return term
	}
	term.Particles, s = about.Particles, s.under(messagePrefix)
	size, w := about.Particles.Size, s.Cols("w1")
	inputs := 2*size + 3*about.Bumps
	term.Quadratics = s.Matrix("quadratics", about.Bumps, len(monomials(size)))
	term.pair = Network{
		Dim: inputs, Width: w, Activation: about.Activation,
		W1: s.Matrix("w1", inputs, w), W2: s.Matrix("w2", w, w), W3: s.Matrix("w3", w, size),
		B1: s.Curve("b1", w), B2: s.Curve("b2", w), B3: s.Curve("b3", size), Gain: s.Curve("gain", w),
	}
	return term
}

func (m *Messages) bumps() int { return (m.pair.Dim - 2*m.Particles.Size) / 3 }

// half returns the inputs of v that come from one particle.
func (m *Messages) half() int { return m.Particles.Size + m.bumps() }

// ownBumpRows returns the rows of W₁ that a pair's own bumps meet.
func (m *Messages) ownBumpRows() []float32 { return m.pair.W1[2*m.half()*m.pair.Width:] }

// byBumps returns the part of derived that is the derivative of the first layer by a pair's own bumps.
func (m *Messages) byBumps(derived []float32) []float32 {
	return derived[m.Particles.Size*m.derivedSize():]
}

// weight returns w, with which a step of the optimiser moves u about as far as it would in a lone network.
func (m *Messages) weight() float32 { return float32(1 / math.Sqrt(float64(m.Particles.Count()-1))) }

// Settings implements Configured.
func (m *Messages) Settings() any { return messageSettings{m.Particles, m.bumps(), m.pair.Activation} }

// Kind implements Term.
func (*Messages) Kind() string { return "messages" }

// Copy implements Term.
func (m *Messages) Copy() Term { return new(*m) }

// Tensors implements Term.
func (m *Messages) Tensors() []Tensor {
	quadratics := Tensor{Name: "quadratics", Data: &m.Quadratics, Rows: m.bumps(), Layer: "quadratics"}
	return prefixed(messagePrefix, append(m.pair.Tensors(), quadratics))
}

// Derive implements Deriver. For each coordinate a of a particle it returns w·W₂·diag(column a of W₃), and then
// the coefficients of r and 1 in ∂q/∂rₐ. Last comes the matrix of byBumps.
func (m *Messages) Derive(derived []float32) []float32 {
	size, w := m.Particles.Size, m.pair.Width
	derived = zeroed(derived, size*m.derivedSize()+m.bumps()*w)
	kernel.AddScaled(m.byBumps(derived), m.ownBumpRows(), 1, m.pair.W1[(m.half()+size)*w:][:m.bumps()*w])
	terms := monomials(size)
	for a := range size {
		form, slopes := m.along(derived, a)
		for at, v := range m.pair.W2 {
			form[at] = m.weight() * v * m.pair.W3[at%w*size+a]
		}
		for at, coefficient := range m.Quadratics {
			term, row := terms[at%len(terms)], slopes[at/len(terms)*(size+1):]
			if term.a == a {
				row[term.b] += coefficient
			}
			if term.b == a {
				row[term.a] += coefficient
			}
		}
	}
	return derived
}

func (m *Messages) derivedSize() int { return len(m.pair.W2) + m.bumps()*(m.Particles.Size+1) }

// along returns the two matrices that Derive gives for coordinate a.
func (m *Messages) along(derived []float32, a int) (form, slopes []float32) {
	own := derived[a*m.derivedSize():][:m.derivedSize()]
	return own[:len(m.pair.W2)], own[len(m.pair.W2):]
}

// Inherit implements Inheritor. The frames of like particles barely differ where two windows meet, so the weights pass as they are.
func (m *Messages) Inherit(before Term, _, _ []float64, pace float32) {
	old, net := before.(*Messages), &m.pair
	if old.pair.Dim != net.Dim || old.pair.Width != net.Width {
		return
	}
	copy(m.Quadratics, old.Quadratics)
	copy(net.W1, old.pair.W1)
	copy(net.W2, old.pair.W2)
	kernel.Scale(net.W3, pace, old.pair.W3)
	goOnFrom(net.B1, old.pair.B1)
	goOnFrom(net.B2, old.pair.B2)
	goOnFrom(net.Gain, old.pair.Gain)
	goOnFrom(net.B3, old.pair.B3)
	kernel.Scale(net.B3.Data, pace, net.B3.Data)
}
