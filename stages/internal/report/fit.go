package report

import (
	"fmt"
	"image/color"

	"github.com/apfrm/apfrm/internal/fit"
)

// curveColours tell the curves of a fit's panel apart.
var curveColours = []color.NRGBA{blue, orange, green, red, {0x7b, 0x4f, 0xa8, 0xff}, {0x8c, 0x6d, 0x1f, 0xff}, ink, grey}

// fitFigures draws those of the run's fit, if it has one.
func (r *Run) fitFigures() (figures []*figure) {
	if r.Fit == nil {
		return nil
	}
	for _, f := range r.Fit.Figures {
		drawn := &figure{Name: f.Name, Title: f.Title, Caption: f.Caption}
		for _, p := range f.Panels {
			drawn.Stacks = append(drawn.Stacks, []panel{fitChart(p).panel(fmt.Sprintf("%s: %s against %s", p.Title, p.Y, p.X))})
		}
		figures = append(figures, drawn)
	}
	return figures
}

func fitChart(p fit.Panel) chart {
	const areaAlpha = 0x48
	ch := chart{title: p.Title, width: wideWidth, height: curveHeight}
	var places [][]float64
	for _, c := range p.Curves {
		s := series{name: c.Name, x: c.X, y: c.Y, floor: c.Floor, color: curveColours[c.Colour%len(curveColours)]}
		switch c.Style {
		case fit.Area:
			s.color = faded(s.color, areaAlpha)
		case fit.Dashes:
			s.color, s.dashed = grey, true
		case fit.Points:
			s.dots, s.apart = true, true
		}
		ch.series, places = append(ch.series, s), append(places, c.X)
	}
	ch.x, ch.y = spanning(p.X, false, 6, places...), ch.heights()
	if ch.y.label = p.Y; p.Y == "density" {
		ch.y.low = 0
	}
	return ch
}
