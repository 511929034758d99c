package tensor

import (
	"fmt"
	"slices"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/safetensors"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// fileKind names a train's solution in a model file.
const fileKind = "tensor"

func init() { solution.Register(fileKind, unpack) }

// description is all of a solution but the numbers of its cores.
type description struct {
	solution.StoredDomain
	Initial     *sde.Law `json:"initial"`
	Tolerance   float64  `json:"tolerance"`
	Discrepancy float64  `json:"discrepancy"`
	Windows     []Window `json:"windows"`

	ExitError *sde.ExitError `json:"exit_error,omitempty"`
}

// eachCore calls visit for each core of the windows, with the name of its array.
func eachCore(windows []Window, visit func(name string, c *Core)) {
	for k, w := range windows {
		for j := range w.Density {
			visit(fmt.Sprintf("window%d.density%d", k+1, j), &w.Density[j])
		}
		for j := range w.Coefficients {
			visit(fmt.Sprintf("window%d.coefficients%d", k+1, j), &w.Coefficients[j])
		}
	}
}

// Encode returns the solution as a safetensors file. Equal solutions give equal bytes.
func (s *Solution) Encode() ([]byte, error) {
	about := description{StoredDomain: solution.StoreDomain(s.domain),
		Initial: s.initial, Tolerance: s.Tolerance, Discrepancy: s.discrepancy, Windows: s.Windows, ExitError: s.exitError}
	a := new(safetensors.Archive)
	eachCore(s.Windows, func(name string, c *Core) {
		numbers := make([]float32, len(c.Data))
		kernel.Narrow(numbers, c.Data)
		safetensors.Put(a, name, c.Left, numbers)
	})
	return a.Encode(fileKind, 3, about)
}

// unpack reads an archive of this Kind.
func unpack(a *safetensors.Archive) (*Solution, error) {
	var about description
	if err := a.Description(&about); err != nil {
		return nil, err
	}
	domain, consistent := about.Restore()
	dim := domain.Dim()
	s := &Solution{Windows: about.Windows, Tolerance: about.Tolerance, initial: about.Initial, discrepancy: about.Discrepancy, domain: domain}
	consistent = consistent && len(about.Windows) > 0 && about.Initial.Dim() == dim
	s.exitError = about.ExitError
	consistent = consistent && s.exitError.Fits(s.domain)
	eachCore(s.Windows, func(name string, c *Core) {
		numbers, err := safetensors.Get[float32](a, name)
		c.Data = make([]float64, len(numbers))
		kernel.Widen(c.Data, numbers)
		consistent = consistent && err == nil && len(numbers) > 0 && len(numbers) == c.Left*c.Size*c.Right
	})
	if !consistent || slices.ContainsFunc(s.Windows, func(w Window) bool { return !w.fits(dim, len(s.domain.Space.Exits())) }) {
		return nil, solution.ErrInconsistent
	}
	return s, s.prepare()
}

// fits reports whether the sizes of the window's parts agree.
func (w *Window) fits(dim, exits int) bool {
	var sizes []int
	for _, a := range w.Axes {
		if sizes = append(sizes, a.Size); min(a.Powers[0], a.Powers[1]) <= -1 {
			return false
		}
	}
	return len(sizes) == dim+1 && w.Density.fits(sizes) && w.Coefficients.fits(append(sizes, len(w.Entries))) &&
		len(w.Mass) == sizes[0] && len(w.Rates) == exits &&
		!slices.ContainsFunc(w.Rates, func(series []float64) bool { return len(series) != sizes[0] }) &&
		!slices.ContainsFunc(w.Entries, func(e Entry) bool { return e.I < 0 || max(e.I, e.J) >= dim })
}

func (t Train) fits(sizes []int) bool {
	bond := 1
	for k, c := range t {
		if k >= len(sizes) || c.Size != sizes[k] || c.Left != bond {
			return false
		}
		bond = c.Right
	}
	return len(t) == len(sizes) && bond == 1
}
