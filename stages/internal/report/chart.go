package report

import (
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/apfrm/apfrm/internal/num"
)

// chart is a panel of curves.
type chart struct {
	title         string
	width, height vg.Length
	x, y          scale
	series        []series
	bands         []band
	overlays      []plot.Plotter
}

// series is a curve, broken where its values are not finite.
type series struct {
	name         string // in the legend, unless it is empty
	x, y         []float64
	floor        []float64 // if set, the area between it and y is filled, and no line is drawn
	color        color.NRGBA
	errors       []float64 // if set, the half-widths of error bars
	dashed, dots bool
	apart        bool // no line joins the points
	rings        bool // in place of dots
}

// band is a named stretch of the x axis.
type band struct {
	name     string
	from, to float64
}

func (ch chart) panel(alt string) panel {
	return newPanel(alt, ch.width, ch.height, func(c draw.Canvas) {
		const right, bottom = 12, 28
		left := vg.Length(34)
		for _, tick := range ch.y.ticks() {
			left = max(left, min(textStyle(8.5, grey).Width(tick.Label)+10, ch.width/3))
		}
		title := textStyle(10, ink)
		c.FillText(title, vg.Point{X: left, Y: ch.height - 14}, fitText(title, ch.title, ch.width-left))
		top := 19 + ch.drawLegend(draw.Crop(c, left, 0, 0, -15))
		p := newPlot(ch.x, ch.y)
		p.Add(painter(ch.drawBands), &plotter.Grid{Horizontal: draw.LineStyle{Color: rule, Width: 0.5}})
		for _, s := range ch.series {
			p.Add(s)
		}
		p.Add(ch.overlays...)
		drawAround(p, draw.Crop(c, left, -right, bottom, -top))
	})
}

// heights returns a scale that holds every series.
func (ch chart) heights() scale {
	var values []float64
	for _, s := range ch.series {
		values = slices.Concat(values, s.y, s.floor)
		for i, e := range s.errors {
			values = append(values, s.y[i]-e, s.y[i]+e)
		}
	}
	return spanning("", false, 5, values).padded()
}

// drawLegend fills rows from the top of c, and returns their height.
func (ch chart) drawLegend(c draw.Canvas) vg.Length {
	const rowHeight, swatch = 11, 12
	style := textStyle(8.5, grey)
	style.YAlign = draw.YCenter
	var height vg.Length
	x := c.Max.X
	for _, s := range ch.series {
		if s.name == "" {
			continue
		}
		width := swatch + 3 + style.Width(s.name)
		if x+width > c.Max.X {
			x, height = c.Min.X, height+rowHeight
		}
		y := c.Max.Y - height + rowHeight/2
		line := s.style()
		if s.floor != nil {
			line.Width = 7
		}
		if s.apart {
			c.DrawGlyphNoClip(s.glyph(), vg.Point{X: x + swatch/2, Y: y})
		} else {
			c.StrokeLine2(line, x, y, x+swatch, y)
		}
		c.FillText(style, vg.Point{X: x + swatch + 3, Y: y + 1}, s.name)
		x += width + 8
	}
	return height
}

func (ch chart) drawBands(c draw.Canvas, p *plot.Plot) {
	toX, _ := p.Transforms(&c)
	style := textStyle(8.5, grey)
	style.XAlign, style.YAlign = draw.XCenter, draw.YTop
	for i, b := range ch.bands {
		from, to := toX(b.from), toX(b.to)
		if shade := len(ch.bands) - 1 - i; shade > 0 {
			c.FillPolygon(faded(grey, uint8(min(14*shade, 42))), []vg.Point{{X: from, Y: c.Min.Y}, {X: to, Y: c.Min.Y}, {X: to, Y: c.Max.Y}, {X: from, Y: c.Max.Y}})
		}
		switch upright := style; {
		case style.Width(b.name) < to-from-2:
			c.FillText(style, vg.Point{X: (from + to) / 2, Y: c.Max.Y - 1}, b.name)
		case to-from > 6: // a narrow phase is named from its foot, which an early, high loss leaves clear
			upright.Rotation, upright.XAlign, upright.YAlign = math.Pi/2, draw.XLeft, draw.YCenter
			c.FillText(upright, vg.Point{X: (from+to)/2 - 1, Y: c.Min.Y + 3}, b.name)
		}
	}
}

func (s series) style() draw.LineStyle {
	style := draw.LineStyle{Color: s.color, Width: 1.4}
	if s.dashed {
		style.Dashes = []vg.Length{3.5, 3}
	}
	return style
}

func (s series) glyph() draw.GlyphStyle {
	if s.rings {
		return draw.GlyphStyle{Color: s.color, Radius: 4.5, Shape: draw.RingGlyph{}}
	}
	return draw.GlyphStyle{Color: s.color, Radius: 1.8, Shape: draw.CircleGlyph{}}
}

// Plot implements plot.Plotter.
func (s series) Plot(c draw.Canvas, p *plot.Plot) {
	if !num.Finite(p.Y.Max - p.Y.Min) { // the values are too wild to be placed
		return
	}
	toX, toY := p.Transforms(&c)
	at := func(x, y float64) vg.Point { return vg.Point{X: toX(x), Y: toY(min(max(y, p.Y.Min), p.Y.Max))} }
	var runs [][]vg.Point
	var under []vg.Point
	broken := true
	for i, y := range s.y {
		if !num.Finite(y) || s.floor != nil && !num.Finite(s.floor[i]) {
			broken = true
			continue
		}
		if s.errors != nil && num.Finite(s.errors[i]) {
			c.StrokeLines(draw.LineStyle{Color: s.color, Width: 0.8}, []vg.Point{at(s.x[i], y-s.errors[i]), at(s.x[i], y+s.errors[i])})
		}
		if (broken || s.apart) && (s.floor == nil || runs == nil) {
			runs = append(runs, nil)
		}
		broken = false
		runs[len(runs)-1] = append(runs[len(runs)-1], at(s.x[i], y))
		if s.floor != nil {
			under = append(under, at(s.x[i], s.floor[i]))
		}
	}
	for _, run := range runs {
		if s.floor != nil {
			for i := range under {
				run = append(run, under[len(under)-1-i])
			}
			c.FillPolygon(s.color, run)
			continue
		}
		if len(run) > 1 {
			c.StrokeLines(s.style(), run)
		}
		for i := 0; (s.dots || len(run) == 1) && i < len(run); i++ {
			c.DrawGlyphNoClip(s.glyph(), run[i])
		}
	}
}
