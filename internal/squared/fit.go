package squared

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/spectral"
)

// Snapshots is √p at the centres of equal cells of a box, at the Times of a window.
type Snapshots struct {
	Axes  []Axis // the time's first; their Intervals are not read
	Cells []int  // along each of the others
	// Roots has an array for each time, whose last index runs fastest, and whose squares add up to one.
	Roots []float32
	// LogSurvival has a value for each time, and so does the hazard of each absorbing wall.
	LogSurvival []float64
	Hazards     [][]float64
}

// TimeAxis returns the first axis of a window.
func TimeAxis(from, to float64) Axis {
	return Axis{Ends: [2]float64{from, to}, Sides: [2]spectral.Boundary{spectral.Reflecting, spectral.Reflecting}}
}

// Times returns the given number of Lobatto nodes across a window. One is enough for a law that stands still.
func Times(from, to float64, count int) []float64 {
	times := timeRule(count).Nodes
	for k, share := range times {
		times[k] = from*(1-share) + to*share
	}
	return times
}

func timeRule(count int) spectral.Rule {
	if count == 1 {
		return spectral.Rule{Nodes: []float64{0}, Weights: []float64{1}}
	}
	return spectral.GaussJacobi(count, [2]float64{}, true)
}

// TimeError returns the norm of the last two modes in time, which bounds the error between the snapshots.
func (s *Snapshots) TimeError() float64 {
	count := len(s.LogSurvival)
	modes, size := make([]float32, 2*count), len(s.Roots)/count
	kernel.Narrow(modes, spectral.TopModes(timeRule(count)))
	last := make([]float32, 2*size)
	kernel.ParallelGemm(false, false, 2, size, count, 1, modes, count, s.Roots, size, 0, last, size)
	return math.Sqrt(kernel.Dot(last, last) / float64(2*count-1)) // the mean square of a Legendre polynomial
}

// Fit returns the window that holds the snapshots, but for a share of their norm. It overwrites them.
func (s *Snapshots) Fit(share float64) Window {
	// √p is smoother than p, so it needs fewer splines than p needed cells.
	const splinesPerCell = 0.8
	count, dim := len(s.LogSurvival), len(s.Cells)
	w := Window{Axes: slices.Clone(s.Axes), Cores: make([]Core, dim+1)}
	rest, right, rng := s.Roots, 1, sde.Seed(0).Rand()
	for k := dim; k > 0; k-- {
		n := s.Cells[k-1]
		var narrow []float32
		var left int
		rest, narrow, left = rowSpace(rest, len(rest)/(n*right), n*right, share*math.Sqrt(float64(count)/float64(dim)), rng)
		w.Axes[k].Intervals = max(int(splinesPerCell*float64(n)), order)
		w.Cores[k] = Core{left, n, right, widened(narrow)}.mapped(w.Axes[k].fitter(n))
		right = left
	}
	inTime := w.Axes[0].timeFitter(count)
	w.Cores[0] = Core{1, count, right, widened(rest)}.mapped(inTime)
	w.LogSurvival = Core{1, count, 1, s.LogSurvival}.mapped(inTime).Data
	for _, hazard := range s.Hazards {
		w.Hazards = append(w.Hazards, Core{1, count, 1, hazard}.mapped(inTime).Data)
	}
	w.orthonormalise()
	return w
}

// timeFitter sets the intervals of the time's axis, and returns the matrix from values at Times to its splines.
func (a *Axis) timeFitter(count int) []float64 {
	const perTime, cellsPerInterval = 3, 3
	a.Intervals = perTime * count
	if count == 1 {
		return slices.Repeat([]float64{1}, a.size())
	}
	n, lagrange := cellsPerInterval*a.Intervals, spectral.NewBasis(timeRule(count))
	atCells := make([]float64, n*count)
	for j := range n {
		lagrange.At(atCells[j*count:][:count], (centreOf(j, n)+1)/2)
	}
	return Core{1, n, count, atCells}.mapped(a.fitter(n)).Data
}

// orthonormalise makes each core after the first orthonormal as a function, and rounds the cores as a file will.
func (w *Window) orthonormalise() {
	for k := len(w.Cores) - 1; k > 0; k-- {
		c, before := &w.Cores[k], &w.Cores[k-1]
		n, wide, tall := c.Left, c.Size*c.Right, before.Left*before.Size
		gram := make([]float64, n*n)
		kernel.Gemm64(false, true, n, n, wide, 1, c.Data, wide, c.mapped(w.Axes[k].gram()).Data, wide, 0, gram, n)
		const ridge = 1e-12 // for a row that the splines could not follow at all
		for i, level := 0, ridge*floats.Max(gram); i < n; i++ {
			gram[i*n+i] += level
		}
		var factors mat.Cholesky
		var root, inverse mat.TriDense
		if !factors.Factorize(mat.NewSymDense(n, gram)) {
			panic("squared: the rows of a core are not independent")
		}
		factors.LTo(&root)
		_ = inverse.InverseTri(&root) // its error is only a warning of the condition, which the ridge bounds
		kernel.Gemm64(false, false, n, wide, n, 1, inverse.RawTriangular().Data, n, slices.Clone(c.Data), wide, 0, c.Data, wide)
		kernel.Gemm64(false, false, tall, n, n, 1, slices.Clone(before.Data), n, root.RawTriangular().Data, n, 0, before.Data, n)
	}
	for _, c := range w.Cores {
		kernel.Widen(c.Data, narrowed(c.Data))
	}
}

func widened(values []float32) []float64 {
	wide := make([]float64, len(values))
	kernel.Widen(wide, values)
	return wide
}

func narrowed(values []float64) []float32 {
	narrow := make([]float32, len(values))
	kernel.Narrow(narrow, values)
	return narrow
}
