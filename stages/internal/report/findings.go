package report

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
)

const (
	// A figure is noise if its error is more than noiseShare of it.
	noiseShare = 0.5
	// A figure is printed with at most mostDigits, and with usualDigits if its error is not known.
	usualDigits, mostDigits = 4, 6
	// mostLeft is the share of the paths that must have left for their mean exit time to stand without a warning.
	mostLeft = 0.5
)

// Findings are the figures that only some problems have, in words.
type Findings struct {
	Lines    [][2]string // a heading and a value
	Warnings []string
}

// Add adds a line.
func (f *Findings) Add(heading, value string) { f.Lines = append(f.Lines, [2]string{heading, value}) }

func (f *Findings) warn(format string, args ...any) {
	f.Warnings = append(f.Warnings, fmt.Sprintf(format, args...))
}

// AddPassage adds the figures of first passage.
func (f *Findings) AddPassage(e *Exits) {
	p := e.Passage()
	by := fmt.Sprintf(" by t = %g", p.Until)
	if p.Returning {
		for w, name := range e.Walls {
			f.Add("mean number of passages through "+name+by, Figure{p.Shares[w], p.Errors.Shares[w]}.String())
		}
		return
	}
	gone := Figure{1 - p.Survival, p.Errors.Survival}
	if gone.Value < rareExit { // the shares keep the digits that the survival has lost
		gone = Figure{}
		for w, share := range p.Shares {
			gone = Figure{gone.Value + share, gone.Error + p.Errors.Shares[w]}
		}
	}
	for w, name := range e.Walls {
		share := Figure{p.Shares[w], p.Errors.Shares[w]}
		f.Add("share that leaves at "+name+by, share.String())
		if share.noise() {
			f.warn("the share that leaves at %s is too small to tell from the solution's error: all that is known is that it is %s", name, share)
		}
	}
	f.Add(fmt.Sprintf("survival at t = %g", p.Until), survivalText(Figure{p.Survival, p.Errors.Survival}, gone))
	meanTime := Figure{p.MeanTime, p.Errors.MeanTime}
	if gone.Value > 0 && !gone.noise() && !meanTime.noise() {
		f.Add("mean exit time of those that leave"+by, meanTime.String())
	} else {
		f.warn("too few paths leave%s for the solution to tell when they do, so mean_exit_time is not known", by)
	}
	if p.Overall > 0 {
		f.Add("mean exit time of all, if the rest leave at the last rate", Figure{p.Overall, p.Errors.Overall}.String())
	}
	if gone.Value < mostLeft {
		f.warn("most paths have not left%s, and mean_exit_time is over those that have: the mean first-passage time is longer. "+
			"Lengthen problem.horizon until few survive", by)
	}
	if e.Errors == nil {
		f.warn("the errors of these exits are not known, since the model was stored without them, and a small share may be noise: " +
			"solve it again with `apfrm run --force`")
	}
}

// Lines returns the summary as pairs of a heading and a value.
func (e *Exits) Lines() [][2]string {
	var f Findings
	f.AddPassage(e)
	return f.Lines
}

func survivalText(survival, gone Figure) string {
	switch {
	case gone.Value >= rareExit:
		return survival.String()
	case gone.noise():
		return "over 1 - " + gone.bound()
	case math.IsNaN(gone.Error):
		return "1 - " + gone.String()
	}
	return "1 - (" + gone.String() + ")"
}

// AddEntropyProduction adds a stationary law's rate of entropy production.
func (f *Findings) AddEntropyProduction(rate Figure) {
	f.Add("entropy production, nats per unit of time", rate.String())
	if math.IsNaN(rate.Error) {
		f.warn("the error of the entropy production is not known: it may be all error")
	} else if rate.noise() {
		f.warn("the entropy production cannot be told from zero, which it is in detailed balance")
	}
}

// noise reports whether the error is known, and leaves little of the value.
func (x Figure) noise() bool { return x.Error > noiseShare*math.Abs(x.Value) }

// bound returns a number that the truth is under.
func (x Figure) bound() string { return roundUp(max(x.Value, 0) + x.Error) }

// String gives a figure that is not negative with the digits that its error leaves, or only a bound if it is noise.
func (x Figure) String() string {
	switch {
	case math.IsNaN(x.Error):
		return strconv.FormatFloat(x.Value, 'g', usualDigits, 64)
	case x.noise():
		return "under " + x.bound()
	case x.Value == 0:
		return "0"
	}
	x.Error = max(x.Error, math.Abs(x.Value)*math.Pow(10, -mostDigits))
	magnitude := math.Floor(math.Log10(math.Abs(x.Value)))
	digits := int(min(magnitude-math.Floor(math.Log10(x.Error))+1, mostDigits))
	text := strconv.FormatFloat(x.Value, 'g', max(digits, 2), 64)
	shown, _ := strconv.ParseFloat(text, 64) // which FormatFloat wrote
	return text + " ± " + roundUp(x.Error+math.Abs(shown-x.Value))
}

// roundUp writes the least number of one digit that is not under x.
func roundUp(x float64) string {
	if x <= 0 || math.IsInf(x, 0) {
		return fmt.Sprint(x)
	}
	unit := math.Pow(10, math.Floor(math.Log10(x)))
	return strconv.FormatFloat(math.Ceil(x/unit)*unit, 'g', 1, 64)
}

// AddRecorded adds the figures of values, and the rates of exit at steady state. fact reads one of a run's.
func (f *Findings) AddRecorded(fact func(name string, into any) bool) {
	var lines [][2]string
	var rates map[string]float64
	fact("value_figures", &lines)
	fact("exit_rates", &rates)
	f.Lines = append(f.Lines, lines...)
	for _, name := range slices.Sorted(maps.Keys(rates)) {
		f.Add("rate through "+name, short(rates[name], mostDigits))
	}
}
