package sde

import (
	"fmt"
	"strings"
)

// PathError says where a path of the equation could go no further. The fault is the equation's:
// shorter steps have already been tried.
type PathError struct {
	Time  float64
	Names []string  // of the coordinates; if nil they are called x0, x1, …
	State []float64 // in the user's coordinates
	Cause string    // what happened, then optionally "; " and what to change
	// Culprit is the coordinate at fault, which a long state is cut down to show.
	Culprit int
}

func (e *PathError) Error() string {
	const shown = 6
	var state []string
	for i, x := range e.State {
		if i >= shown && i != e.Culprit {
			continue
		}
		name := fmt.Sprintf("x%d", i)
		if i < len(e.Names) {
			name = e.Names[i]
		}
		state = append(state, fmt.Sprintf("%s = %.6g", name, x))
	}
	if len(state) < len(e.State) {
		state = append(state, "…")
	}
	what, fix, ok := strings.Cut(e.Cause, "; ")
	text := fmt.Sprintf("%s at t = %.6g, %s", what, e.Time, strings.Join(state, ", "))
	if ok {
		text += "; " + fix
	}
	return text
}

const (
	causeDrift = "the drift is NaN or infinite; look for a root or logarithm of a negative number or a division by zero, " +
		"and set `support: positive` if the state cannot be negative"
	causeNoise = "the noise is NaN or infinite; look for a root of a negative number or a division by zero, " +
		"and set `support: positive` if the state cannot be negative"
	causeExplosion = "a path explodes; check the signs in the drift, or end the horizon before this time"
	causeSupport   = "a path leaves the positive support; if paths end at zero, write the support as {low: 0, absorbing: [low]}; " +
		"if they bounce off it, as {low: 0}; otherwise strengthen the drift away from zero, or set `support: real`"
	causeStiff = "the equation is too stiff to simulate; shorten the horizon, or eliminate its fastest variable"
)

// Stiff reports whether the paths only needed more steps than they were allowed.
func (e *PathError) Stiff() bool { return e.Cause == causeStiff }
