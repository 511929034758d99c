package squared

import (
	"fmt"
	"math"
	"sort"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/rosenblatt"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// Solution is a law as a squared train in each of some windows of time.
type Solution struct {
	*rosenblatt.Solution
	Trains
	Origin
}

// Trains are the windows of a solution, in order. A stationary law has one.
type Trains struct {
	Windows []Window `json:"windows"`
	// Floor keeps the density positive where ψ changes sign.
	Floor float64 `json:"floor"`
}

// Origin says what the snapshots came from.
type Origin struct {
	Nodes int `json:"nodes"` // of the largest mesh
	// Tolerance is the divergence that the mesh aimed for, and Difference is that from a coarser one, in nats.
	Tolerance  float64        `json:"tolerance"`
	Difference float64        `json:"difference"`
	ExitErrors *sde.ExitError `json:"exit_error,omitempty"`
}

// New returns the solution of a problem that some windows hold.
func New(p *sde.Problem, windows []Window, origin Origin) (s *Solution, err error) {
	const floorMass = 1e-3 // tolerances
	s = &Solution{Trains: Trains{windows, floorMass * origin.Tolerance / math.Exp2(float64(p.Dim()))}, Origin: origin}
	s.Solution, err = rosenblatt.New(p, law{&s.Trains})
	return s, err
}

// Discrepancy implements solution.Refined.
func (s *Solution) Discrepancy() float64 { return s.Difference }

// Facts implements solution.Solution.
func (s *Solution) Facts() solution.Facts {
	return solution.Facts{Method: solution.Mesh, Windows: len(s.Windows), Nodes: s.Nodes, Floor: s.Tolerance, Settled: s.Settled}
}

// Describe implements solution.Solution.
func (s *Solution) Describe() [][2]string {
	mesh := fmt.Sprintf("finite differences on at most %d cells", s.Nodes)
	if !s.Domain().Stationary {
		mesh += fmt.Sprintf(", in %d windows of time", len(s.Windows))
	}
	return [][2]string{{"Mesh", mesh}, {"Difference from a coarser mesh", fmt.Sprintf("%.1e nats", s.Difference)}}
}

// Exits implements solution.Absorbed.
func (s *Solution) Exits(t float64) (survival float64, rates []float64) {
	w := &s.Windows[sort.Search(len(s.Windows)-1, func(k int) bool { return s.Windows[k].Axes[0].Ends[1] > t })]
	xi, _ := w.Axes[0].locate(t)
	b := w.Axes[0].basis(xi)
	logSurvival, _ := b.series(w.LogSurvival)
	survival = math.Exp(min(logSurvival, 0))
	for _, series := range w.Hazards {
		hazard, _ := b.series(series)
		rates = append(rates, survival*max(hazard, 0))
	}
	return survival, rates
}

// ExitError returns the error of Exits, or nil if no wall absorbs.
func (s *Solution) ExitError() *sde.ExitError { return s.ExitErrors }

// law implements rosenblatt.Law.
type law struct{ *Trains }

func (l law) Closes() (closes []float64) {
	for _, w := range l.Windows {
		closes = append(closes, w.Axes[0].Ends[1])
	}
	return closes
}

func (l law) LogDensity(window int, z sde.Batch, t []float64) []float64 {
	p, logp := newProduct(&l.Windows[window], l.Floor), make([]float64, z.N)
	for j := range logp {
		logp[j] = p.logDensity(z, j, t[j])
	}
	floats.AddConst(p.level(), logp)
	return logp
}

func (l law) Gradient(window int, z sde.Batch, t []float64) sde.Batch {
	p, gradient := newProduct(&l.Windows[window], l.Floor), sde.NewBatch(z.Dim+1, z.N)
	for j := range z.N {
		p.gradient(gradient, z, j, t[j])
	}
	return gradient
}

func (l law) Quantiles(z sde.Batch) sde.Batch {
	w, shares := &l.Windows[0], sde.NewBatch(z.Dim, z.N)
	w.walk(make([]float64, z.N), func(i, point int, law *rosenblatt.Polyline) float64 {
		xi, _ := w.Axes[i+1].locate(z.Coord(i)[point])
		shares.Coord(i)[point] = law.Share(xi)
		return xi
	})
	return shares
}

func (l law) Invert(window int, shares sde.Batch, t []float64) sde.Batch {
	w, z := &l.Windows[window], sde.NewBatch(shares.Dim, shares.N)
	w.walk(t, func(i, point int, law *rosenblatt.Polyline) float64 {
		xi := law.Invert(shares.Coord(i)[point])
		z.Coord(i)[point] = w.Axes[i+1].centre() + w.Axes[i+1].radius()*xi*inside
		return xi
	})
	return z
}

// inside keeps a draw off the walls.
const inside = 1 - 1e-9
