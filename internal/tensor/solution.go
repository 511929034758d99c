package tensor

import (
	"fmt"
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// Solution is a law as a train in each of some windows of time. There
//
//	log p = log|Density(ξ)| + LogMass − Hazard·(t − start) − log(the box's volume) + log(the axes' weights).
//
// Beyond an open side ξ stops at the axis's Reach, and log p falls by TailSlope for each unit of ξ.
type Solution struct {
	Windows []Window // in order of time; a stationary law has one, with one function of the time
	// Tolerance is the share of the density's norm that was dropped at each bond.
	Tolerance float64

	domain      sde.Domain
	initial     *sde.Law
	start       *sde.Density
	discrepancy float64
	exitError   *sde.ExitError
}

// TailSlope is about the slope of a Gaussian's logarithm at the side of a box that holds it.
const TailSlope = 32

// Window is the solution during the range of its first axis, the time's. Its trains and series are in the
// bases of the axes.
type Window struct {
	Axes    []Axis  `json:"axes"`
	Density Train   `json:"density"`
	LogMass float64 `json:"log_mass"`
	Hazard  float64 `json:"hazard"`
	// Mass is the mean of Density over the box, and Rates has the exits at each absorbing wall in its unit.
	Mass  []float64   `json:"mass"`
	Rates [][]float64 `json:"rates,omitempty"`
	// Coefficients has one more core, whose index runs over the Entries. Its unit of length is each axis's radius.
	Coefficients Train   `json:"coefficients"`
	Entries      []Entry `json:"entries"`

	conditionals [][]float64
	leaks        [][]float64 // as Rates, through the open side before each wall; only Solve has them
}

// Level returns the terms of log p that are constant in the window.
func (w *Window) Level() float64 {
	level := w.LogMass
	for _, a := range w.Axes[1:] {
		level -= math.Log(2 * a.Radius())
	}
	return level
}

// Domain returns where and when the solution is defined.
func (s *Solution) Domain() sde.Domain { return s.domain }

// Start returns the law of the points that Transport takes. That of a stationary law is standard normal.
func (s *Solution) Start() *sde.Density { return s.start }

// Discrepancy returns the largest divergence, in nats, from the solution at a coarser tolerance.
func (s *Solution) Discrepancy() float64 { return s.discrepancy }

// Rank returns the largest rank of the density.
func (s *Solution) Rank() (rank int) {
	for _, w := range s.Windows {
		rank = max(rank, w.Density.rank())
	}
	return rank
}

func (s *Solution) numbers() (n int) {
	for _, w := range s.Windows {
		for _, c := range slices.Concat(w.Density, w.Coefficients) {
			n += len(c.Data)
		}
	}
	return n
}

// Describe says what was chosen for the solution.
func (s *Solution) Describe() [][2]string {
	nodes := 0
	for _, w := range s.Windows {
		for _, a := range w.Axes[1:] {
			nodes = max(nodes, a.Size)
		}
	}
	train := fmt.Sprintf("rank at most %d, with at most %d nodes a coordinate", s.Rank(), nodes)
	if !s.domain.Stationary {
		train += fmt.Sprintf(", in %d windows of time", len(s.Windows))
	}
	return [][2]string{
		{"Tensor train", train},
		{"Tolerance", fmt.Sprintf("%.2g", s.Tolerance)},
		{"Difference from a coarser train", fmt.Sprintf("%.1e nats", s.discrepancy)},
	}
}

func (s *Solution) prepare() (err error) {
	for k := range s.Windows {
		s.Windows[k].conditionals = s.Windows[k].Conditionals()
	}
	if dim := s.domain.Dim(); s.domain.Stationary {
		s.initial = sde.NormalLaw(make([]float64, dim), constant(1, dim), nil)
		s.start, err = s.initial.Prepare()
		return err
	}
	s.start, err = s.initial.PrepareOn(s.domain.Space)
	return err
}

func (s *Solution) windowAt(t float64) int {
	return sort.Search(len(s.Windows)-1, func(k int) bool { return s.Windows[k].Axes[0].Ends[1] > t })
}

// eachWindow calls do, on all cores, for runs of the points that share a window. It calls invalid for a
// point whose time is outside the domain.
func (s *Solution) eachWindow(t []float64, do func(w *Window, points []int), invalid func(p int)) {
	const longest = 128
	members := make([][]int, len(s.Windows))
	for p, v := range t {
		if s.domain.Stationary || v >= s.domain.Earliest && v <= s.domain.Horizon {
			members[s.windowAt(v)] = append(members[s.windowAt(v)], p)
		} else {
			invalid(p)
		}
	}
	var runs [][]int
	for _, points := range members {
		runs = slices.AppendSeq(runs, slices.Chunk(points, longest))
	}
	kernel.Parallel(len(runs), func(k int) { do(&s.Windows[s.windowAt(t[runs[k][0]])], runs[k]) })
}

// place is some points in a window, with a row for each axis.
type place struct {
	*Window
	bases  []matrix
	beyond matrix    // how far ξ was past its reach
	leans  matrix    // the derivative of each log-weight in ξ
	offset []float64 // the terms of log p but the train's: −Inf outside the support
	room   []float64
}

func (s *Solution) locate(w *Window, x sde.Batch, t []float64, points []int) *place {
	at := &place{Window: w, beyond: newMatrix(len(w.Axes), len(points)), leans: newMatrix(len(w.Axes), len(points)),
		offset: constant(w.Level(), len(points))}
	xi := make([]float64, len(points))
	for k, a := range w.Axes {
		reach := a.Reach()
		for j, p := range points {
			switch {
			case k > 0:
				v := x.Coord(k - 1)[p]
				logWeight, lean := a.logWeight(v)
				at.offset[j], at.leans.row(k)[j] = at.offset[j]+logWeight, lean*a.Radius()
				if xi[j] = a.toXi(v); !s.domain.Space.At(k-1).Contains(v, 0) {
					xi[j], at.offset[j] = 0, at.offset[j]+math.Inf(-1)
					if math.IsNaN(v) {
						at.offset[j] = v
					}
				}
			case !s.domain.Stationary:
				xi[j], at.offset[j] = a.toXi(t[p]), at.offset[j]-w.Hazard*(t[p]-a.Ends[0])
			}
			inside := min(max(xi[j], reach[0]), reach[1])
			xi[j], at.beyond.row(k)[j] = inside, xi[j]-inside
			at.offset[j] -= TailSlope * math.Abs(at.beyond.row(k)[j])
		}
		at.bases = append(at.bases, a.basis(xi))
	}
	return at
}

// spread multiplies a column for each point by a core, and leaves the middle index open.
func (at *place) spread(c Core, state matrix) matrix {
	at.room = slices.Grow(at.room[:0], c.Size*c.Right*state.cols)
	return c.wide().t().into(at.room[:cap(at.room)], state)
}

// contract closes the middle index of what spread returned with the values of a basis.
func contract(open, basis matrix) matrix {
	out := newMatrix(open.rows/basis.rows, basis.cols)
	for r := range out.rows {
		sum := out.row(r)
		for j := range basis.rows {
			values, weights := open.row(j*out.rows + r)[:len(sum)], basis.row(j)[:len(sum)]
			for p := range sum {
				sum[p] += values[p] * weights[p]
			}
		}
	}
	return out
}

// dots returns the product of each column of a with that of b.
func dots(a, b matrix) []float64 { return contract(a, b).data }

// normalise gives each column the length 1, and adds the logarithm of its length to logs, unless that is nil.
func normalise(state matrix, logs []float64) matrix {
	lengths := dots(state, state)
	for p, square := range lengths {
		if lengths[p] = math.Sqrt(max(square, 1e-300)); logs != nil {
			logs[p] += math.Log(lengths[p])
		}
	}
	for r := range state.rows {
		floats.Div(state.row(r), lengths)
	}
	return state
}

// LogDensity sets dst to log p̂: −Inf outside the support, and NaN at a time outside the domain.
func (s *Solution) LogDensity(dst []float64, x sde.Batch, t []float64) {
	s.eachWindow(t[:x.N], func(w *Window, points []int) {
		at, state := s.locate(w, x, t, points), rowOf(constant(1, len(points)))
		for k, c := range w.Density {
			state = normalise(contract(at.spread(c, state), at.bases[k]), at.offset)
		}
		for j, p := range points {
			dst[p] = at.offset[j]
		}
	}, func(p int) { dst[p] = math.NaN() })
}

// Facts implements solution.Solution.
func (s *Solution) Facts() solution.Facts {
	return solution.Facts{Method: solution.Tensor, Windows: len(s.Windows), Rank: s.Rank(), Tolerance: s.Tolerance}
}
