package report

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/plot"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/tabulated"
)

// valueMap draws the functions of one run's values.
type valueMap struct {
	*tabulated.Values
	domain sde.Domain
	shown  []int // the first two continuous coordinates
}

// valueFigures returns a map of each value, and one of the transitions between two exits.
func (r *Run) valueFigures() (figures []*figure) {
	if r.Values == nil {
		return nil
	}
	m := valueMap{r.Values, r.Values.Domain(), continuous(r.Values.Domain())}
	m.shown = m.shown[:min(len(m.shown), 2)]
	for _, v := range m.List {
		figures = append(figures, m.figure(v, "value-"+v.Name, "The value "+v.Name, nil))
	}
	if t := m.Transitions; t != nil {
		f := m.figure(t.Committor, "transitions", fmt.Sprintf("Transitions from %s to %s", t.From, t.To), m.reactiveCurrent)
		f.Caption = fmt.Sprintf("The committor is the chance of reaching %s before %s. Paths that neither exit ends pass from %[2]s to %[1]s "+
			"at the rate %[3]s. ", t.To, t.From, Figure{t.Rate, t.Error}) + f.Caption
		if len(m.shown) > 1 {
			f.Caption += " Arrows show the reactive current, which those passages make."
		}
		figures = append(figures, f)
	}
	return figures
}

func (m valueMap) axes(v *tabulated.Value, t float64, cells int) []axis {
	return apply(m.shown, func(i int) axis {
		known := m.Known(v, i, t)
		return axis{coordinate: i, name: m.domain.Names[i], low: known[0], high: known[1], cells: cells}
	})
}

// centre returns a state whose continuous coordinates are in the middle of where a value is known.
func (m valueMap) centre(v *tabulated.Value, regimes []float64, t float64) []float64 {
	state := slices.Clone(regimes)
	for _, i := range continuous(m.domain) {
		known := m.Known(v, i, t)
		state[i] = (known[0] + known[1]) / 2
	}
	return state
}

func (m valueMap) figure(v *tabulated.Value, name, title string, overlay func(v *tabulated.Value, state []float64) plot.Plotter) *figure {
	const curveCells, mapCells, size = 400, 160, 330
	f, times := &figure{Name: name, Title: title}, []float64{0, 0.5 * m.domain.Horizon, 0.9 * m.domain.Horizon}
	times = slices.Compact(times)
	states, names := regimeStates(m.domain)
	for n, regimes := range states {
		curves := chart{title: strings.Trim(v.Name+", "+names[n], ", "), width: wideWidth, height: curveHeight}
		for k, t := range times {
			axes, state := m.axes(v, t, [...]int{1: curveCells, 2: mapCells}[len(m.shown)]), m.centre(v, regimes, t)
			x, _ := cellCentres(axes)
			own := field{axes, m.Read(v, embed(axes, x, state), slices.Repeat([]float64{t}, x.N), false).Value}
			when := map[bool]string{false: timeLabel(t)}[m.domain.Stationary]
			if len(axes) == 1 {
				curves.series = append(curves.series, series{name: when, x: axes[0].centres(), y: own.values, color: curveColour(k)})
				continue
			}
			heights := slices.DeleteFunc(append(slices.Clone(own.values), 0), func(v float64) bool { return !num.Finite(v) })
			heat := heatMap{title: strings.Trim(curves.title+", "+when, ", "), field: own, colors: densityRamp, width: size, height: size}
			if heat.bottom, heat.top = slices.Min(heights), slices.Max(heights); -heat.bottom < 1e-3*heat.top {
				heat.bottom = 0
			}
			if overlay != nil {
				heat.overlays = []plot.Plotter{overlay(v, state)}
			}
			f.Stacks, f.Caption = append(f.Stacks, []panel{heat.panel()}), m.caption(state)
		}
		if len(m.shown) == 1 {
			curves.x, curves.y = spanning(m.domain.Names[m.shown[0]], false, 6, apply(curves.series, func(s series) []float64 { return s.x })...), curves.heights()
			f.Stacks = append(f.Stacks, []panel{curves.panel(title + " against the start")})
		}
	}
	return f
}

func (m valueMap) caption(state []float64) string {
	caption := "Each point is a start. Where it is grey the value is not known."
	if all := continuous(m.domain); len(all) > len(m.shown) {
		caption += fmt.Sprintf(" This is the section at %s = %s.", m.domain.Names[all[2]], short(state[all[2]], 3))
	}
	return caption
}

func (m valueMap) reactiveCurrent(v *tabulated.Value, state []float64) plot.Plotter {
	const arrows = 36
	j := current{axes: m.axes(v, 0, arrows)}
	x, _ := cellCentres(j.axes)
	whole := m.Current(embed(j.axes, x, state))
	j.flux = sde.NewBatch(len(j.axes), x.N)
	for p := range x.N {
		for k, a := range j.axes {
			j.flux.Coord(k)[p] = whole.Coord(a.coordinate)[p] / (a.high - a.low)
		}
		j.most = max(j.most, math.Hypot(j.flux.Coord(0)[p], j.flux.Coord(1)[p])/1.5)
	}
	return j
}
