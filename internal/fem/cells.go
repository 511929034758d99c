package fem

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/bspline"
	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/region"
	"github.com/apfrm/apfrm/internal/sde"
)

// hair is the share of a cell by which a point is moved off an edge, to see what lies on either side.
const hair = 1e-7

// openSide stands for the exit of a point on a side of the box beyond which paths go on.
const openSide = -1

// edge is a quadrature of the edges through which paths leave.
type edge struct {
	*points
	exits   []int
	normals [][]float64 // outward, by coordinate
	// depths is the size of the cell along the normal, and lengths is its greatest.
	depths, lengths []float64
	// thin lists points of the region's edge beyond which, within a cell, the region starts again.
	thin [][]float64
	// slits lists those of them at which no cell could part the two sides.
	slits [][]float64
	// reflecting has points of the edges that turn paths back, in a plane with exits.
	reflecting quadrature
}

// quadrature gathers points, by coordinate.
type quadrature struct {
	x, normals [][]float64
	weights    []float64
}

func (q *quadrature) add(x []float64, weight float64) {
	q.x, q.weights = append(q.x, slices.Clone(x)), append(q.weights, weight)
}

func (q *quadrature) addFacing(x, normal []float64, weight float64) {
	q.add(x, weight)
	q.normals = append(q.normals, normal)
}

func batchOf(dim int, rows [][]float64) sde.Batch {
	x := sde.NewBatch(dim, len(rows))
	for p, row := range rows {
		for i, v := range row {
			x.Data[i*x.N+p] = v
		}
	}
	return x
}

// cutting finds the quadratures of a mesh.
type cutting struct {
	*mesh
	cutter        *region.Cutter
	live          *formula.Bounds
	inner, border quadrature
}

// cutCells finds the cells that meet the region, with their quadratures.
func (m *mesh) cutCells(count int) error {
	const perPoint = 300 // work
	c := &cutting{mesh: m, cutter: region.NewCutter(m.Dim(), m.order, m.surfaces)}
	m.grid, m.volume, m.edge = make([]*cell, count), &points{}, &edge{points: &points{}}
	if m.Region != nil {
		c.live = m.Region.Live.NewBounds(0)
	}
	eachIndex(m.eachAxis((*bspline.Axis).Cells), func(flat int, index []int) {
		if m.ctx.Err() == nil {
			m.grid[flat] = c.cut(slices.Clone(index))
		}
	})
	m.volume.x, m.volume.weights = batchOf(m.Dim(), c.inner.x), c.inner.weights
	m.edge.x, m.edge.weights, m.edge.normals = batchOf(m.Dim(), c.border.x), c.border.weights, c.border.normals
	m.volume.mesh, m.edge.mesh = m, m
	return m.spend(perPoint * float64(m.volume.x.N))
}

// cut returns a cell, or nil if it is outside the region.
func (c *cutting) cut(index []int) *cell {
	box, own := c.boxOf(index), &cell{index: index, whole: 1}
	for _, i := range c.Continuous {
		own.whole *= box[i][1] - box[i][0]
	}
	live, surfaces := [2]float64{1, 1}, num.UpTo(len(c.surfaces))
	if c.live != nil {
		inset := slices.Clone(box)
		for i, side := range inset {
			inset[i] = [2]float64{side[0] + hair*(side[1]-side[0]), side[1] - hair*(side[1]-side[0])}
		}
		live = c.live.Over(inset)[0]
	}
	if live[1] <= 0 {
		return nil
	}
	var volume, border quadrature
	if live[0] > 0 {
		c.cutter.Integrate(box, surfaces[c.edges:], region.Visitor{Volume: volume.add})
	} else {
		c.cutter.Integrate(box, surfaces, region.Visitor{Volume: volume.add, Surface: border.addFacing})
	}
	from, labels := len(c.inner.x), make([]int, len(volume.x))
	if live[0] <= 0 {
		labels = c.Region.Labels(batchOf(c.Dim(), volume.x))
	}
	for p, label := range labels {
		if own.cut = own.cut || label != region.Alive; label == region.Alive {
			c.inner.x, c.inner.weights = append(c.inner.x, volume.x[p]), append(c.inner.weights, volume.weights[p])
			own.live += volume.weights[p]
		}
	}
	if own.live == 0 {
		return nil
	}
	c.cells, c.volume.spans = append(c.cells, own), append(c.volume.spans, span{cell: own, from: from, to: len(c.inner.x)})
	from = len(c.border.x)
	c.addEdges(box, border, nil)
	c.addFaces(box)
	if len(c.border.x) > from {
		c.edge.spans = append(c.edge.spans, span{cell: own, from: from, to: len(c.border.x)})
	}
	return own
}

// addFaces adds the sides of a cell that are sides of the box, or may be a straight edge of the region.
func (c *cutting) addFaces(box formula.Box) {
	for k := c.first; k < len(c.axes); k++ {
		i := c.layout.Order[k]
		for side, at := range box[i] {
			last := at == c.box[i][side]
			if !last && (c.Region == nil || !slices.Contains(c.seams[k], at)) {
				continue
			}
			var face quadrature
			flat, normal := slices.Clone(box), make([]float64, c.Dim())
			flat[i], normal[i] = [2]float64{at, at}, float64(2*side-1)
			c.cutter.Integrate(flat, num.UpTo(len(c.surfaces)), region.Visitor{Volume: func(x []float64, w float64) { face.addFacing(x, normal, w) }})
			exit := slices.IndexFunc(c.Walls, func(w sde.Edge) bool { return w.Coordinate == i && num.Bit(w.High) == side })
			switch {
			case last && c.open(i, side):
				exit = openSide
			case !last || exit < 0 || c.outer[i][side] != wallAt(c.Space.At(i), side):
				c.addEdges(box, face, nil)
				continue
			}
			c.addEdges(box, face, &exit)
		}
	}
}

func wallAt(c sde.Coordinate, side int) float64 {
	low, high := c.Bounds(0)
	return [2]float64{low, high}[side]
}

// addEdges keeps those of some points through which paths leave a cell. Unless the region has an exit there, that is through the
// given one, or nowhere if it is nil. A normal that is not along an axis may point either way.
func (c *cutting) addEdges(box formula.Box, q quadrature, otherwise *int) {
	if len(q.x) == 0 {
		return
	}
	depths, length := make([]float64, len(q.x)), 0.0
	for _, side := range box {
		length = max(length, side[1]-side[0])
	}
	for p, normal := range q.normals {
		for _, i := range c.Continuous {
			depths[p] = math.Hypot(depths[p], normal[i]/(box[i][1]-box[i][0]))
		}
		depths[p] = 1 / depths[p]
	}
	labelsAt := func(by float64) []int {
		x := batchOf(c.Dim(), q.x)
		for k := range x.Data {
			x.Data[k] += by * depths[k%x.N] * q.normals[k%x.N][k/x.N]
		}
		c.Space.Wrap(x)
		return c.Region.Labels(x)
	}
	sides, further := [2][]int{labelsAt(-hair), labelsAt(hair)}, [2][]int{labelsAt(-1), labelsAt(1)}
	for p, x := range q.x {
		out := num.Bit(sides[0][p] == region.Alive)
		label, normal := sides[out][p], slices.Clone(q.normals[p])
		floats.Scale(float64(2*out-1), normal)
		if sides[1-out][p] != region.Alive || out == 0 && c.onFace(box, x, normal) {
			continue
		}
		if label != region.Alive && further[out][p] == region.Alive {
			if c.edge.thin = append(c.edge.thin, x); c.slit(x, normal) {
				c.edge.slits = append(c.edge.slits, x)
			}
		}
		exit := len(c.Walls) + label - 1
		if label == region.Outside || label == region.Alive && otherwise == nil {
			if onSide := c.onFace(c.box, x, normal); c.dim == 2 && c.Region != nil && (label == region.Outside || onSide) {
				c.edge.reflecting.addFacing(x, normal, 0)
			}
			continue
		} else if label == region.Alive {
			exit = *otherwise
		}
		for _, i := range c.Continuous { // a coefficient may be 0/0 on a wall, or jump there
			inset := max(1e-13*(box[i][1]-box[i][0]), 0x1p-51*math.Abs(x[i]))
			x[i] = num.Clamp(x[i], box[i][0]+inset, box[i][1]-inset)
		}
		c.border.addFacing(x, normal, q.weights[p])
		c.edge.lengths = append(c.edge.lengths, length)
		c.edge.exits, c.edge.depths = append(c.edge.exits, exit), append(c.edge.depths, depths[p])
	}
}

// slit reports whether the region starts again just beyond a point of an oblique edge.
func (c *cutting) slit(x, normal []float64) bool {
	beyond := sde.Batch{Dim: len(x), N: 1, Data: slices.Clone(x)}
	for _, i := range c.Continuous {
		beyond.Data[i] += normal[i] * c.scale(i) * thinnest / 4
	}
	c.Space.Wrap(beyond)
	return floats.Norm(normal, math.Inf(1)) < 1 && c.Region.Labels(beyond)[0] == region.Alive
}

// onFace reports whether a point is on a side of a cell, with a normal along that axis.
func (c *cutting) onFace(box formula.Box, x, normal []float64) bool {
	return slices.ContainsFunc(c.Continuous, func(i int) bool { return math.Abs(normal[i]) == 1 && slices.Contains(box[i][:], x[i]) })
}

// junction is a point at which an exit goes on as a reflecting edge, or as another exit. A solution has an infinite slope there.
type junction struct {
	at    []float64
	depth float64 // of its cell
}

// junctions returns those of a plane.
func (m *mesh) junctions() (found []junction) {
	const near, turned = 0.2, 0.3 // of a cell; the cosine beyond which a corner is sharp enough to be harmless
	type pair struct {
		junction
		gap float64
	}
	var pairs []pair
	own := quadrature{normals: m.edge.normals}
	for p := 0; p < m.edge.x.N && m.dim == 2 && m.Region != nil; p++ {
		own.x = append(own.x, m.edge.x.Point(p))
	}
	for p, x := range own.x {
		for kind, others := range []quadrature{m.edge.reflecting, own} {
			for k, y := range others.x {
				if m.edge.exits[p] == openSide || kind == 1 && m.edge.exits[k] <= m.edge.exits[p] {
					continue
				}
				if gap := floats.Distance(x, y, 2); gap < near*m.edge.lengths[p] && floats.Dot(own.normals[p], others.normals[k]) > turned {
					pairs = append(pairs, pair{junction{x, m.edge.lengths[p]}, gap})
				}
			}
		}
	}
	slices.SortFunc(pairs, func(a, b pair) int { return cmp.Compare(a.gap, b.gap) })
	for _, p := range pairs {
		if !slices.ContainsFunc(found, func(j junction) bool { return floats.Distance(j.at, p.at, 2) < max(j.depth, p.depth) }) {
			found = append(found, p.junction)
		}
	}
	return found
}
