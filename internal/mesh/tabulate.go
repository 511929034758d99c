package mesh

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/spectral"
)

// tabulator turns densities on a grid, at the times of a window, into a table of their logarithms.
type tabulator struct {
	spectral.Grid
	densities [][]float64
	floor     []float64 // see floors
	// tolerance is the divergence, in nats, that interpolation may cause.
	tolerance float64
	fixed     [2][]float64 // kinks, which must be breaks
}

func newTabulator(g spectral.Grid, densities [][]float64, tolerance float64) *tabulator {
	t := &tabulator{Grid: g, densities: densities}
	t.floor, t.tolerance = floors(g, densities, tolerance)
	return t
}

// floorsAt returns the floor on the product of two sets of points.
func (t *tabulator) floorsAt(points [2][]float64) []float64 {
	floors, columns := make([]float64, 0, len(points[0])*len(points[1])), t.Axes[1].Nearest(points[1])
	for _, i := range t.Axes[0].Nearest(points[0]) {
		for _, j := range columns {
			floors = append(floors, t.floor[i*t.Axes[1].Size()+j])
		}
	}
	return floors
}

// tablePowers returns the exponents of the factor that a table leaves out. Besides the weight, the
// density vanishes as the distance at an absorbing side.
func tablePowers(e spectral.Ends) (power [2]float64) {
	for side, kind := range e.Kind {
		power[side] = e.Power[side] + float64(num.Bit(kind == spectral.Absorbing))
	}
	return power
}

// samples returns where to evaluate for a table's nodes, and the factor that then divides out the
// zeros at absorbing sides.
func samples(a *spectral.Axis, nodes []float64) (points, factors []float64) {
	points, factors = slices.Clone(nodes), slices.Repeat([]float64{1}, len(nodes))
	for side, kind := range a.Kind {
		for p := 0; kind == spectral.Absorbing && p < len(points); p++ {
			hair := 1e-6 * a.Width(side*(a.Elements()-1))
			distance := max(math.Abs(nodes[p]-float64(side)), hair)
			if factors[p] /= distance; distance == hair {
				points[p] = math.Abs(float64(side) - hair)
			}
		}
	}
	return points, factors
}

// breaks returns the widest cells on axis a in which a polynomial follows the logarithm.
func (t *tabulator) breaks(a int) []float64 {
	const trial = 2*CellDegree + 1 // nodes, and the points halfway between them
	ax, other := t.Axes[a], t.Axes[1-a]
	// A few lines at the first, the middle and the last time stand for all.
	var lines, weights, floors []float64
	skip, allFloors := 1+other.Size()/48, t.Lines(t.floor, 1-a)
	for k := 0; k < len(t.densities); k += TimeDegree / 2 {
		all := t.Lines(t.densities[k], 1-a)
		for j := k % skip; j < other.Size(); j += skip {
			lines = append(lines, all[j*ax.Size():(j+1)*ax.Size()]...)
			weights, floors = append(weights, other.Weights[j]*float64(skip)/3), append(floors, allFloors[j*ax.Size():(j+1)*ax.Size()]...)
		}
	}
	n := len(weights)
	lines, floors = num.Transposed(lines, n, ax.Size()), num.Transposed(floors, n, ax.Size())
	var between [CellDegree][CellDegree + 1]float64
	for j := range between {
		cellBasis.At(between[j][:], (float64(j)+0.5)/CellDegree)
	}
	v, power := spectral.NewView(t.Grid, a, [2]float64{0, 1}, ax.Ends), tablePowers(ax.Ends)
	return spectral.March(t.fixed[a], 2*CellDegree+3, func(from, to float64) (least, most float64) {
		// Draws need the logarithm of the cumulative mass, which bends where a Gaussian's own does not.
		most = v.Finest(from, to, ax.Order) * 0.7
		if ax.Fourier {
			most = 4.5 * ax.Spacing(0)
		}
		return most / float64(16/t.Dim/t.Dim), most
	}, func(from, to float64) float64 {
		nodes := spectral.Subdivide([]float64{from, to}, trial-1)
		points, factors := samples(ax, nodes)
		f := ax.Interpolate(lines, points)
		for p, factor := range factors {
			kernel.Scale(f[p*n:(p+1)*n], factor, f[p*n:(p+1)*n])
		}
		logs, floor := slices.Clone(f), make([]float64, 0, len(f))
		for _, node := range ax.Nearest(points) {
			floor = append(floor, floors[node*n:(node+1)*n]...)
		}
		logarithms(logs, floor)
		var rho [CellDegree]float64
		for j := range rho {
			rho[j] = spectral.PowerLaw(power, nodes[2*j+1])
		}
		sum := 0.0
		for line, weight := range weights {
			extend(logs[line:], logs[line:], n, trial, trial)
			for j := 0; j < CellDegree && !math.IsNaN(logs[line]); j++ {
				e, density := -logs[(2*j+1)*n+line], max(f[(2*j+1)*n+line], floor[(2*j+1)*n+line])
				for k, w := range between[j] {
					e += w * logs[2*k*n+line]
				}
				sum += weight * rho[j] * density * divergence(e)
			}
		}
		const cells = 16 // over which the tolerance is shared
		return sum * (to - from) / CellDegree / (t.tolerance / cells)
	})
}

// divergence returns eᵉ − 1 − e, the share in the KL divergence of an error e in the logarithm.
func divergence(e float64) float64 {
	if math.Abs(e) < 0.1 {
		return e * e / 2
	}
	return math.Expm1(min(e, 50)) - e
}

// table returns the logarithms, and the error of interpolating them in time over the tolerance.
func (t *tabulator) table() (table Table, excess float64) {
	for a := range t.Dim {
		table.Breaks[a] = t.breaks(a)
	}
	places := table.places()
	var points, factors [2][]float64
	for a, ax := range t.Axes[:2] {
		points[a], factors[a] = samples(ax, places[a])
	}
	n1, floor := len(places[1]), t.floorsAt(points)
	logs, peak := make([][]float64, len(t.densities)), make([][]float64, len(t.densities))
	kernel.Parallel(len(logs), func(k int) {
		f := t.Sample(t.densities[k], points[:])
		for i, factor := range factors[0] {
			kernel.Mul(f[i*n1:(i+1)*n1], f[i*n1:(i+1)*n1], factors[1])
			kernel.Scale(f[i*n1:(i+1)*n1], factor, f[i*n1:(i+1)*n1])
		}
		peak[k], logs[k] = slices.Clone(f), f
		logarithms(f, floor)
	})
	kernel.Log64(floor, floor)
	continueTails(logs, floor, n1)
	table.Values = make([]float32, 0, len(logs)*len(logs[0]))
	for _, values := range logs {
		table.add(values)
	}
	if len(logs) == 1 {
		return table, 0
	}
	e, mean := make([]float64, len(logs[0])), make([]float64, len(logs[0]))
	for k, weight := range sixthDifference {
		kernel.AddScaled(e, e, weight, logs[k])
		kernel.AddScaled(mean, mean, [...]float64{0.25, 0.2, 0.05, 0, 0.05, 0.2, 0.25}[k], peak[k]) // the error lies near the ends
	}
	weights := [2][]float64{trapezoid(places[0], tablePowers(t.Axes[0].Ends)), trapezoid(places[1], tablePowers(t.Axes[1].Ends))}
	gained := 0.0
	for i, w0 := range weights[0] {
		for j, w1 := range weights[1] {
			change := w0 * w1 * math.Abs(mean[i*n1+j]) * e[i*n1+j]
			excess, gained = excess+change*e[i*n1+j]/2, gained+change
		}
	}
	// The mass errs by the first power of what the divergence has the square of.
	gained /= max(10*t.tolerance, 3e-7)
	return table, max(excess/t.tolerance, gained*gained)
}

// trapezoid returns rough weights for ∫ξ^α₀(1 − ξ)^α₁ f dξ on the given nodes.
func trapezoid(nodes []float64, power [2]float64) []float64 {
	weights := make([]float64, len(nodes))
	if len(nodes) == 1 {
		weights[0] = 1
	}
	for k, to := range nodes[1:] {
		half := (to - nodes[k]) / 2 * spectral.PowerLaw(power, (nodes[k]+to)/2)
		weights[k], weights[k+1] = weights[k]+half, half
	}
	return weights
}
