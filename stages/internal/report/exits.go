package report

func (r *Run) exitFigure() *figure {
	e := r.Exits
	if e == nil {
		return nil
	}
	shown := spread(len(e.T), 600)
	thin := func(values []float64) []float64 { return apply(shown, func(k int) float64 { return values[k] }) }
	survival := r.overTime("Survival", []series{{x: thin(e.T), y: thin(e.Survival), color: blue}})
	survival.y = spanning("", false, 6, []float64{0, 1.03})
	var curves []series
	for w, name := range e.Walls {
		curves = append(curves, series{name: name, x: thin(e.T), y: thin(e.Rates[w]), color: wallColors[w%len(wallColors)]})
	}
	rates := r.overTime("First-passage density", curves)
	rates.y.low = 0
	return &figure{Name: "exits", Title: "First passage",
		Caption: "The share of paths that no wall has ended yet, and the rate at which each wall ends them.",
		Stacks:  [][]panel{{survival.panel("Survival against time")}, {rates.panel("First-passage density at each wall against time")}}}
}
