package squared

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// Core is one factor of a train: an array of shape Left × Size × Right.
type Core struct {
	Left  int       `json:"left"`
	Size  int       `json:"size"`
	Right int       `json:"right"`
	Data  []float64 `json:"-"`
}

// mapped applies a matrix, by rows, to the middle index.
func (c Core) mapped(matrix []float64) Core {
	size := len(matrix) / c.Size
	out := Core{c.Left, size, c.Right, make([]float64, c.Left*size*c.Right)}
	for l := range c.Left {
		kernel.Gemm64(false, false, size, c.Right, c.Size, 1, matrix, c.Size, c.Data[l*c.Size*c.Right:], c.Right, 0, out.Data[l*size*c.Right:], c.Right)
	}
	return out
}

// open sets dst to a row vector times the slices of the core that a basis needs.
func (c Core) open(dst, state []float64, b basis) {
	n := order * c.Right
	kernel.Gemm64(false, false, 1, n, c.Left, 1, state, c.Left, c.Data[b.first*c.Right:], c.Size*c.Right, 0, dst, n)
}

// combine sets dst to a weighted sum of the first rows of a matrix that has as many columns.
func combine(dst []float64, weights [order]float64, rows []float64) {
	kernel.Gemm64(false, false, 1, len(dst), order, 1, weights[:], order, rows, len(dst), 0, dst, len(dst))
}

// Window is the law during the range of its first axis, the time's.
type Window struct {
	Axes  []Axis `json:"axes"`
	Cores []Core `json:"cores"`
	// These are splines of the time. A hazard is the rate of exit through a wall, over the survival.
	LogSurvival []float64   `json:"log_survival"`
	Hazards     [][]float64 `json:"hazards,omitempty"`
}

// tailSlope is the fall of log p for each unit of ξ beyond an open side: about that of a normal law at the side of its box.
const tailSlope = 32

// level returns the logarithm of the density of z over that of ξ.
func (w *Window) level() (level float64) {
	for _, a := range w.Axes[1:] {
		level -= math.Log(a.radius())
	}
	return level
}

// Numbers returns the size of the window's cores.
func (w *Window) Numbers() (n int) {
	for _, c := range w.Cores {
		n += len(c.Data)
	}
	return n
}

// product is a train at one point, with what its gradient needs. It serves one goroutine.
type product struct {
	*Window
	floor        float64
	bases        []basis
	xi, beyond   []float64
	open, states [][]float64 // of each core: its slices after the earlier cores, and those combined
	later, spare []float64
}

func newProduct(w *Window, floor float64) *product {
	n, widest := len(w.Cores), 0
	p := &product{Window: w, floor: floor, bases: make([]basis, n), xi: make([]float64, n), beyond: make([]float64, n)}
	for _, c := range w.Cores {
		p.open, p.states = append(p.open, make([]float64, order*c.Right)), append(p.states, make([]float64, c.Right))
		widest = max(widest, c.Right)
	}
	p.later, p.spare = make([]float64, widest), make([]float64, order*widest)
	return p
}

// step multiplies by core k at a value of its coordinate.
func (p *product) step(k int, z float64) {
	state := []float64{1}
	if k > 0 {
		state = p.states[k-1]
	}
	p.xi[k], p.beyond[k] = p.Axes[k].locate(z)
	p.bases[k] = p.Axes[k].basis(p.xi[k])
	p.Cores[k].open(p.open[k], state, p.bases[k])
	combine(p.states[k], p.bases[k].values, p.open[k])
}

// at multiplies all the cores at point j. It returns ψ and ‖G₀‖².
func (p *product) at(z sde.Batch, j int, t float64) (psi, mass float64) {
	p.step(0, t)
	for i := range z.Dim {
		p.step(i+1, z.Coord(i)[j])
	}
	return p.states[z.Dim][0], num.Dot(p.states[0], p.states[0])
}

func (p *product) logDensity(z sde.Batch, j int, t float64) float64 {
	psi, mass := p.at(z, j, t)
	density := psi*psi/mass + p.floor
	logp, _ := p.bases[0].series(p.LogSurvival)
	for k := 1; k < len(p.Axes); k++ {
		w, _ := p.Axes[k].weight(p.xi[k])
		density, logp = density*w, logp-tailSlope*math.Abs(p.beyond[k])
	}
	return logp + math.Log(density)
}

// gradient sets point j of dst to that of log p, with the time last.
func (p *product) gradient(dst, z sde.Batch, j int, t float64) {
	psi, mass := p.at(z, j, t)
	share := 2 * psi / (psi*psi + p.floor*mass) // ∂log p/∂ψ
	p.later[0] = 1
	for k, c := range slices.Backward(p.Cores) {
		later, slopes := p.later[:c.Right], p.spare[:c.Right]
		combine(slopes, p.bases[k].slopes, p.open[k])
		slope := share * num.Dot(slopes, later)
		if k == 0 {
			_, decay := p.bases[0].series(p.LogSurvival)
			dst.Coord(z.Dim)[j] = (slope - share*psi*num.Dot(slopes, p.states[0])/mass + decay) / p.Axes[0].radius()
			return
		}
		_, lean := p.Axes[k].weight(p.xi[k])
		if slope += lean; p.beyond[k] != 0 {
			slope = -math.Copysign(tailSlope, p.beyond[k])
		}
		dst.Coord(k - 1)[j] = slope / p.Axes[k].radius()
		both := p.spare[:order*c.Right]
		for i, v := range p.bases[k].values {
			kernel.Scale(both[i*c.Right:][:c.Right], v, later)
		}
		for l := range c.Left {
			p.later[l] = kernel.Dot64(both, c.Data[(l*c.Size+p.bases[k].first)*c.Right:])
		}
	}
}
