package squared

import (
	"fmt"
	"slices"

	"github.com/apfrm/apfrm/internal/rosenblatt"
	"github.com/apfrm/apfrm/internal/safetensors"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// fileKind names a squared train in a model file, and fileVersion is the first format that has one.
const fileKind, fileVersion = "squared", 4

func init() { solution.Register(fileKind, unpack) }

// description is all of a solution but its arrays.
type description struct {
	rosenblatt.Stored
	Trains
	Origin
}

// eachCore calls visit for each core of the windows, with the name of its array.
func (t Trains) eachCore(visit func(name string, c *Core)) {
	for k, w := range t.Windows {
		for j := range w.Cores {
			visit(fmt.Sprintf("window%d.core%d", k+1, j), &w.Cores[j])
		}
	}
}

// Encode implements solution.Solution.
func (s *Solution) Encode() ([]byte, error) {
	a := new(safetensors.Archive)
	s.eachCore(func(name string, c *Core) { safetensors.Put(a, name, c.Left, narrowed(c.Data)) })
	return a.Encode(fileKind, fileVersion, description{s.Store(a), s.Trains, s.Origin})
}

func unpack(a *safetensors.Archive) (s *Solution, err error) {
	var about description
	if err := a.Description(&about); err != nil {
		return nil, err
	}
	s = &Solution{Trains: about.Trains, Origin: about.Origin}
	s.eachCore(func(name string, c *Core) {
		numbers, _ := safetensors.Get[float32](a, name) // fits sees that there are none
		c.Data = widened(numbers)
	})
	if s.Solution, err = about.Load(a, law{&s.Trains}); err != nil {
		return nil, err
	}
	d := s.Domain()
	if len(s.Windows) == 0 || !s.ExitErrors.Fits(d) || slices.ContainsFunc(s.Windows, func(w Window) bool { return !w.fits(d) }) {
		return nil, solution.ErrInconsistent
	}
	return s, nil
}

// fits reports whether the sizes of the window's parts agree.
func (w *Window) fits(d sde.Domain) bool {
	if len(w.Axes) != d.Dim()+1 || len(w.Cores) != len(w.Axes) || len(w.Hazards) != len(d.Space.Exits()) {
		return false
	}
	bond := 1
	for k, c := range w.Cores {
		if a := w.Axes[k]; a.Intervals < 1 || c.Size != a.size() || c.Left != bond || c.Right < 1 || len(c.Data) != c.Left*c.Size*c.Right {
			return false
		}
		bond = c.Right
	}
	misfit := func(series []float64) bool { return len(series) != w.Axes[0].size() }
	return bond == 1 && !misfit(w.LogSurvival) && !slices.ContainsFunc(w.Hazards, misfit)
}
