package report

import (
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// faintCurrent is the share of the fluxes of drift and diffusion, each alone, below which what is
// left of their sum is taken for the solution's error.
const faintCurrent = 0.01

// current is the steady current J = u p at the centres of the cells of some axes.
type current struct {
	axes []axis
	flux sde.Batch // in lengths of the axes
	most float64   // the longest vector of flux
	// faint is true if the current is too weak to tell from none.
	faint bool
}

func (d *densityFigures) current(axes []axis) current {
	density := d.model(axes, 0)
	x, _ := cellCentres(axes)
	c := current{axes: axes, flux: sde.NewBatch(x.Dim, x.N)}
	d.Model.Velocity(c.flux, make([]float64, x.N), x, make([]float64, x.N))
	drift, diffusion := sde.NewBatch(x.Dim, x.N), sde.NewBatch(x.Dim, x.N)
	if d.Equation != nil {
		e := d.Equation.NewEvaluator()
		e.Drift(drift, x, 0)
		e.DiffusionDiagonal(diffusion, x, 0)
	}
	var total, parts float64
	for p, mass := range density.values {
		var length, scale float64
		for i, a := range axes {
			span := a.high - a.low
			if a.log {
				span *= x.Coord(i)[p] * math.Ln10
			}
			flux := &c.flux.Coord(i)[p]
			if *flux *= mass / span; !num.Finite(*flux) {
				*flux = 0
			}
			length, scale = math.Hypot(length, *flux), scale+mass*(math.Abs(drift.Coord(i)[p])+diffusion.Coord(i)[p]/span)/span
		}
		if c.most, total = max(c.most, length), total+length; num.Finite(scale) {
			parts += scale
		}
	}
	c.faint = total <= faintCurrent*parts
	return c
}

// Plot implements plot.Plotter, with an arrow in each cell of two axes.
func (j current) Plot(c draw.Canvas, p *plot.Plot) {
	toX, toY := p.Transforms(&c)
	xs, ys, size := j.axes[0].centres(), j.axes[1].centres(), c.Size()
	var arrows vg.Path
	for k := range j.flux.N {
		u, v := j.flux.Coord(0)[k]/j.most, j.flux.Coord(1)[k]/j.most
		if !(math.Hypot(u, v) > 0.06) {
			continue
		}
		centre := vg.Point{X: toX(xs[k%len(xs)]), Y: toY(ys[k/len(xs)])}
		half := vg.Point{X: vg.Length(u) * size.X, Y: vg.Length(v) * size.Y}.Scale(0.55 / vg.Length(len(xs)))
		tip, back, side := centre.Add(half), half.Scale(0.7), vg.Point{X: -half.Y, Y: half.X}.Scale(0.4)
		arrows.Move(centre.Sub(half))
		arrows.Line(tip)
		arrows.Move(tip.Sub(back).Add(side))
		arrows.Line(tip)
		arrows.Line(tip.Sub(back).Sub(side))
	}
	c.SetLineStyle(draw.LineStyle{Color: orange, Width: 1.1})
	c.Stroke(arrows)
}

// steadyState draws a stationary law of two coordinates with its current.
func (d *densityFigures) steadyState() *figure {
	const size, arrows = 330, 18
	axes := func(cells int) []axis { return []axis{d.axesOf(0, cells)[0], d.axesOf(1, cells)[0]} }
	f := d.model(axes(d.side(2)), 0)
	m := heatMap{title: "Stationary density", field: f, top: f.ceiling(), colors: densityRamp, width: size, height: size, overlays: d.walls(f.axes, 0)}
	caption := "The steady current is under 1% of the drift's and the noise's own fluxes, so none is drawn: as far as this shows, the law is in detailed balance."
	if j := d.current(axes(arrows)); !j.faint {
		m.title, m.overlays = "Stationary density and current", append(m.overlays, j)
		caption = "Arrows show the steady current, the density times the velocity of probability; their length is in proportion to it."
	}
	return &figure{Name: "current", Title: "Steady state", Caption: caption, Stacks: [][]panel{{m.panel()}}}
}

// circulation describes the steady current around a circle, which is the same at every point.
func (d *densityFigures) circulation() string {
	j := d.current(d.axesOf(0, 64)[:1])
	if j.faint {
		return ""
	}
	var turns float64
	for _, flux := range j.flux.Data {
		turns += flux * j.axes[0].step()
	}
	return " The steady current carries a path " + short(turns, 3) + " turns around in a unit of time, on average."
}
