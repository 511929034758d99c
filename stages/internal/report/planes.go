package report

import (
	"fmt"
	"slices"
)

func (d *densityFigures) planes() *figure {
	f := &figure{Name: "density", Title: d.heading("Density"), Caption: "The solution" + d.against("a smoothed histogram of")}
	if d.laws != nil {
		f.Caption += " The absolute error has a colour scale of its own, given above each map."
	} else {
		f.Caption += " The difference is taken after smoothing the solution likewise, and is drawn to the scale of the density."
	}
	side := d.side(len(d.Snapshots))
	xs, ys := d.axesOf(0, side), d.axesOf(1, side)
	for k, s := range d.Snapshots {
		axes := []axis{xs[k], ys[k]}
		model, title := d.model(axes, s.T), d.at("Solution", ", ", s.T)
		if d.laws != nil {
			exact := d.exact(axes, k)
			distance := model.distance(exact)
			f.Stacks = append(f.Stacks, d.comparison(s.T, model, exact, distance, distance.peak(), title, d.at("Exact", ", ", s.T), "Absolute error"))
			continue
		}
		h := bandwidths(axes, s.Simulated)
		simulated := d.counted(axes, k, s.Simulated).smoothed(h)
		f.Stacks = append(f.Stacks, d.comparison(s.T, model, simulated, model.smoothed(h).distance(simulated), 0, title, d.at("Simulated", ", ", s.T), "Absolute difference"))
	}
	if len(f.Stacks) == 1 { // one time: the maps go side by side
		f.Stacks = slices.Collect(slices.Chunk(f.Stacks[0], 1))
	}
	return f
}

// comparison stacks two densities on one scale and their distance. A distance that is partly
// sampling noise has no scale of its own (errorTop is 0), which would make the noise look like error.
func (d *densityFigures) comparison(t float64, model, reference, distance field, errorTop float64, titles ...string) []panel {
	top := max(model.ceiling(), reference.ceiling())
	d.capped = d.capped || model.peak() > top
	if reference.peak() > 0 {
		top = min(top, 2*reference.peak()) // a spike in a bad solution must not blank the other maps
	}
	if errorTop == 0 {
		errorTop = top
	}
	walls := d.walls(model.axes, t)
	return []panel{
		heatMap{titles[0], model, 0, top, densityRamp, smallWidth, smallHeight, walls}.panel(),
		heatMap{titles[1], reference, 0, top, densityRamp, smallWidth, smallHeight, walls}.panel(),
		heatMap{titles[2], distance, 0, errorTop, errorRamp, smallWidth, smallHeight, walls}.panel(),
	}
}

func (d *densityFigures) pairs() *figure {
	const cells = 64
	k := len(d.Snapshots) - 1
	s, candidates := d.Snapshots[k], d.ShownCoordinates()
	f := &figure{Name: "pairs", Title: d.at("Pairs of coordinates", " at ", s.T),
		Caption: "Smoothed histograms of " + d.samples() + d.against("those of") + " Both are smoothed alike, and their difference is drawn to the same scale."}
	if d.domain.Dim() > 3 {
		f.Caption += fmt.Sprintf(" These are the most dependent pairs among %d coordinates.", len(candidates))
	}
	for _, pair := range dependentPairs(s.guide(), candidates, 5) {
		axes := []axis{d.axesOf(pair[0], cells)[k], d.axesOf(pair[1], cells)[k]}
		h := bandwidths(axes, s.guide())
		reference, name := d.counted(axes, k, s.Simulated), "Simulated"
		if d.laws != nil {
			reference, name = d.exact(axes, k), "Exact"
		}
		model := d.counted(axes, k, s.Samples).smoothed(h)
		reference = reference.smoothed(h)
		f.Stacks = append(f.Stacks, d.comparison(s.T, model, reference, model.distance(reference), 0, "Solution", name, "Absolute difference"))
	}
	return f
}
