package spectral

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
)

// Boundary says what happens at one side of a box.
type Boundary uint8

const (
	Open       Boundary = iota // the law does not reach it, and what arrives is lost
	Reflecting                 // no flux
	Absorbing                  // the density is zero
	Outflow                    // a wall at which the noise vanishes: what the drift carries there leaves
	Joined                     // a circle closes
)

// Ends describes both sides of an axis, low then high.
type Ends struct {
	Kind [2]Boundary
	// Power is α where the density behaves as distance^α at a reflecting side. The unknown is the
	// density over the weight ρ = ξ^α₀ (1 − ξ)^α₁, and is smooth.
	Power [2]float64
}

func (e Ends) Weight(xi float64) float64 { return PowerLaw(e.Power, xi) }

func PowerLaw(power [2]float64, xi float64) float64 {
	if power == [2]float64{} {
		return 1
	}
	return math.Pow(xi, power[0]) * math.Pow(1-xi, power[1])
}

// Axis discretises the reference coordinate ξ in [0, 1]: by spectral elements, whose shared ends are
// stored twice, or by Fourier collocation, which counts as one element.
type Axis struct {
	Ends
	Breaks  []float64 // between the elements
	Order   int       // nodes in each element
	Bases   []*Basis  // of each element
	Top     []float64 // gives the last Legendre coefficient in an element
	Fourier bool
	Nodes   []float64
	Weights []float64 // of a quadrature for ∫ρ g dξ
	mass    []float64 // the weights, summed over the copies of a node
	// Wavenumber bounds the derivative at each node, for the step of an explicit method.
	Wavenumber []float64
	// filter is a matrix that damps the shortest waves of a Fourier axis.
	filter []float64
}

// Point stands for an axis that a grid does not have.
var Point = &Axis{Breaks: []float64{0, 1}, Order: 1, Nodes: []float64{0.5}, Weights: []float64{1}, mass: []float64{1}, Wavenumber: []float64{0}}

// Element is the bases that axes of one order are made of. It serves one goroutine.
type Element struct {
	*Basis
	Top      []float64 // see topModes
	weighted map[float64][2]*Basis
}

func NewElement(order int) *Element {
	r := GaussJacobi(order, [2]float64{}, true)
	e := &Element{NewBasis(r), TopModes(r), map[float64][2]*Basis{}}
	// The first mode left out is some ten times smaller than the last one kept. A function that is even
	// or odd in the element has only every other mode.
	const last, lastButOne = 0.1, 0.015
	e.lastModes = make([]float64, 2*order)
	kernel.Scale(e.lastModes[:order], last, e.Top)
	kernel.Scale(e.lastModes[order:], lastButOne, e.Top[order:])
	return e
}

// beside returns the basis of the element at a side where the weight is distance^α.
func (e *Element) beside(side int, alpha float64) *Basis {
	if _, ok := e.weighted[alpha]; !ok {
		low, high := GaussJacobi(len(e.Nodes), [2]float64{alpha, 0}, true), GaussJacobi(len(e.Nodes), [2]float64{0, alpha}, true)
		e.weighted[alpha] = [2]*Basis{NewBasis(low), NewBasis(high)}
		for _, b := range e.weighted[alpha] { // the same modes, from other nodes
			n := len(b.Nodes)
			b.lastModes = make([]float64, 2*n)
			values := make([]float64, n)
			for j, x := range e.Nodes {
				b.At(values, x)
				kernel.Gemm64(false, false, 2, n, 1, 1, e.lastModes[j:], n, values, n, 1, b.lastModes, n)
			}
		}
	}
	return e.weighted[alpha][side]
}

// Within returns the nodes of an element that runs between two places.
func (e *Element) Within(from, to float64) []float64 {
	points := slices.Clone(e.Nodes)
	for j, x := range points {
		points[j] = from*(1-x) + to*x
	}
	return points
}

// Axis returns the elements between the breaks, of which there are at least three.
func (e *Element) Axis(breaks []float64, sides Ends) *Axis {
	a := &Axis{Ends: sides, Breaks: breaks, Order: len(e.Nodes), Top: e.Top[:len(e.Nodes)]}
	for k := range a.Elements() {
		b, width, scale, rest := e.Basis, a.Width(k), 1.0, sides.Power
		for side, last := range [2]int{0, a.Elements() - 1} {
			if k == last && rest[side] != 0 {
				b, scale, rest[side] = e.beside(side, rest[side]), math.Pow(width, rest[side]), 0
			}
		}
		a.Bases = append(a.Bases, b)
		for j, x := range b.Nodes {
			xi := breaks[k]*(1-x) + breaks[k+1]*x
			a.Nodes = append(a.Nodes, xi)
			a.Weights = append(a.Weights, width*scale*b.Weights[j]*PowerLaw(rest, xi))
			a.Wavenumber = append(a.Wavenumber, 1/(width*e.Weights[j])*[2]float64{2, 0.9}[num.Bit(j == 0 || j == a.Order-1)])
		}
	}
	a.mass = slices.Clone(a.Weights)
	a.join(a.mass, 1, 1)
	return a
}

// FourierAxis returns n equally spaced nodes. An odd n holds the integer wavenumbers, as a circle
// needs. An even n holds the half-integer ones, so that no mode has a derivative of zero.
func FourierAxis(n int, sides Ends) *Axis {
	b := &Basis{Derivative: make([]float64, n*n), lastModes: lastWaves(n)}
	a := &Axis{Ends: sides, Breaks: []float64{0, 1}, Order: n, Bases: []*Basis{b}, Fourier: true, Nodes: fourierNodes(n),
		Weights: slices.Repeat([]float64{1 / float64(n)}, n), Wavenumber: slices.Repeat([]float64{math.Pi * float64(n-1)}, n)}
	a.mass = a.Weights
	for k := range n {
		slope := math.Pi * float64(1-2*(k%2)) / math.Sin(math.Pi*float64(k)/float64(n))
		for j := 0; k > 0 && j+k < n; j++ {
			b.Derivative[(j+k)*n+j], b.Derivative[j*n+j+k] = slope, -slope
		}
		sine, cosine := math.Sincos(math.Pi * a.Nodes[k])
		b.Barycentric = append(b.Barycentric, sine, cosine)
	}
	b.Transposed, a.filter = num.Transposed(b.Derivative, n, n), make([]float64, n*n)
	damping := make([]float64, (n+1)/2)
	for k := range damping {
		damping[k] = -math.Expm1(-4*math.Pow(1-2*float64(k)/float64(n-1), 24)) * 2 / float64(n)
	}
	for lag := range n {
		entry := float64(num.Bit(lag == 0))
		for k := 0; k < len(damping) && damping[k] > 1e-17; k++ {
			entry -= damping[k] * math.Cos(math.Pi*float64((n-1-2*k)*lag)/float64(n))
		}
		for j := 0; j+lag < n; j++ {
			a.filter[(j+lag)*n+j], a.filter[j*n+j+lag] = entry, entry
		}
	}
	return a
}

func (a *Axis) Size() int           { return len(a.Nodes) }
func (a *Axis) Elements() int       { return len(a.Breaks) - 1 }
func (a *Axis) Width(k int) float64 { return a.Breaks[k+1] - a.Breaks[k] }

// Spacing returns the mean distance between the nodes of element k.
func (a *Axis) Spacing(k int) float64 { return a.Width(k) / float64(a.Order) }

// CellOf returns the interval between breaks that holds x, or the nearest.
func CellOf(breaks []float64, x float64) int {
	low, high := 0, len(breaks)-2
	for low < high { // as sort.SearchFloat64s, without a call for each comparison
		if middle := (low + high) / 2; breaks[middle+1] >= x {
			high = middle
		} else {
			low = middle + 1
		}
	}
	return low
}

// join adds up the copies of each shared node, in an array of shape [outer, size, inner].
func (a *Axis) join(g []float64, outer, inner int) {
	n, first := a.Size(), a.Order
	if a.Kind[0] == Joined && !a.Fourier {
		first = 0
	}
	for o := range outer {
		for k := first; k < n; k += a.Order {
			left, right := (o*n+(k+n-1)%n)*inner, (o*n+k)*inner
			for j := range inner {
				sum := g[left+j] + g[right+j]
				g[left+j], g[right+j] = sum, sum
			}
		}
	}
}

// cardinal sets dst, of the axis's order, to the weights that interpolate at ξ, and returns the node
// that the first of them belongs to. Beyond an open side they are zero.
func (a *Axis) cardinal(dst []float64, xi float64) (first int) {
	switch {
	case a.Kind[0] == Joined:
		xi -= math.Floor(xi)
	case xi < 0 && a.Kind[0] == Open || xi > 1 && a.Kind[1] == Open:
		clear(dst)
		return num.Bit(xi > 1) * (a.Size() - a.Order)
	}
	if !a.Fourier {
		k := CellOf(a.Breaks, xi)
		a.Bases[k].At(dst, num.Clamp((xi-a.Breaks[k])/a.Width(k), 0, 1))
		return k * a.Order
	}
	// The weight of node j is sin(nθ)/(n sin θ), with θ = π(ξ − ξⱼ).
	n, angles := float64(a.Order), a.Bases[0].Barycentric
	sine, cosine := math.Sincos(math.Pi * xi)
	top := math.Sin(n*math.Pi*xi-math.Pi/2) / n
	for j := range dst {
		if below := sine*angles[2*j+1] - cosine*angles[2*j]; math.Abs(below) > 1e-8 {
			dst[j] = top / below
		} else {
			dst[j] = 1
		}
		top = -top
	}
	return 0
}

// Interpolate returns the rows of g, a matrix with a row for each node, at the given points.
func (a *Axis) Interpolate(g, points []float64) []float64 {
	columns := len(g) / a.Size()
	out, weights := make([]float64, len(points)*columns), make([]float64, len(points)*a.Order)
	from, first := 0, 0
	flush := func(to int) {
		kernel.Gemm64(false, false, to-from, columns, a.Order, 1, weights[from*a.Order:], a.Order, g[first*columns:], columns, 0, out[from*columns:], columns)
	}
	for p, xi := range points {
		if node := a.cardinal(weights[p*a.Order:(p+1)*a.Order], xi); node != first {
			flush(p)
			from, first = p, node
		}
	}
	flush(len(points))
	return out
}

func (a *Axis) FirstCopy(j int) int {
	switch {
	case j == a.Size()-1 && a.Kind[1] == Joined:
		return 0
	case j > 0 && j%a.Order == 0:
		return j - 1
	}
	return j
}

// Inset returns the nodes with the ends of each element moved inward, so that a coefficient that
// jumps there, or is 0/0 at a wall, takes its limit from inside.
func (a *Axis) Inset(by float64) []float64 {
	points := slices.Clone(a.Nodes)
	if a.Fourier || a == Point {
		return points
	}
	for k := 0; k < a.Size(); k += a.Order {
		points[k] += by
		points[k+a.Order-1] -= by
	}
	for side, j := range [2]int{0, a.Size() - 1} {
		if a.Power[side] != 0 { // the drift and the weight's term cancel there, each of size 1/distance
			points[j] += float64(1-2*side) * 1e-7 * a.Width(side*(a.Elements()-1))
		}
	}
	return points
}

// InverseMass returns the inverse of the weight that the copies of each node share, and zero on an absorbing side.
func (a *Axis) InverseMass() []float64 {
	inverse := make([]float64, a.Size())
	for j, mass := range a.mass {
		inverse[j] = 1 / mass
	}
	for side, kind := range a.Kind {
		if kind == Absorbing {
			inverse[side*(a.Size()-1)] = 0
		}
	}
	return inverse
}

// Nearest returns a node beside each point.
func (a *Axis) Nearest(points []float64) []int {
	nodes := make([]int, len(points))
	for p, xi := range points {
		nodes[p], _ = slices.BinarySearch(a.Nodes[:a.Size()-1], xi)
	}
	return nodes
}

func fourierNodes(n int) []float64 {
	nodes := make([]float64, n)
	for j := range nodes {
		nodes[j] = (float64(j) + 0.5) / float64(n)
	}
	return nodes
}

// lastWaves returns the four rows that give the mass in the two shortest waves on n Fourier nodes.
func lastWaves(n int) []float64 {
	modes := make([]float64, 4*n)
	for j, xi := range fourierNodes(n) {
		for wave := range 2 {
			modes[2*wave*n+j], modes[(2*wave+1)*n+j] = math.Sincos(math.Pi * float64(n-1-2*wave) * xi)
		}
	}
	kernel.Scale(modes, 0.5/float64(n), modes)
	return modes
}

// massFactor returns about ∫ρ dξ over an element.
func (e Ends) massFactor(from, to float64) float64 {
	factor := (to - from) * e.Weight((from+to)/2)
	for side, touches := range [2]bool{from == 0, to == 1} {
		if touches && e.Power[side] < 0 {
			factor /= 1 + e.Power[side]
		}
	}
	return factor
}
