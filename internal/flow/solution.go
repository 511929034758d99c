package flow

import (
	"fmt"
	"slices"
	"strings"

	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// Solution is solution.Solution, under the name that the public packages' signatures have.
type Solution interface{ solution.Solution }

// Walker is a solution whose density is, by construction, the one that its velocity carries.
type Walker interface {
	solution.Solution
	// Walk is described at Model.Walk.
	Walk(x0 sde.Batch, times []float64, visit func(k int, x, score, velocity sde.Batch))
	// Clocks returns at least one clock, the earliest first. The solution changes evenly on each.
	Clocks() []Clock
}

// Facts implements solution.Solution.
func (m *Model) Facts() solution.Facts {
	first := m.Windows[0].Field
	return solution.Facts{
		Method: solution.Flow, Parameters: m.Parameters(), Windows: len(m.Windows), Framed: m.Framed(), Settled: m.Settled,
		TimeSteps: m.TotalSteps(), Work: m.TotalSteps() * m.Parameters() / len(m.Windows),
		// The native engine takes a few nodes, patches or pairs at a time, within the cache. A graph takes all at once.
		FasterNatively: first != nil && first.Piecemeal(),
	}
}

// AffineScore implements solution.Scored: frames alone carry a normal start to a normal law.
func (m *Model) AffineScore() bool { return m.Parameters() == 0 && m.Start().IsNormal() }

// Describe implements solution.Solution.
func (m *Model) Describe() [][2]string {
	frame := "none"
	if m.Framed() {
		frame = "moves and stretches with the law"
		if m.Chart.HasChart() {
			frame += ", in the logarithms of the positive coordinates"
		}
	}
	var networks, opens []string
	for _, w := range m.Windows {
		opens = append(opens, fmt.Sprintf("%.3g", w.Opens()))
		if w.Field != nil {
			networks = append(networks, w.Field.Describe())
		}
	}
	if networks == nil {
		return [][2]string{{"Frame", frame}, {"Network", "none"}}
	}
	lines := [][2]string{
		{"Frame", frame},
		{"Network", strings.Join(slices.Compact(networks), ", then ")},
		{"Steps in time (train.ode_steps)", fmt.Sprint(m.TotalSteps())},
	}
	if len(opens) > 1 {
		lines = append(lines, [2]string{"Windows of time", "from t = " + strings.Join(opens, ", ")})
	}
	return lines
}
