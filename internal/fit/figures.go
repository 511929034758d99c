package fit

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/fit/mle"
	"github.com/apfrm/apfrm/internal/num"
)

// Figure is a picture of a fit as numbers, all finite. The report and the Python package draw the same ones.
type Figure struct {
	Name    string  `json:"name"`
	Title   string  `json:"title"`
	Caption string  `json:"caption"`
	Panels  []Panel `json:"panels"`
}

// Panel is one plot, with the labels of its axes.
type Panel struct {
	Title  string  `json:"title"`
	X      string  `json:"x"`
	Y      string  `json:"y"`
	Curves []Curve `json:"curves"`
}

// Curve is one thing in a panel.
type Curve struct {
	Name  string `json:"name,omitempty"`
	Style Style  `json:"style"`
	// Colour tells the curves of a panel apart, from zero.
	Colour int       `json:"colour"`
	X      []float64 `json:"x"`
	Y      []float64 `json:"y"`
	Floor  []float64 `json:"floor,omitempty"` // of an Area
}

// Style says how a curve is drawn.
type Style string

// The styles.
const (
	Line   Style = "line"
	Dashes Style = "dashes"
	Points Style = "points"
	Area   Style = "area"
)

func (p *Panel) add(c Curve) {
	kept := Curve{Name: c.Name, Style: c.Style, Colour: c.Colour}
	for j, x := range c.X {
		if num.Finite(x+c.Y[j]) && (c.Floor == nil || num.Finite(c.Floor[j])) {
			kept.X, kept.Y = append(kept.X, x), append(kept.Y, c.Y[j])
			if c.Floor != nil {
				kept.Floor = append(kept.Floor, c.Floor[j])
			}
		}
	}
	if kept.X != nil {
		p.Curves = append(p.Curves, kept)
	}
}

func pick(values []float64, rows []int) []float64 {
	chosen := make([]float64, len(rows))
	for j, row := range rows {
		chosen[j] = values[row]
	}
	return chosen
}

// histogram returns the density of some values, as a share of total, in bins between the edges.
func histogram(values, edges []float64, total, colour int) Curve {
	c, heights := Curve{Style: Area, Colour: colour}, make([]float64, len(edges)-1)
	for _, x := range values {
		if k, _ := slices.BinarySearch(edges[1:], x); x >= edges[0] && k < len(heights) {
			heights[k] += 1 / (float64(total) * (edges[k+1] - edges[k]))
		}
	}
	for k, height := range heights {
		c.X, c.Y, c.Floor = append(c.X, edges[k], edges[k+1]), append(c.Y, height, height), append(c.Floor, 0, 0)
	}
	return c
}

// binCount returns the number of bins for so many values.
func binCount(n int) int { return int(num.Clamp(3*math.Cbrt(float64(n)), 5, 50)) }

func (l *Likelihood) figures(d *diagnosis, times []float64) []Figure {
	data := Figure{Name: "fit", Title: "The data and the fitted law"}
	switch l.Kind {
	case Exits:
		data.Caption = "For each exit, a histogram of the data under the fitted density. Areas are shares of all rows."
		for _, s := range l.conditionSubsets() {
			data.Panels = append(data.Panels, l.exitPanel(d, s, times))
		}
	case Snapshots:
		data.Caption = "A histogram of the data, with the share that the fitted law gives each bin."
		data.Panels = l.snapshotPanels(d, times)
	default:
		data.Caption = "The first rows of some paths, within two standard deviations of what the fitted law expected from the rows before."
		data.Panels = l.pathPanels(d, times)
	}
	data.Panels = slices.DeleteFunc(data.Panels, func(p Panel) bool { return p.Curves == nil })
	return slices.DeleteFunc([]Figure{data, l.residualFigure(d)}, func(f Figure) bool { return len(f.Panels) == 0 })
}

func (l *Likelihood) exitPanel(d *diagnosis, s subset, times []float64) Panel {
	const places, mostLaws = 160, 40
	p, own := Panel{Title: s.name, X: l.Time.Text, Y: "density"}, pick(times, s.rows)
	low, high := min(slices.Min(own), 0), slices.Max(own)
	if !(high > low) {
		return p
	}
	edges, grid := floats.Span(make([]float64, 1+binCount(len(own))), low, high), floats.Span(make([]float64, places), low, high)
	shown := s.rows[:1] // whose laws are averaged
	if len(l.conditions.rows) > mostSubsets {
		shown = thinned(s.rows, mostLaws)
	}
	for exit, name := range l.Base.Domain().ExitNames() {
		ended := slices.DeleteFunc(slices.Clone(s.rows), func(row int) bool { return l.Exit[row] != exit })
		p.add(histogram(pick(times, ended), edges, len(own), exit))
		density := make([]float64, places)
		for _, row := range shown {
			for j, value := range d.exitLaws[l.conditions.of[row]](grid, exit) {
				density[j] += ((1-d.share[row])*math.Exp(value) + d.outlying[row]) / float64(len(shown))
			}
		}
		p.add(Curve{Name: name, Style: Line, Colour: exit, X: grid, Y: density})
	}
	return p
}

// thinned returns at most n of some items, evenly spread.
func thinned[T any](items []T, n int) (kept []T) {
	n = min(n, len(items))
	for k := range n {
		kept = append(kept, items[k*(len(items)-1)/max(n-1, 1)])
	}
	return kept
}

// mostChannels are drawn.
const mostChannels = 4

func (l *Likelihood) snapshotPanels(d *diagnosis, times []float64) (panels []Panel) {
	for _, condition := range l.conditionSubsets() {
		subsets := []subset{{"", condition.rows}}
		if l.Time != nil {
			subsets = subsetsBy(l.Time.Text, times, condition.rows)
		}
		for _, s := range subsets {
			s.name = strings.Trim(condition.name+", "+s.name, ", ")
			for k := range min(len(l.State), mostChannels) {
				panels = append(panels, l.snapshotPanel(d, s, k, times))
			}
		}
	}
	return thinned(panels, mostSubsets)
}

// snapshotPanel draws rows that share a law as a histogram, whose bins end at rows, where the residuals give the law's
// distribution function. It draws any others against the time.
func (l *Likelihood) snapshotPanel(d *diagnosis, s subset, k int, times []float64) Panel {
	values, rows := l.State[k].Values, slices.Clone(s.rows)
	if slices.ContainsFunc(rows, func(row int) bool {
		return times[row] != times[rows[0]] || l.conditions.of[row] != l.conditions.of[rows[0]]
	}) {
		return l.timePanel(d, s, k, times)
	}
	p := Panel{Title: s.name, X: l.State[k].Name, Y: "density"}
	rows = slices.DeleteFunc(rows, func(row int) bool { return math.IsNaN(d.residuals[k][row]) })
	if len(rows) < 2 {
		return p
	}
	slices.SortFunc(rows, func(a, b int) int { return cmp.Compare(values[a], values[b]) })
	ends, width := rows[:1:1], (values[rows[len(rows)-1]]-values[rows[0]])/float64(binCount(len(rows)))
	for j, row := range rows {
		if gap := values[row] - values[ends[len(ends)-1]]; gap > width || gap > 0 && j == len(rows)-1 {
			ends = append(ends, row)
		}
	}
	law := Curve{Name: "fitted", Style: Line}
	for j, row := range ends[1:] {
		from, to := values[ends[j]], values[row]
		law.X, law.Y = append(law.X, (from+to)/2), append(law.Y, (d.residuals[k][row]-d.residuals[k][ends[j]])/(to-from))
	}
	if len(ends) > 1 {
		p.add(histogram(pick(values, rows), pick(values, ends), len(rows), 1))
		p.add(law)
	}
	return p
}

// mostShownRows of a path are drawn.
const mostShownRows = 150

// timePanel draws one channel of some rows against the time, in the band that was expected of them.
func (l *Likelihood) timePanel(d *diagnosis, s subset, k int, times []float64) Panel {
	rows := thinned(s.rows, mostShownRows)
	p := Panel{Title: s.name, X: l.Time.Text, Y: d.channels[k]}
	p.addBand("expected", 0, pick(times, rows), d.predicted[k], rows)
	var values []float64
	if l.Kind == Filtered {
		values = l.Observed[k].Values
	} else {
		values = l.State[k].Values
	}
	p.add(Curve{Name: "data", Style: Points, Colour: 1, X: pick(times, rows), Y: pick(values, rows)})
	return p
}

func (p *Panel) addBand(name string, colour int, times []float64, b band, rows []int) {
	mean, std := pick(b.mean, rows), pick(b.std, rows)
	side := func(spreads float64) []float64 {
		return floats.AddScaledTo(make([]float64, len(rows)), mean, spreads, std)
	}
	p.add(Curve{Style: Area, Colour: colour, X: times, Y: side(2), Floor: side(-2)})
	p.add(Curve{Name: name, Style: Line, Colour: colour, X: times, Y: mean})
}

func (l *Likelihood) pathPanels(d *diagnosis, times []float64) (panels []Panel) {
	const mostPaths = 4
	var shown []subset
	if l.Path == nil { // each row is a path
		for _, s := range l.conditionSubsets() {
			s.rows = slices.SortedStableFunc(slices.Values(s.rows), func(a, b int) int { return cmp.Compare(times[a], times[b]) })
			shown = append(shown, s)
		}
	}
	for j := 0; l.Path != nil && j < len(l.paths); j++ {
		path := l.paths[j]
		name := strings.Trim(l.Path[path[0]]+", "+l.conditions.name(l.conditions.of[path[0]]), ", ")
		shown = append(shown, subset{name, path[:min(len(path), mostShownRows)]})
	}
	for j, s := range thinned(shown, mostPaths) {
		for k := range min(len(d.channels), mostChannels) {
			panels = append(panels, l.timePanel(d, s, k, times))
		}
		for i := 0; j == 0 && l.Path != nil && i < min(len(d.smoothed), mostChannels); i++ {
			p := Panel{Title: strings.Trim(s.name+", the hidden state", ", "), X: l.Time.Text, Y: l.Base.Names[i]}
			p.addBand("smoothed", 2, pick(times, s.rows), d.smoothed[i], s.rows)
			panels = append(panels, p)
		}
	}
	return panels
}

func (l *Likelihood) residualFigure(d *diagnosis) Figure {
	const places, kolmogorov = 100, 1.36 // the 95% point of the largest gap, times the root of the count
	f := Figure{Name: "residuals", Title: "Residuals", Caption: "A residual is a row's rank in its fitted law, so they are uniform if the " +
		"model is right. Each curve is their distribution function less the uniform one, times the root of their number, for one " +
		"condition. Nineteen in twenty then stay between the dashes."}
	grid := floats.Span(make([]float64, places+1), 0, 1)
	for k, name := range d.channels[:min(len(d.channels), mostChannels)] {
		p := Panel{Title: "Residuals of " + name, X: "residual", Y: "excess"}
		for colour, s := range l.conditionSubsets() {
			residuals := slices.DeleteFunc(pick(d.residuals[k], s.rows), math.IsNaN)
			slices.Sort(residuals)
			c, n := Curve{Name: s.name, Style: Line, Colour: colour, X: grid}, float64(len(residuals))
			for _, u := range grid {
				below, _ := slices.BinarySearch(residuals, u+1e-12*u)
				c.Y = append(c.Y, (float64(below)-u*n)/math.Sqrt(n))
			}
			p.add(c)
		}
		for _, limit := range []float64{-kolmogorov, kolmogorov} {
			p.add(Curve{Style: Dashes, X: []float64{0, 1}, Y: []float64{limit, limit}})
		}
		f.Panels = append(f.Panels, p)
	}
	return f
}

func profileFigure(profiles map[string]*Profile, top float64) Figure {
	f := Figure{Name: "profiles", Title: "Profiles",
		Caption: "The greatest log-likelihood at each value of one param, less the maximum. The dashes cut out a 95% interval."}
	for _, name := range slices.Sorted(maps.Keys(profiles)) {
		p, values := Panel{Title: name, X: name, Y: "log-likelihood"}, profiles[name].Values
		falls := slices.Clone(profiles[name].LogLikelihood)
		floats.AddConst(-top, falls)
		p.add(Curve{Style: Line, X: values, Y: falls})
		p.add(Curve{Style: Dashes, X: []float64{values[0], values[len(values)-1]}, Y: slices.Repeat([]float64{-mle.Z95 * mle.Z95 / 2}, 2)})
		f.Panels = append(f.Panels, p)
	}
	return f
}
