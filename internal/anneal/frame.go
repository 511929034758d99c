// Package anneal draws from a density that is known up to a constant, and finds that constant, by
// Hamiltonian Monte Carlo and sequential Monte Carlo.
package anneal

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// Frame gives coordinates y that have no walls, and in which a law is about standard normal:
// w = Mean + Root·y, and x is w, low + eʷ, high − eʷ or a logistic function of w, as its walls are.
type Frame struct {
	Space sde.Space
	Mean  []float64
	Root  []float64 // d×d and lower triangular; an angle has only its diagonal entry
}

// Sides returns the walls of coordinate i, which are infinite where it has none.
func (f *Frame) Sides(i int) (low, high float64) {
	if c := f.Space.At(i); c.Kind != sde.Periodic {
		return c.Bounds(0)
	}
	return math.Inf(-1), math.Inf(1)
}

// Fit returns the frame of some clouds of points: their common covariance, each about its own mean and
// with the given share, and the mean of the first.
func Fit(space sde.Space, clouds []sde.Batch, shares []float64) *Frame {
	d := clouds[0].Dim
	f, cov := &Frame{Space: space, Mean: make([]float64, d)}, make([]float64, d*d)
	for k := len(clouds) - 1; k >= 0; k-- {
		w := f.unbounded(clouds[k])
		for i := range d {
			if row := w.Coord(i); space.At(i).Kind == sde.Periodic {
				f.Mean[i] = centreOnCircle(row, period(space[i]))
			} else {
				f.Mean[i] = stat.Mean(row, nil)
				floats.AddConst(-f.Mean[i], row)
			}
		}
		kernel.Gemm64(false, true, d, d, w.N, shares[k]/float64(w.N), w.Data, w.N, w.Data, w.N, 1, cov, d)
	}
	for at := range cov {
		if i, j := at/d, at%d; i != j && (space.At(i).Kind == sde.Periodic || space.At(j).Kind == sde.Periodic) {
			cov[at] = 0
		}
	}
	var factor mat.Cholesky
	for ridge := 1e-12; !factor.Factorize(mat.NewSymDense(d, cov)); ridge *= 100 {
		for i := range d {
			cov[i*d+i] = cov[i*d+i]*(1+ridge) + 1e-300
		}
	}
	var root mat.TriDense
	factor.LTo(&root)
	f.Root = mat.DenseCopyOf(&root).RawMatrix().Data
	return f
}

func period(c sde.Coordinate) float64 {
	low, high := c.Bounds(0)
	return high - low
}

// centreOnCircle returns the mean direction of some angles, and replaces each by its difference from that.
func centreOnCircle(angles []float64, period float64) (mean float64) {
	floats.Scale(2*math.Pi/period, angles)
	mean = stat.CircularMean(angles, nil)
	for p, v := range angles {
		angles[p] = math.Remainder(v-mean, 2*math.Pi) * period / (2 * math.Pi)
	}
	return mean * period / (2 * math.Pi)
}

// unbounded returns the coordinates w of the points x.
func (f *Frame) unbounded(x sde.Batch) sde.Batch {
	w := x.Clone()
	for i := range x.Dim {
		low, high := f.Sides(i)
		for p, v := range x.Coord(i) {
			above, below := math.Log(max(v-low, 1e-300)), math.Log(max(high-v, 1e-300))
			switch {
			case num.Finite(low) && num.Finite(high):
				w.Coord(i)[p] = above - below
			case num.Finite(low):
				w.Coord(i)[p] = above
			case num.Finite(high):
				w.Coord(i)[p] = below
			}
		}
	}
	return w
}

// Enter returns the coordinates y of the points x.
func (f *Frame) Enter(x sde.Batch) sde.Batch {
	y := f.unbounded(x)
	for i := range y.Dim {
		floats.AddConst(-f.Mean[i], y.Coord(i))
		for j := range i {
			floats.AddScaled(y.Coord(i), -f.Root[i*y.Dim+j], y.Coord(j))
		}
		floats.Scale(1/f.Root[i*y.Dim+i], y.Coord(i))
	}
	return y
}

// leave sets x to the points y, slope to dx/dw, and bend to d(log|slope|)/dw.
func (f *Frame) leave(x, slope, bend, y sde.Batch) {
	kernel.Gemm64(false, false, y.Dim, y.N, y.Dim, 1, f.Root, y.Dim, y.Data, y.N, 0, x.Data, y.N)
	for i := range y.Dim {
		low, high := f.Sides(i)
		row, slope, bend := x.Coord(i), slope.Coord(i), bend.Coord(i)
		if floats.AddConst(f.Mean[i], row); !f.walled(i) {
			continue
		}
		kernel.Exp64(row, row)
		for p, e := range row {
			switch {
			case !num.Finite(high):
				row[p], slope[p], bend[p] = low+e, e, 1
			case !num.Finite(low):
				row[p], slope[p], bend[p] = high-e, -e, 1
			default:
				row[p], slope[p], bend[p] = low+(high-low)*e/(1+e), (high-low)*e/((1+e)*(1+e)), (1-e)/(1+e)
			}
		}
	}
}

func (f *Frame) walled(i int) bool {
	kind := f.Space.At(i).Kind
	return kind == sde.Positive || kind == sde.Walled
}
