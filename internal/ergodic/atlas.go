package ergodic

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/sde"
)

// features returns the points x in the chart, with each angle replaced by its cosine and followed, after
// all the coordinates, by its sine.
func features(space sde.Space, x sde.Batch) sde.Batch {
	z := x.Clone()
	space.ToChart(z)
	for i, c := range space {
		if c.Kind != sde.Periodic {
			continue
		}
		low, high := c.Bounds(0)
		z.Dim, z.Data = z.Dim+1, append(z.Data, make([]float64, z.N)...)
		for p, v := range z.Coord(i) {
			z.Coord(z.Dim - 1)[p], z.Coord(i)[p] = math.Sincos(2 * math.Pi * v / (high - low))
		}
	}
	return z
}

func subtract(a, b sde.Batch) sde.Batch {
	a = a.Clone()
	floats.Sub(a.Data, b.Data)
	return a
}

// moment returns the mean of abᵀ.
func moment(a, b sde.Batch) []float64 {
	out := make([]float64, a.Dim*b.Dim)
	kernel.Gemm64(false, true, a.Dim, b.Dim, a.N, 1/float64(a.N), a.Data, a.N, b.Data, b.N, 0, out, b.Dim)
	return out
}

// metric measures features in units of the distance that paths move in a lag, which is the width of a
// well however far apart the wells are.
type metric struct{ matrix []float64 }

func newMetric(space sde.Space, moves sde.Batch) *metric {
	m, cov, sine := moves.Dim, moment(moves, moves), len(space)
	for i, c := range space {
		if c.Kind == sde.Periodic { // or the bend of a short arc would count as much as its length
			both := (cov[i*m+i] + cov[sine*m+sine]) / 4
			cov[i*m+i], cov[sine*m+sine], sine = cov[i*m+i]+both, cov[sine*m+sine]+both, sine+1
		}
	}
	var factor mat.Cholesky
	for ridge := 1e-10; ridge < 1e10; ridge *= 100 {
		for i := range m {
			cov[i*m+i] = cov[i*m+i]*(1+ridge) + 1e-300
		}
		if factor.Factorize(mat.NewSymDense(m, cov)) {
			break
		}
	}
	var root, inverse mat.TriDense
	factor.LTo(&root)
	_ = inverse.InverseTri(&root) // the error only says that the units differ widely
	matrix := mat.DenseCopyOf(&inverse).RawMatrix().Data
	floats.Scale(math.Sqrt2, matrix)
	return &metric{matrix}
}

func (m *metric) apply(z sde.Batch) sde.Batch {
	y := sde.NewBatch(z.Dim, z.N)
	kernel.Gemm64(false, false, z.Dim, z.N, z.Dim, 1, m.matrix, z.Dim, z.Data, z.N, 0, y.Data, z.N)
	return y
}

// squaredDistances sets dst to the squared distances of the points y from a landmark.
func squaredDistances(dst []float64, y sde.Batch, landmark []float64) {
	clear(dst)
	for i, at := range landmark {
		for p, v := range y.Coord(i)[:len(dst)] {
			dst[p] += (v - at) * (v - at)
		}
	}
}

// atlas knows each well by a few of its points, whatever its shape.
type atlas struct {
	*metric
	space     sde.Space
	landmarks []sde.Batch // by well
}

const landmarksOfWell = 32

func newAtlas(space sde.Space, m *metric, wells []sde.Batch) *atlas {
	a := &atlas{m, space, make([]sde.Batch, len(wells))}
	for k, well := range wells {
		a.landmarks[k] = m.apply(features(space, well.Head(landmarksOfWell)))
	}
	return a
}

// distances returns those of the points x from each well.
func (a *atlas) distances(x sde.Batch) sde.Batch {
	y, out := a.apply(features(a.space, x)), sde.NewBatch(len(a.landmarks), x.N)
	const run = 256
	products, squares := make([]float64, landmarksOfWell*run), make([]float64, x.N)
	squaredDistances(squares, y, make([]float64, y.Dim))
	for k, l := range a.landmarks {
		own := make([]float64, l.N)
		squaredDistances(own, l, make([]float64, y.Dim))
		for first := 0; first < x.N; first += run {
			row := out.Coord(k)[first:min(first+run, x.N)]
			kernel.Gemm64(true, false, l.N, len(row), y.Dim, -2, l.Data, l.N, y.Data[first:], y.N, 0, products, run)
			floats.AddConst(math.MaxFloat64, row)
			for j, square := range own {
				for p, v := range products[j*run:][:len(row)] {
					row[p] = min(row[p], v+square)
				}
			}
			for p, v := range row {
				row[p] = math.Sqrt(max(v+squares[first+p], 0))
			}
		}
	}
	return out
}

// reach returns the greatest distance of any of the points x from its nearest well.
func (a *atlas) reach(x sde.Batch) float64 { return slices.Max(a.leastDistances(x)) }

func (a *atlas) leastDistances(x sde.Batch) []float64 {
	distances, least := a.distances(x), make([]float64, x.N)
	for p := range least {
		least[p] = distances.Coord(nearest(distances, p, -1))[p]
	}
	return least
}

// nearest returns the well that is nearest to point p, other than the one given.
func nearest(distances sde.Batch, p, other int) (well int) {
	well = -1
	for k := range distances.Dim {
		if k != other && (well < 0 || distances.Coord(k)[p] < distances.Coord(well)[p]) {
			well = k
		}
	}
	return well
}

// Label returns the well that each of the points x is nearest to.
func (s *Survey) Label(x sde.Batch) []int {
	labels := make([]int, x.N)
	if len(s.Wells) > 1 {
		distances := s.atlas.distances(x)
		for p := range labels {
			labels[p] = nearest(distances, p, -1)
		}
	}
	if len(s.apart) > 0 {
		s.relabel(labels, x)
	}
	return labels
}
