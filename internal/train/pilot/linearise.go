package pilot

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// coefficients gives at time t the linear equation that stands in for the real one, f ≈ Fz + c with
// a constant diffusion D̄, as c, F and D̄ end to end.
type coefficients func(t float64) []float64

// fit is a regression at one node of the cloud.
type fit struct {
	values []float64 // as coefficients returns them
	misfit float64   // how fast what is left over moves the points, in their own spreads
}

func (c *cloud) drift(node int) sde.Batch {
	f := sde.NewBatch(c.at[node].Dim, c.paths)
	c.eq.NewEvaluator().Drift(f, c.at[node], c.time(node))
	return f
}

// probed returns the exact coefficients of an affine equation, for a full frame.
func (c *cloud) probed(shape layout) coefficients {
	d, ev := shape.dim, c.eq.NewEvaluator()
	mean, spread := moments(c.at[len(c.at)-1])
	z, f := sde.NewBatch(d, d+1), sde.NewBatch(d, d+1)
	for i := range d {
		num.Fill(z.Coord(i), mean[i])
		z.Coord(i)[i] += spread[i]
	}
	return func(t float64) []float64 {
		ev.Drift(f, z, t)
		offset, slope := make([]float64, d), make([]float64, d*d)
		for i := range d {
			at, row := f.Coord(i), slope[i*d:(i+1)*d]
			for j := range row {
				row[j] = (at[j] - at[d]) / spread[j]
			}
			offset[i] = at[d] - floats.Dot(row, mean)
		}
		return slices.Concat(offset, slope, meanDiffusion(ev, z, 1, t))
	}
}

// meanDiffusion returns the d×d mean of D over the first n points of z.
func meanDiffusion(ev sde.Evaluator, z sde.Batch, n int, t float64) []float64 {
	d := z.Dim
	x, unit, image := sde.NewBatch(d, n*d), sde.NewBatch(d, n*d), sde.NewBatch(d, n*d)
	for j := range d {
		x.CopyPoints(j*n, z, 0, n)
		num.Fill(unit.Coord(j)[j*n:(j+1)*n], 1)
	}
	ev.Diffuse(image, x, unit, t)
	out := make([]float64, d*d)
	for entry := range out {
		out[entry] = stat.Mean(image.Data[entry*n:(entry+1)*n], nil)
	}
	return out
}

// regress fits the drift to the points at every node, in the frame's axes. With these coefficients
// the frame's mean and spread follow those of the paths.
func (c *cloud) regress(shape layout) []fit {
	fits := make([]fit, len(c.at))
	kernel.Parallel(len(fits), func(node int) {
		if c.ctx.Err() != nil {
			return
		}
		d, t, ev := shape.dim, c.time(node), c.eq.NewEvaluator()
		w, f := shape.axes.in(c.at[node]), shape.axes.in(c.drift(node))
		mean, spread := moments(w)
		offset, _ := moments(f)
		w, f = centre(w), centre(f)
		local := sde.NewBatch(d, c.paths)
		ev.DiffusionDiagonal(local, c.at[node], t)
		diffusion, unevenness := moments(local)
		if !shape.diagonal || shape.axes != nil {
			diffusion = meanDiffusion(ev, c.at[node], min(max(4096/d, 4), c.paths), t)
		}
		if shape.axes != nil {
			diffusion = shape.axes.diagonalOf(diffusion, d)
		}

		slope := make([]float64, d)
		if shape.diagonal {
			squares := make([]float64, d)
			for i := range slope {
				slope[i], squares[i] = floats.Dot(f.Coord(i), w.Coord(i)), floats.Dot(w.Coord(i), w.Coord(i))
			}
			for _, values := range [...][]float64{slope, squares, diffusion} {
				shape.symmetry.Average(values)
			}
			shape.symmetry.Project(mean)
			shape.symmetry.Project(offset)
			floats.Div(slope, squares)
		} else {
			shrink, _ := invert(spread, d)
			unit := sde.Batch{Dim: d, N: c.paths, Data: product(shrink, w.Data, d)}
			inverse, _ := invert(crossMoment(w, unit), d)
			slope = product(crossMoment(f, unit), inverse, d)
		}
		floats.Sub(offset, product(slope, mean, d))
		floats.Sub(f.Data, product(slope, w.Data, d))

		_, left := moments(f)
		_, width := moments(c.at[node])
		var misfit float64
		for i := range d {
			misfit = math.Hypot(misfit, left[i]/spread[i]+unevenness[i]/(width[i]*width[i]))
		}
		fits[node] = fit{slices.Concat(offset, slope, diffusion), misfit / math.Sqrt(float64(d))}
	})
	return fits
}

// onset returns the time by which the nonlinear part has begun to bend a Gaussian start. The field
// has little to do before it, however narrow the start.
func (c *cloud) onset(fits []fit) float64 {
	const noticeable = 0.05
	moved := 0.0
	for node := 1; node < len(fits); node++ {
		if moved += fits[node].misfit * (c.time(node) - c.time(node-1)); moved > noticeable {
			return c.time(node)
		}
	}
	return c.clock.Horizon
}

func (c *cloud) diffusivity(clock flow.Clock) float64 {
	ev, local, most := c.eq.NewEvaluator(), sde.NewBatch(c.at[0].Dim, c.paths), 0.0
	for node := len(c.at) - 1; node > 0 && clock.Tau(c.time(node)) >= 0.5; node -= 4 {
		ev.DiffusionDiagonal(local, c.at[node], c.time(node))
		diffusion, _ := moments(local)
		_, spread := moments(c.at[node])
		for i, s := range spread {
			most = max(most, 2*diffusion[i]/(s*s)*clock.Pace(c.time(node)))
		}
	}
	return most
}

// fullNoise compares D with its diagonal on some vectors, at the last node and in units of the points' spread.
func (c *cloud) fullNoise() bool {
	const points, far = 32, 0.2 // a share of what the diagonal gives
	if d, sources := c.eq.Dims(); sources < d {
		return false
	}
	last, ev := len(c.at)-1, c.eq.NewEvaluator()
	_, spread := moments(c.at[last])
	z := c.at[last].Head(points)
	s, full, diagonal := z.Clone(), z.Clone(), z.Clone()
	for k := range s.Data {
		s.Data[k] = math.Sin(float64(k*k)) / spread[k/z.N]
	}
	ev.Diffuse(full, z, s, c.time(last))
	ev.DiffusionDiagonal(diagonal, z, c.time(last))
	floats.Mul(diagonal.Data, s.Data)
	for i, size := range spread {
		floats.Scale(1/size, full.Coord(i))
		floats.Scale(1/size, diagonal.Coord(i))
	}
	return floats.Distance(full.Data, diagonal.Data, 2) > far*floats.Norm(diagonal.Data, 2)
}
