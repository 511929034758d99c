package autoregressive

import (
	"math"
	"sort"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// A frame at one time is a list of numbers: the clock, which runs from −1 to 1 across a window; the mean of each
// coordinate; the logarithm of its standard deviation; that of what its regression leaves, in that unit; and the
// coefficients of each regression on the earlier coordinates, which are standardised too.
type frameLayout struct{ dim int }

const clockEntry = 0

func (f frameLayout) mean(i int) int           { return 1 + i }
func (f frameLayout) logSpread(i int) int      { return 1 + f.dim + i }
func (f frameLayout) logResidual(i int) int    { return 1 + 2*f.dim + i }
func (f frameLayout) coefficient(i, j int) int { return 1 + 3*f.dim + i*(i-1)/2 + j }
func (f frameLayout) size() int                { return f.coefficient(f.dim, 0) }

// frameOf returns the frame of a mean and a covariance, but for its clock. It reports whether there is one.
func (f frameLayout) frameOf(mean, covariance []float64) (frame []float64, ok bool) {
	d := f.dim
	frame, correlation := make([]float64, f.size()), make([]float64, d*d)
	for k, v := range covariance {
		correlation[k] = v / math.Sqrt(covariance[k/d*(d+1)]) / math.Sqrt(covariance[k%d*(d+1)])
	}
	whitening, _, ok := num.Whitening(correlation, d)
	for i := 0; i < d && ok; i++ {
		own := whitening[i*d+i]
		frame[f.mean(i)], frame[f.logSpread(i)], frame[f.logResidual(i)] = mean[i], math.Log(covariance[i*d+i])/2, -math.Log(own)
		for j := range i {
			frame[f.coefficient(i, j)] = -whitening[i*d+j] / own
		}
	}
	return frame, ok && num.AllFinite(frame)
}

// frames follows a frame through a window, by the cubic through its values at the four nearest times.
type frames struct {
	Times  []float64 `json:"times"`
	values []float64 // a frame for each
}

const cubicNodes = 4

// at sets the frame at time t, and its rate of change.
func (f *frames) at(frame, rate []float64, t float64) {
	first := min(max(sort.SearchFloat64s(f.Times, t)-cubicNodes/2, 0), len(f.Times)-cubicNodes)
	nodes := f.Times[first:][:cubicNodes]
	clear(frame)
	clear(rate)
	for k, own := range nodes {
		weight, slope := 1.0, 0.0
		for j, other := range nodes {
			if j != k {
				weight, slope = weight*(t-other)/(own-other), (slope*(t-other)+weight)/(own-other)
			}
		}
		row := f.values[(first+k)*len(frame):]
		kernel.AddScaled(frame, frame, weight, row)
		kernel.AddScaled(rate, rate, slope, row)
	}
}

// framed is some points as their frames see them.
type framed struct {
	frameLayout
	frames, rates sde.Batch // a column for each point
	// standard is each coordinate less its mean, over its standard deviation, and spreads has those.
	standard, spreads sde.Batch
}

func (f *frames) newFramed(dim int, t []float64) *framed {
	layout, n := frameLayout{dim}, len(t)
	at := &framed{layout, sde.NewBatch(layout.size(), n), sde.NewBatch(layout.size(), n), sde.NewBatch(dim, n), sde.NewBatch(dim, n)}
	frame, rate := make([]float64, layout.size()), make([]float64, layout.size())
	for from, to := 0, 0; from < n; from = to {
		for to = from + 1; to < n && t[to] == t[from]; to++ {
		}
		f.at(frame, rate, t[from])
		for k := range frame {
			num.Fill(at.frames.Coord(k)[from:to], frame[k])
			num.Fill(at.rates.Coord(k)[from:to], rate[k])
		}
	}
	kernel.Exp64(at.spreads.Data, at.frames.Data[layout.logSpread(0)*n:])
	return at
}

// set takes the points.
func (f *framed) set(z sde.Batch) {
	floats.SubTo(f.standard.Data, z.Data, f.frames.Data[f.mean(0)*z.N:][:len(z.Data)])
	floats.Div(f.standard.Data, f.spreads.Data)
}

// regression returns that of coordinate i, and the standard deviation of what it leaves.
func (f *framed) regression(i int) (centre, width []float64) {
	centre, width = make([]float64, f.standard.N), make([]float64, f.standard.N)
	for j := range i {
		for p, c := range f.frames.Coord(f.coefficient(i, j)) {
			centre[p] += c * f.standard.Coord(j)[p]
		}
	}
	kernel.Exp64(width, f.frames.Coord(f.logResidual(i)))
	return centre, width
}

// residual returns what the regression leaves of coordinate i, over its standard deviation, and that.
func (f *framed) residual(i int) (y, width []float64) {
	y, width = f.regression(i)
	floats.SubTo(y, f.standard.Coord(i), y)
	floats.Div(y, width)
	return y, width
}

// A network's first inputs are Chebyshev's polynomials of the clock, of degree 1 up to clockInputs. The others are the
// earlier coordinates, which stop at farthest standard deviations.
const clockInputs, farthest = 4, 12

// setClock sets those first inputs.
func (p *pass) setClock(clock []float32) {
	copy(p.input(0), clock)
	for k := 1; k < clockInputs; k++ {
		for j, c := range clock {
			before := float32(1)
			if k > 1 {
				before = p.input(k - 2)[j]
			}
			p.input(k)[j] = 2*c*p.input(k - 1)[j] - before
		}
	}
}

// conditional sets a mixture to the law of the residual of coordinate i, and returns the pass that found it.
func (f *framed) conditional(m *mixture, net *network, i int) (p *pass, adjoint []float32) {
	p = newPass(net, f.standard.N)
	clock := make([]float32, p.n)
	kernel.Narrow(clock, f.frames.Coord(clockEntry))
	p.setClock(clock)
	for j := range i {
		input := p.input(clockInputs + j)
		for k, v := range f.standard.Coord(j) {
			input[k] = float32(num.Clamp(v, -farthest, farthest))
		}
	}
	output, adjoint := p.forward()
	m.set(output)
	return p, adjoint
}
