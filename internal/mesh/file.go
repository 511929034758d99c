package mesh

import (
	"errors"
	"fmt"
	"slices"

	"github.com/apfrm/apfrm/internal/safetensors"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// fileKind names a mesh's solution in a model file.
const fileKind = "mesh"

func init() { solution.Register(fileKind, unpack) }

// description is all of a solution but the values of its tables.
type description struct {
	Names       []string  `json:"names"`
	Support     []support `json:"support"`
	Earliest    float64   `json:"earliest"`
	Horizon     float64   `json:"horizon"`
	Stationary  bool      `json:"stationary,omitempty"`
	Initial     *sde.Law  `json:"initial"`
	Axes        []Axis    `json:"axes"`
	Nodes       int       `json:"nodes"`
	Discrepancy float64   `json:"discrepancy"`
	Windows     []Window  `json:"windows"`

	ExitError *sde.ExitError `json:"exit_error,omitempty"`
	Floor     float64        `json:"floor,omitempty"`
}

// support is an sde.Coordinate. A wall that moves has its path in the windows.
type support struct {
	Kind   string   `json:"kind"`
	Walls  [2]*wall `json:"walls"`
	Closes bool     `json:"closes,omitempty"`
}

type wall struct {
	At        float64 `json:"at"`
	Absorbing bool    `json:"absorbing,omitempty"`
}

var kindNames = []string{sde.Real: "real", sde.Positive: "positive", sde.Walled: "walled", sde.Periodic: "periodic"}

// tables calls visit for each table of window k, with the name of its array.
func (w *Window) tables(k int, visit func(name string, t *Table)) {
	visit(fmt.Sprintf("window%d.density", k+1), &w.Density)
	for j := range w.Coefficients {
		visit(fmt.Sprintf("window%d.coefficient%d", k+1, j+1), &w.Coefficients[j])
	}
}

// Encode returns the solution as a safetensors file. Equal solutions give equal bytes.
func (s *Solution) Encode() ([]byte, error) {
	d := s.domain
	about := description{Names: d.Names, Earliest: d.Earliest, Horizon: d.Horizon, Stationary: d.Stationary, Initial: s.initial,
		Axes: s.Axes, Nodes: s.Nodes, Discrepancy: s.discrepancy, Windows: s.Windows, ExitError: s.exitError, Floor: s.floor}
	for i := range d.Dim() {
		c := d.Space.At(i)
		about.Support = append(about.Support, support{Kind: kindNames[c.Kind], Closes: c.Closes})
		for side, w := range [2]*sde.Wall{c.Low, c.High} {
			if w != nil {
				at, _ := w.At(0)
				about.Support[i].Walls[side] = &wall{at, w.Absorbing}
			}
		}
	}
	a := new(safetensors.Archive)
	for k := range s.Windows {
		s.Windows[k].tables(k, func(name string, t *Table) { safetensors.Put(a, name, t.Times, t.Values) })
	}
	return a.Encode(fileKind, s.format(), about)
}

// format returns the oldest version of the model file that holds the solution.
func (s *Solution) format() int {
	if slices.ContainsFunc(s.Axes, func(ax Axis) bool { return ax.Chart.Scale != 0 }) {
		return 4
	}
	return 3
}

// unpack reads an archive of this Kind.
func unpack(a *safetensors.Archive) (_ *Solution, err error) {
	var about description
	if err := a.Description(&about); err != nil {
		return nil, err
	}
	dim := len(about.Names)
	errInconsistent := errors.New("its description is inconsistent")
	if dim < 1 || dim > MostDimensions || len(about.Axes) != dim || len(about.Support) != dim || len(about.Windows) == 0 || about.Initial.Dim() != dim {
		return nil, errInconsistent
	}
	s := &Solution{Axes: about.Axes, Windows: about.Windows, Nodes: about.Nodes, initial: about.Initial, discrepancy: about.Discrepancy,
		domain: sde.Domain{Names: about.Names, Space: make(sde.Space, dim), Earliest: about.Earliest, Horizon: about.Horizon, Stationary: about.Stationary}}
	for axis, ax := range s.Axes {
		if ax.Coordinate < 0 || ax.Coordinate >= dim || !slices.Contains(kindNames, about.Support[ax.Coordinate].Kind) {
			return nil, errInconsistent
		}
		stored := about.Support[ax.Coordinate]
		s.domain.Space[ax.Coordinate] = sde.Coordinate{Kind: sde.Kind(slices.Index(kindNames, stored.Kind)), Closes: stored.Closes,
			Low: s.wall(axis, 0, stored.Walls[0]), High: s.wall(axis, 1, stored.Walls[1])}
	}
	s.floor = about.Floor
	if s.exitError = about.ExitError; !s.exitError.Fits(s.domain) {
		return nil, errInconsistent
	}
	for k := range s.Windows {
		if len(s.Windows[k].Coefficients) != 3*dim-1 {
			return nil, errInconsistent
		}
		s.Windows[k].tables(k, func(name string, t *Table) {
			if err != nil {
				return
			}
			t.Values, err = safetensors.Get[float32](a, name)
			if len(t.Breaks[0]) < 2 || t.Times != 1 && t.Times != TimeDegree+1 || len(t.Values) != t.Times*t.Nodes(0)*t.Nodes(1) {
				err = fmt.Errorf("array %s is missing or has the wrong shape", name)
			}
		})
	}
	if err != nil {
		return nil, err
	}
	return s, s.prepare()
}

// wall returns the wall at a side of an axis, as the windows have it.
func (s *Solution) wall(axis, side int, stored *wall) *sde.Wall {
	switch {
	case stored == nil:
		return nil
	case s.Windows[0].Walls[axis][side] == nil:
		return sde.FixedWall(stored.At, stored.Absorbing)
	}
	return &sde.Wall{Moves: true, Absorbing: stored.Absorbing, At: func(t float64) (x, speed float64) {
		w := &s.Windows[s.windowAt(t)]
		weights, path := w.weights(t), w.Walls[axis][side]
		return path.at(&weights), path.slope(&weights) / (w.End - w.Start)
	}}
}
