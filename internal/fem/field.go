package fem

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apfrm/apfrm/internal/generator"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// field holds the means as moments of the law: one for each entry of a mean or a flux, and several for each entry of a kernel.
type field struct {
	*mesh
	// crosses has the approximation of each input that is a kernel's, and firsts has the first moment of every input, and their count.
	crosses []*cross
	firsts  []int
	// leastFlux is one that is too small to matter.
	leastFlux float64
	shifts    map[shift]*points
}

// shift is some points moved along a coordinate.
type shift struct {
	of         *points
	coordinate int
	by         float64
}

// shifted returns the same points whenever it is asked for the same shift, so that the kernels at them are kept.
func (f *field) shifted(q *points, coordinate int, by float64) *points {
	key := shift{q, coordinate, by}
	if f.shifts[key] == nil {
		f.shifts[key] = &points{x: q.x.Clone()}
		floats.AddConst(by, f.shifts[key].x.Coord(coordinate))
	}
	return f.shifts[key]
}

// cross approximates a kernel k(x, y) as Σ uᵣ(x)vᵣ(y), from its values on the lines through some pivots (Bebendorf, 2000).
type cross struct {
	of    *generator.Formula
	entry int
	// pivots has the x and the y of each. factors has each u at the pivots' x, and each v at their y.
	pivots  [2][][]float64
	factors [2][][]float64
	sampled map[*points][][]float64 // u
	weights [][]float64             // v, at the volume's points
}

func (m *mesh) newField() *field {
	f := &field{mesh: m, crosses: make([]*cross, m.Inputs()), firsts: []int{0}, shifts: map[shift]*points{}}
	for _, mean := range m.Field.Means {
		for entry := range mean.Size {
			count := 1
			if mean.Kernel {
				f.crosses[mean.First+entry] = m.newCross(mean.Of, entry)
				count = len(f.crosses[mean.First+entry].weights)
			}
			f.firsts = append(f.firsts, f.firsts[len(f.firsts)-1]+count)
		}
	}
	return f
}

// line returns the kernel at the points, which stand for x if side is zero and for y otherwise. The other is held.
func (c *cross) line(points sde.Batch, side int, held []float64) []float64 {
	pairs := sde.NewBatch(2*points.Dim, points.N)
	copy(pairs.Data[side*len(points.Data):], points.Data)
	for i, v := range held {
		num.Fill(pairs.Coord((1-side)*points.Dim+i), v)
	}
	values := c.of.At(pairs, 0).Coord(c.entry)
	for p, v := range values {
		if math.IsNaN(v) { // as (x − y)/|x − y| is where the two meet
			values[p] = 0
		}
	}
	return values
}

// newCross picks each pivot where the rest of the kernel is greatest, among some of the volume's points.
func (m *mesh) newCross(of *generator.Formula, entry int) *cross {
	const candidates, mostRank = 700, 400
	accuracy := [...]float64{1: 1e-9, 2: 1e-6, 3: 1e-4}[m.dim]
	var chosen []int
	for k := range min(candidates, m.volume.x.N) {
		chosen = append(chosen, k*m.volume.x.N/min(candidates, m.volume.x.N))
	}
	c, x := &cross{of: of, entry: entry, sampled: map[*points][][]float64{}}, m.volume.x.Select(chosen)
	rest, n := []float64{}, x.N
	for p := range n {
		rest = append(rest, c.line(x, 1, x.Point(p))...)
	}
	var lines [2][][]float64
	var places [2][]int
	for largest := 0.0; len(places[0]) < mostRank; {
		at := floats.MaxIdx(num.Absolute(rest))
		if largest = max(largest, math.Abs(rest[at])); !(math.Abs(rest[at]) > accuracy*largest) {
			break
		}
		u, v := make([]float64, n), floats.ScaleTo(make([]float64, n), 1/rest[at], rest[at/n*n:][:n])
		for p := range u {
			u[p] = rest[p*n+at%n]
		}
		kernel.Gemm64(false, false, n, n, 1, -1, u, 1, v, n, 1, rest, n)
		lines, places = [2][][]float64{append(lines[0], u), append(lines[1], v)}, [2][]int{append(places[0], at/n), append(places[1], at%n)}
		m.work += 2 * float64(n*n)
	}
	for side := range 2 {
		for r, place := range places[side] {
			c.pivots[side] = append(c.pivots[side], x.Point(place))
			c.factors[side] = append(c.factors[side], sde.Batch{Dim: 1, N: n, Data: lines[side][r]}.Select(places[side]).Data)
		}
	}
	c.weights = c.sample(m.volume.x, 1)
	return c
}

// sample returns each u at some points if side is zero, and otherwise each v.
func (c *cross) sample(x sde.Batch, side int) (all [][]float64) {
	for r, pivot := range c.pivots[1-side] {
		own := c.line(x, side, pivot)
		for earlier, values := range all {
			kernel.AddScaled(own, own, -c.factors[1-side][earlier][r], values)
		}
		if all = append(all, own); side == 1 {
			floats.Scale(1/c.factors[0][r][r], own)
		}
	}
	return all
}

// extend returns x, which is the points q at a time, with a row for each input.
func (f *field) extend(q *points, x sde.Batch, moments []float64) sde.Batch {
	wide := generator.Stack(x, f.Inputs())
	for input := 0; input < f.Inputs() && moments != nil; input++ {
		f.fill(wide, q, input, moments)
	}
	return wide
}

func (f *field) fill(wide sde.Batch, q *points, input int, moments []float64) {
	row, own, c := wide.Coord(f.Dim()+input), moments[f.firsts[input]:f.firsts[input+1]], f.crosses[input]
	if c == nil {
		num.Fill(row, own[0])
		return
	}
	if c.sampled[q] == nil {
		c.sampled[q] = c.sample(q.x, 0)
	}
	for r, u := range c.sampled[q] {
		kernel.AddScaled(row, row, own[r], u)
	}
}

// measure returns the moments of a density, and a size for each that a change of it can be compared with. Means are over the paths
// that have a state. flux may be nil, for none.
func (f *field) measure(density, flux []float64, now float64) (moments, sizes []float64) {
	masses := f.volume.sample(density, 0).Data
	floats.Mul(masses, f.volume.weights)
	floats.Scale(1/floats.Sum(masses), masses)
	count, wide := f.firsts[f.Inputs()], f.extend(f.volume, f.physical(f.volume.x, now), nil)
	moments, sizes = make([]float64, 0, count), make([]float64, 0, count)
	for _, mean := range f.Field.Means {
		var values sde.Batch
		if mean.Of != nil && !mean.Kernel {
			values = mean.Of.At(wide, now)
		}
		for entry := range mean.Size {
			switch c := f.crosses[mean.First+entry]; {
			case c != nil: // each v is at most about 1
				for r, v := range c.weights {
					moments, sizes = append(moments, kernel.Dot64(v, masses)), append(sizes, math.Abs(c.factors[0][0][0]/c.factors[0][r][r]))
				}
			case mean.Of != nil:
				own := values.Coord(entry)
				moments, sizes = append(moments, kernel.Dot64(own, masses)), append(sizes, math.Abs(kernel.Dot64(num.Absolute(own), masses)))
			case flux == nil:
				moments, sizes = append(moments, 0), append(sizes, 0)
			default:
				moments, sizes = append(moments, flux[mean.Exit]), append(sizes, math.Abs(flux[mean.Exit])+f.leastFlux)
			}
			f.fill(wide, f.volume, mean.First+entry, moments)
		}
	}
	return moments, sizes
}

// errNoAgreement says that no means were found that agree with the law that they give.
var errNoAgreement = errors.New("the means do not settle")

// agree seeks moments that image maps to themselves, to a share of their sizes, by the method of Anderson (1965). The last call of
// image is at the result.
func (f *field) agree(moments []float64, share float64, most int, image func(moments []float64) (next, sizes []float64, err error)) error {
	const remembered = 6
	var images, residuals [][]float64
	for range most {
		next, sizes, err := image(moments)
		if fault := (*sde.PathError)(nil); errors.As(err, &fault) && images != nil { // the step went too far
			floats.Add(moments, images[len(images)-1])
			floats.Scale(0.5, moments)
			continue
		} else if err != nil {
			return err
		}
		residual, worst := floats.SubTo(make([]float64, len(next)), next, moments), 0.0
		for k, size := range sizes {
			sizes[k] = max(size, math.Abs(moments[k]), 1e-300)
			worst = max(worst, math.Abs(residual[k])/sizes[k])
		}
		if worst <= share {
			return nil
		} else if math.IsNaN(worst) {
			break
		}
		keep := max(len(images)-min(remembered, len(next)), 0)
		images, residuals = append(images[keep:], next), append(residuals[keep:], residual)
		moments = f.admissible(mix(images, residuals, sizes))
	}
	return errNoAgreement
}

// mix returns the affine combination of some images whose residuals combine to the least.
func mix(images, residuals [][]float64, sizes []float64) []float64 {
	const rounding = 1e-9 // of the greatest singular value
	last := len(images) - 1
	mixed := slices.Clone(images[last])
	if last == 0 {
		return mixed
	}
	changes, target := mat.NewDense(len(sizes), last, nil), mat.NewVecDense(len(sizes), nil)
	for k, size := range sizes {
		for j := range last {
			changes.Set(k, j, (residuals[last][k]-residuals[j][k])/size)
		}
		target.SetVec(k, residuals[last][k]/size)
	}
	var svd mat.SVD
	var weights mat.VecDense
	if !svd.Factorize(changes, mat.SVDThin) || svd.Rank(rounding) == 0 {
		return mixed
	}
	svd.SolveVecTo(&weights, target, svd.Rank(rounding))
	for j := range last {
		floats.AddScaled(mixed, weights.AtVec(j), images[j])
		floats.AddScaled(mixed, -weights.AtVec(j), images[last])
	}
	return mixed
}

// admissible raises any negative flux among some moments to zero, and returns them.
func (f *field) admissible(moments []float64) []float64 {
	for _, mean := range f.Field.Means {
		if k := f.firsts[mean.First]; mean.Of == nil {
			moments[k] = max(moments[k], 0)
		}
	}
	return moments
}
