package report

import (
	"image/color"
	"math"
	"slices"
	"strings"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// mostRegimes is the number of combinations of regimes that a figure shows.
const mostRegimes = 8

// continuous lists the coordinates that are not regimes.
func continuous(d sde.Domain) []int {
	return slices.DeleteFunc(num.UpTo(d.Dim()), func(i int) bool { return d.Regime(i) != nil })
}

// regimeStates returns the first few combinations of regimes, each as a point, with their names. Without regimes there is one.
func regimeStates(d sde.Domain) (states [][]float64, names []string) {
	states, names = [][]float64{make([]float64, d.Dim())}, []string{""}
	for i, values := range d.Regimes {
		earlier, labels := states, names
		if values != nil {
			states, names = nil, nil
		}
		for k := 0; k < len(earlier)*len(values) && k < mostRegimes; k++ {
			state, v := slices.Clone(earlier[k/len(values)]), values[k%len(values)]
			state[i] = v
			states, names = append(states, state), append(names, strings.TrimPrefix(labels[k/len(values)]+", "+d.Names[i]+" = "+short(v, 4), ", "))
		}
	}
	return states, names
}

// embed returns points whose coordinates on some axes are given, and whose others are those of a state.
func embed(axes []axis, on sde.Batch, state []float64) sde.Batch {
	x := sde.Batch{Dim: len(state), N: 1, Data: state}.Select(make([]int, on.N))
	for k, a := range axes {
		copy(x.Coord(a.coordinate), on.Coord(k))
	}
	return x
}

func curveColour(k int) color.NRGBA { return curveColours[k%len(curveColours)] }

// regimes draws the density of the one continuous coordinate in each regime.
func (d *densityFigures) regimes() *figure {
	const cells, bins = 240, 36
	f := &figure{Name: "regimes", Title: "Density in each regime", Caption: "Lines are the solution, and dots are counts of simulated paths. " +
		"The area under each curve is the chance of its regime."}
	i := continuous(d.domain)[0]
	states, names := regimeStates(d.domain)
	for k, s := range d.Snapshots {
		fine, coarse := d.axesOf(i, cells)[k:k+1], d.axesOf(i, bins)[k:k+1]
		ch := chart{title: d.at("Density", ", ", s.T), width: wideWidth, height: curveHeight, x: fine[0].scale(6)}
		for n, state := range states {
			own := tabulate(fine, func(dst []float64, x sde.Batch) {
				d.logDensity(dst, embed(fine, x, state), slices.Repeat([]float64{s.T}, x.N))
			})
			ch.series = append(ch.series, series{name: names[n], x: fine[0].centres(), y: own.values, color: curveColour(n)})
			counts, points := make([]float64, bins), s.Simulated[i]
			for p, v := range points {
				bin := math.Floor((coarse[0].place(v) - coarse[0].low) / coarse[0].step())
				if bin >= 0 && bin < bins && inRegime(d.domain, s.Simulated, p, state) {
					counts[int(bin)] += d.survival(s.T) / (float64(len(points)) * coarse[0].step())
				}
			}
			ch.series = append(ch.series, series{x: coarse[0].centres(), y: counts, color: curveColour(n), dots: true, apart: true})
		}
		ch.y = ch.heights()
		ch.y.low = 0
		f.Stacks = append(f.Stacks, []panel{ch.panel(ch.title + " of " + d.domain.Names[i] + " in each regime")})
	}
	return f
}

func inRegime(d sde.Domain, points Cloud, p int, state []float64) bool {
	for i, values := range d.Regimes {
		if values != nil && points[i] != nil && float32(points[i][p]) != float32(state[i]) {
			return false
		}
	}
	return true
}
