package fit

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/sde"
)

// diagnosis collects what an evaluation can say of each row besides its likelihood. Blocks write to it at the same
// time, each to its own rows.
type diagnosis struct {
	// channels names the numbers of a row that have residuals.
	channels []string
	// residuals are each number's rank in its fitted law, given what came before. They are uniform if the model is right.
	residuals [][]float64
	predicted []band
	// filtered and smoothed are the hidden state, by coordinate.
	filtered, smoothed []band
	// regular is the probability that a row is no outlier.
	regular []float64
	// share and outlying are those of the evaluation, or zeros.
	share, outlying []float64
	// exitLaws give, for each condition, the log-density of an exit at some times, or the log-survival.
	exitLaws []func(times []float64, exit int) []float64
}

// band is a mean and a standard deviation for each row.
type band struct{ mean, std []float64 }

func (l *Likelihood) newDiagnosis() *diagnosis {
	unknown := func() []float64 { return slices.Repeat([]float64{math.NaN()}, len(l.Rows)) }
	d := &diagnosis{regular: slices.Repeat([]float64{1}, len(l.Rows))}
	d.share, d.outlying = make([]float64, len(l.Rows)), make([]float64, len(l.Rows))
	switch l.Kind {
	case Exits:
		d.channels, d.exitLaws = []string{"time"}, make([]func([]float64, int) []float64, len(l.conditions.rows))
		if len(l.Base.Domain().ExitNames()) > 1 {
			d.channels = append(d.channels, "exit")
		}
	case Filtered:
		for _, o := range l.Observed {
			d.channels = append(d.channels, o.Name)
		}
		for range l.Base.Dim() {
			d.filtered, d.smoothed = append(d.filtered, band{unknown(), unknown()}), append(d.smoothed, band{unknown(), unknown()})
		}
	default:
		d.channels = l.Base.Names
	}
	for range d.channels {
		d.residuals, d.predicted = append(d.residuals, unknown()), append(d.predicted, band{unknown(), unknown()})
	}
	return d
}

var residualSeed = sde.Seed(0).For("residuals")

// chance returns a uniform number that belongs to one row and one purpose.
func chance(row, purpose int) float64 {
	return float64(residualSeed.At(uint64(row)).At(uint64(purpose))>>11) / (1 << 53)
}

// setResidual takes the probabilities of less than a row's number and of no more. A rank is drawn between them.
func (d *diagnosis) setResidual(channel, row int, less, upTo float64) {
	if d.residuals[channel][row] = less; upTo > less {
		d.residuals[channel][row] += (upTo - less) * chance(row, 1+channel)
	}
}

func (d *diagnosis) setPrediction(channel, row int, mean, std float64) {
	d.predicted[channel].mean[row], d.predicted[channel].std[row] = mean, std
}

func (d *diagnosis) setExitLaw(condition int, law func(times []float64, exit int) []float64) {
	if d != nil {
		d.exitLaws[condition] = law
	}
}

// describer returns a function that notes where a move ended within its law on a frame.
func (d *diagnosis) describer(f *frame) func(m *move, law func() []float64) {
	if d == nil {
		return func(*move, func() []float64) {}
	}
	var ranks []func([]float64, float64) float64
	for a := range f.Dim {
		ranks = append(ranks, f.ranks(a))
	}
	return func(m *move, law func() []float64) {
		g, xi := law(), f.locate(m.to, m.end)
		for a, rank := range ranks {
			d.residuals[a][m.row] = rank(g, xi[a])
			d.predicted[a].mean[m.row], d.predicted[a].std[m.row] = f.marginal(g, a, m.end)
		}
	}
}

// describeByDraws ranks some rows, which share a law, among draws of it.
func (d *diagnosis) describeByDraws(rows []int, state []Column, sample func(sde.Batch, *rand.Rand)) {
	const least, perRow = 200, 20
	x := sde.NewBatch(len(state), max(least, perRow*len(rows)))
	sample(x, sde.Seed(rows[0]).Rand())
	for i, column := range state {
		draws := x.Coord(i)
		slices.Sort(draws)
		mean, std := stat.MeanStdDev(draws, nil)
		for _, row := range rows {
			less, _ := slices.BinarySearch(draws, column.Values[row])
			upTo, _ := slices.BinarySearch(draws, math.Nextafter(column.Values[row], math.Inf(1)))
			d.setResidual(i, row, float64(less)/float64(x.N+1), float64(upTo+1)/float64(x.N+1))
			d.setPrediction(i, row, mean, std)
		}
	}
}

// rankExits gives each row the rank of its time, and that of its exit given the time.
func (d *diagnosis) rankExits(l *Likelihood, times []float64) {
	exits := len(l.Base.Domain().ExitNames())
	for condition, rows := range l.conditions.rows {
		law, own := d.exitLaws[condition], make([]float64, len(rows))
		for j, row := range rows {
			own[j] = times[row]
		}
		survival, rates := law(own, Alive), make([][]float64, exits)
		for exit := range rates {
			rates[exit] = law(own, exit)
		}
		for j, row := range rows {
			gone, exit := max(-math.Expm1(survival[j]), 0), l.Exit[row]
			if exit == Alive {
				d.setResidual(0, row, gone, 1)
				continue
			}
			d.setResidual(0, row, gone, gone)
			cumulative := make([]float64, 1+exits)
			for k, logs := range rates {
				cumulative[1+k] = cumulative[k] + math.Exp(logs[j]-rates[exit][j])
			}
			if exits > 1 {
				d.setResidual(1, row, cumulative[exit]/cumulative[exits], cumulative[exit+1]/cumulative[exits])
			}
		}
	}
}

// dropOutliers takes the residuals from rows that are drawn as outliers, by their own probabilities. The rest then
// follow the model exactly.
func (d *diagnosis) dropOutliers() {
	for row, regular := range d.regular {
		if regular < 1 && chance(row, 0) >= regular {
			for _, residuals := range d.residuals {
				residuals[row] = math.NaN()
			}
		}
	}
}
