package report

import (
	"math"
	"strconv"
	"strings"

	"gonum.org/v1/plot"

	"github.com/apfrm/apfrm/internal/num"
)

// scale is the range of one axis of a plot.
type scale struct {
	label     string
	low, high float64
	// decades says that positions are log₁₀ of the values that the ticks show.
	decades bool
	most    int // ticks
}

// spanning returns a scale that holds every finite value, and is never empty.
func spanning(label string, decades bool, most int, values ...[]float64) scale {
	s := scale{label, math.Inf(1), math.Inf(-1), decades, most}
	for _, list := range values {
		for _, v := range list {
			if num.Finite(v) {
				s.low, s.high = min(s.low, v), max(s.high, v)
			}
		}
	}
	switch {
	case s.low > s.high:
		s.low, s.high = 0, 1
	case decades:
		s.low, s.high = math.Floor(s.low), math.Floor(s.high)+1
	case s.low == s.high:
		margin := math.Abs(s.low) / 2
		if margin == 0 {
			margin = 1
		}
		s.low, s.high = s.low-margin, s.high+margin
	}
	return s
}

// padded returns s with room for a mark at either end.
func (s scale) padded() scale {
	if margin := 0.05 * (s.high - s.low); num.Finite(margin) {
		s.low, s.high = s.low-margin, s.high+margin
	}
	return s
}

// ticks returns at most s.most round values.
func (s scale) ticks() []plot.Tick {
	span := s.high - s.low
	if !num.Finite(span) || span <= 1e-13*math.Abs(s.high) {
		return nil
	}
	unit := math.Pow(10, math.Floor(math.Log10(span/float64(s.most))))
	if s.decades {
		unit = max(unit, 1)
	}
	var step float64
	for _, factor := range []float64{1, 2, 5, 10, 20} {
		if step = factor * unit; math.Floor(s.high/step+1e-9)-math.Ceil(s.low/step-1e-9) < float64(s.most) {
			break
		}
	}
	var ticks []plot.Tick
	for k := math.Ceil(s.low/step - 1e-9); k*step <= s.high+1e-9*step; k++ {
		label := short(k*step, 13)
		if s.decades {
			label = short(math.Pow(10, k*step), 1)
		}
		ticks = append(ticks, plot.Tick{Value: min(max(k*step, s.low), s.high), Label: label})
	}
	return ticks
}

// short writes v to at most the given number of significant digits: 0.25, 1200, 2.1e−6.
func short(v float64, digits int) string {
	switch {
	case math.IsNaN(v):
		return "–"
	case math.IsInf(v, 1):
		return "∞"
	case math.IsInf(v, -1):
		return "−∞"
	case v == 0:
		return "0"
	}
	text := strconv.FormatFloat(v, 'e', digits-1, 64)
	mantissa, exponent, _ := strings.Cut(text, "e")
	if power, _ := strconv.Atoi(exponent); power >= -2 && power < 5 {
		rounded, _ := strconv.ParseFloat(text, 64)
		text = strconv.FormatFloat(rounded, 'f', -1, 64)
	} else {
		if strings.Contains(mantissa, ".") {
			mantissa = strings.TrimRight(strings.TrimRight(mantissa, "0"), ".")
		}
		text = mantissa + "e" + strconv.Itoa(power)
	}
	return strings.ReplaceAll(text, "-", "−")
}

func timeLabel(t float64) string { return "t = " + short(t, 4) }

func apply[T, U any](values []T, f func(T) U) []U {
	results := make([]U, len(values))
	for i, v := range values {
		results[i] = f(v)
	}
	return results
}

// spread returns at most n of the indices below count, evenly, and the last among them.
func spread(count, n int) []int {
	chosen := make([]int, min(count, n))
	for k := range chosen {
		chosen[k] = count - 1
		if len(chosen) > 1 {
			chosen[k] = k * (count - 1) / (len(chosen) - 1)
		}
	}
	return chosen
}
