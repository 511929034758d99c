package report

import (
	"image/color"
	"math"
	"slices"

	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/internal/num"
)

const (
	wideWidth, wideHeight   = 250, 200
	largeWidth, largeHeight = 380, 210
	mostBins                = 100
)

// errorStyles names and colours the errors alike wherever they are drawn.
var errorStyles = []struct {
	metric, name string
	color        color.NRGBA
}{
	{"rel_kl", "relative KL", blue},
	{"rel_l2", "relative L2", orange},
	{"kl", "KL, nats", green},
	{"kl_bound", "KL bound", grey},
	{"kl_estimate", "KL estimate", timeRamp[3]},
}

// trainingFigure draws the loss and the errors against the step. It is nil if no step was made.
func trainingFigure(h *datasets.History) *figure {
	rows := slices.DeleteFunc(slices.Clone(h.Rows), func(r datasets.HistoryRow) bool { return r.Step == 0 && math.IsNaN(r.Loss) })
	if !slices.ContainsFunc(rows, func(r datasets.HistoryRow) bool { return !math.IsNaN(r.Loss) }) {
		return nil
	}
	f := &figure{Name: "training", Title: "Training", Caption: "The loss measures how far the solution is from satisfying the equation; shading marks the phases of training."}
	if len(rows) > mostBins {
		f.Caption += " Lines are medians over neighbouring steps, and the band holds eight steps in ten."
	}
	add := func(title string, curves []series) {
		values := apply(curves, func(s series) []float64 { return append(slices.Clone(s.y), s.floor...) })
		ch := chart{title: title, width: wideWidth, height: wideHeight, series: curves, bands: phases(rows),
			x: spanning("step", false, 6, []float64{0, float64(rows[len(rows)-1].Step)}), y: spanning("", true, 7, values...)}
		f.Stacks = append(f.Stacks, []panel{ch.panel(title + " against training step")})
	}

	steps, quantiles := binned(rows, func(r datasets.HistoryRow) float64 { return r.Loss })
	add("Loss", []series{
		{x: steps, y: quantiles[2], floor: quantiles[0], color: faded(blue, 50)},
		{name: "all times", x: steps, y: quantiles[1], color: blue},
	})

	var curves []series
	shown := spread(len(h.Times), 6)
	for n, k := range shown {
		if steps, quantiles := binned(rows, func(r datasets.HistoryRow) float64 { return r.LossByTime[k] }); len(steps) > 0 {
			shade := timeRamp.at(float64(n) / float64(max(len(shown)-1, 1)))
			curves = append(curves, series{name: timeLabel(h.Times[k]), x: steps, y: quantiles[1], color: shade})
		}
	}
	if len(curves) > 0 {
		add("Loss by time", curves)
	}

	curves = nil
	for _, style := range errorStyles {
		if k := slices.Index(h.Errors, style.metric); k >= 0 {
			if steps, quantiles := binned(h.Rows, func(r datasets.HistoryRow) float64 { return r.Errors[k] }); len(steps) > 0 {
				curves = append(curves, series{name: style.name, x: steps, y: quantiles[1], color: style.color, dots: len(steps) < 30})
			}
		}
	}
	if len(curves) > 0 {
		add("Errors", curves)
		f.Caption += " The errors are estimated on fewer points than the final ones."
	}
	return f
}

// binned groups the steps at which a positive value was recorded, and returns each group's middle
// step and log₁₀ of its values' first, fifth and ninth deciles.
func binned(rows []datasets.HistoryRow, value func(datasets.HistoryRow) float64) (steps []float64, deciles [3][]float64) {
	rows = slices.DeleteFunc(slices.Clone(rows), func(r datasets.HistoryRow) bool { return !num.Finite(math.Log10(value(r))) })
	bins := min(len(rows), mostBins)
	for b := range bins {
		group := rows[b*len(rows)/bins : (b+1)*len(rows)/bins]
		values := slices.Sorted(slices.Values(apply(group, value)))
		steps = append(steps, float64(group[0].Step+group[len(group)-1].Step)/2)
		for i, q := range []float64{0.1, 0.5, 0.9} {
			deciles[i] = append(deciles[i], math.Log10(values[int(q*float64(len(values)))]))
		}
	}
	return steps, deciles
}

// phases returns the stretches of steps that share a phase.
func phases(rows []datasets.HistoryRow) []band {
	var bands []band
	var end float64
	for _, r := range rows {
		if len(bands) == 0 || bands[len(bands)-1].name != r.Phase {
			bands = append(bands, band{name: r.Phase, from: end})
		}
		end = float64(r.Step)
		bands[len(bands)-1].to = end
	}
	return bands
}

// errorFigure draws the final errors against time. It is nil unless one is known at two times.
func errorFigure(rows []datasets.Metric, horizon float64) *figure {
	var curves []series
	for _, style := range errorStyles {
		s := series{name: style.name, color: style.color, dots: true}
		for _, m := range rows {
			if m.Name == style.metric && num.Finite(m.T) && num.Finite(math.Log10(m.Value)) {
				s.x, s.y = append(s.x, m.T), append(s.y, math.Log10(m.Value))
			}
		}
		if len(s.x) > 1 {
			curves = append(curves, s)
		}
	}
	if len(curves) == 0 {
		return nil
	}
	ch := chart{title: "Errors against time", width: wideWidth, height: wideHeight, series: curves,
		x: spanning("t", false, 6, []float64{0, horizon}), y: spanning("", true, 7, apply(curves, func(s series) []float64 { return s.y })...)}
	return &figure{Name: "errors", Title: "Errors against time", Stacks: [][]panel{{ch.panel("Errors against time")}}}
}
