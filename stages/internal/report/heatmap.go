package report

import (
	"image"
	"image/color"
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// The size of the panels that come one for each time. Five fit across a desktop, two across a phone.
const smallWidth, smallHeight = 156, 166

// ramp is a colour scale that darkens from white through evenly spaced stops.
type ramp []color.NRGBA

var (
	densityRamp = ramp{{255, 255, 255, 255}, {186, 222, 235, 255}, {92, 166, 209, 255}, {31, 95, 176, 255}, {14, 27, 82, 255}}
	errorRamp   = ramp{{255, 255, 255, 255}, {253, 216, 160, 255}, {243, 146, 62, 255}, {198, 62, 32, 255}, {96, 12, 28, 255}}
	timeRamp    = ramp{{232, 160, 32, 255}, {70, 165, 100, 255}, {31, 125, 186, 255}, {70, 30, 120, 255}}
)

// at returns the colour of a level from 0 to 1, and grey for NaN.
func (r ramp) at(level float64) color.NRGBA {
	if math.IsNaN(level) {
		return color.NRGBA{160, 160, 160, 255}
	}
	position := min(max(level, 0), 1) * float64(len(r)-1)
	i := min(int(position), len(r)-2)
	mix := func(a, b uint8) uint8 { return uint8(float64(a) + (position-float64(i))*(float64(b)-float64(a)) + 0.5) }
	return color.NRGBA{mix(r[i].R, r[i+1].R), mix(r[i].G, r[i+1].G), mix(r[i].B, r[i+1].B), 255}
}

// heatMap is a field of two axes, with the lightest colour at bottom and the darkest at top, and a colour bar.
type heatMap struct {
	title         string
	field         field
	bottom, top   float64
	colors        ramp
	width, height vg.Length
	overlays      []plot.Plotter
}

func (m heatMap) panel() panel {
	title, f, top, colors := m.title, m.field, m.top, m.colors
	x, y := f.axes[0], f.axes[1]
	if top <= m.bottom {
		top = m.bottom + 1
	}
	pixels := image.NewNRGBA(image.Rect(0, 0, x.cells, y.cells))
	for k, v := range f.values {
		pixels.SetNRGBA(k%x.cells, y.cells-1-k/x.cells, colors.at((v-m.bottom)/(top-m.bottom)))
	}
	bar := image.NewNRGBA(image.Rect(0, 0, 32, 1))
	for i := range 32 {
		bar.SetNRGBA(i, 0, colors.at(float64(i)/31))
	}
	alt := title + ": heat map over " + x.name + " and " + y.name + ", from " + short(m.bottom, 2) + " to " + short(top, 2)
	limit, ticks := short(top, 2), 4
	if f.peak() > 1.05*top {
		limit = "≥ " + limit
	}
	if m.width > smallWidth {
		ticks = 7
	}
	return newPanel(alt, m.width, m.height, func(c draw.Canvas) {
		data := draw.Crop(c, 38, -8, 28, -28)
		heading, note := textStyle(10, ink), textStyle(8.5, grey)
		c.FillText(heading, vg.Point{X: data.Min.X, Y: c.Max.Y - 14}, fitText(heading, title, c.Max.X-data.Min.X))
		left := data.Min.X + 8 + note.Width(short(m.bottom, 2)) - note.Width("0")
		strip := vg.Rectangle{Min: vg.Point{X: left, Y: data.Max.Y + 4}, Max: vg.Point{X: left + 60, Y: data.Max.Y + 9}}
		c.DrawImage(strip, bar)
		outline(c, strip)
		c.FillText(note, vg.Point{X: data.Min.X, Y: data.Max.Y + 2}, short(m.bottom, 2))
		c.FillText(note, vg.Point{X: strip.Max.X + 3, Y: data.Max.Y + 2}, limit)
		p := newPlot(x.scale(ticks), y.scale(ticks))
		p.Add(painter(func(c draw.Canvas, _ *plot.Plot) {
			c.DrawImage(c.Rectangle, pixels)
			outline(c, c.Rectangle)
		}))
		p.Add(m.overlays...)
		drawAround(p, data)
	})
}

func outline(c draw.Canvas, r vg.Rectangle) {
	c.SetLineStyle(draw.LineStyle{Color: faded(grey, 120), Width: 0.5})
	c.Stroke(r.Path())
}
