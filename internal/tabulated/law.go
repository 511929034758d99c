package tabulated

import (
	"errors"
	"fmt"
	"math"
	"sync"

	"github.com/apfrm/apfrm/internal/bspline"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/region"
	"github.com/apfrm/apfrm/internal/safetensors"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

const (
	lawKind, formatVersion = "spline-law", 4
	// tailSlope is the fall of log p for each width of the box beyond it.
	tailSlope = 64
)

func init() { solution.Register(lawKind, loadLaw) }

// Law is a solution.Solution. Its velocity is that of the drift and the diffusion, and leaves out the jumps.
type Law struct {
	*Layout
	// Density is that of ξ among the paths that have a state, whose share is exp(LogMass).
	Density, LogMass bspline.Table
	// Currents has Density times the velocity, for each axis that is not a regime. Hazards has each exit's rate over that share.
	Currents, Hazards []bspline.Table
	LawOrigin

	ranks     *ranks
	marginals func() []bspline.Table // see histogram
}

// LawOrigin says how a law was found.
type LawOrigin struct {
	// Initial is the law that Transport starts from. If it is nil, that is standard normal.
	Initial *sde.Law `json:"initial"`
	Nodes   int      `json:"nodes"`
	// Tolerance is the mass that the mesh may misplace, and Difference is the divergence from a coarser one.
	Tolerance  float64        `json:"tolerance"`
	Difference float64        `json:"difference"`
	Errors     *sde.ExitError `json:"exit_error,omitempty"`
	// Remarks are whole sentences on what the user should know of the law, and Unstable says that it would not last in time.
	Remarks  []string `json:"remarks,omitempty"`
	Unstable bool     `json:"unstable,omitempty"`
}

// Prepare readies a law whose exported fields are set.
func (l *Law) Prepare() (err error) {
	l.marginals = sync.OnceValue(l.sumHistogram)
	l.ranks, err = newRanks(l.Layout, l.Initial)
	return err
}

// floor keeps the density positive where it is under what the mesh resolves.
func (l *Law) floor() float64 {
	const share = 1e-3 // of the tolerance
	floor := share * l.Tolerance
	for _, a := range l.Density.Axes {
		if ends := a.Ends(); a.Kind == bspline.Spline {
			floor /= ends[1] - ends[0]
		}
	}
	return floor
}

// regimes returns the number of axes that are.
func (l *Law) regimes() int { return len(l.Order) - len(l.Currents) }

// eachAlive visits the points that have a density, with a reader that stands there, and gives fault the others.
func (l *Law) eachAlive(x sde.Batch, t []float64, do func(p int, at *place, r *bspline.Reader), fault func(p int, logp float64)) {
	l.eachPlace(x, t, func() func(int, *place) {
		r := bspline.NewReader(l.Density.Axes)
		return func(p int, at *place) {
			if at.fault != 0 || at.label != region.Alive {
				fault(p, at.fault+math.Inf(-1))
				return
			}
			r.Move(at.at)
			do(p, at, r)
		}
	})
}

// LogDensity implements solution.Solution.
func (l *Law) LogDensity(dst []float64, x sde.Batch, t []float64) {
	floor := l.floor()
	l.eachAlive(x, t, func(p int, at *place, r *bspline.Reader) {
		density, logp := math.Abs(r.Value(l.Density.Data))+floor, 0.0
		for k, i := range l.Order {
			density /= at.frames[i].Scale
			logp -= tailSlope * math.Abs(beyond(l.Density.Axes[1+k], at.at[1+k]))
		}
		dst[p] = logp + math.Log(density) + l.LogMass.Curve(at.at[0])
	}, func(p int, logp float64) { dst[p] = logp })
}

// inverse returns about 1 over the density at a reader's point, with its sign.
func (l *Law) inverse(r *bspline.Reader) float64 {
	density := r.Value(l.Density.Data)
	return 1 / (density + math.Copysign(l.floor(), density))
}

// Score implements solution.Solution. That of a regime is zero.
func (l *Law) Score(s, x sde.Batch, t []float64) {
	l.eachAlive(x, t, func(p int, at *place, r *bspline.Reader) {
		inverse := l.inverse(r)
		for k, i := range l.Order {
			a, slope := l.Density.Axes[1+k], r.Slope(l.Density.Data, 1+k)*inverse
			if far := beyond(a, at.at[1+k]); far != 0 {
				slope = -math.Copysign(tailSlope, far) / (a.Ends()[1] - a.Ends()[0])
			}
			s.Coord(i)[p] = slope / at.frames[i].Scale
		}
	}, func(p int, _ float64) { sde.VoidPoint(s, p) })
}

// Velocity implements solution.Solution.
func (l *Law) Velocity(u sde.Batch, div []float64, x sde.Batch, t []float64) {
	clear(u.Data)
	l.eachAlive(x, t, func(p int, at *place, r *bspline.Reader) {
		inverse := l.inverse(r)
		div[p] = 0
		for n, current := range l.Currents {
			k := l.regimes() + n
			i, speed := l.Order[k], r.Value(current.Data)*inverse
			u.Coord(i)[p] = speed
			div[p] += (r.Slope(current.Data, 1+k) - speed*r.Slope(l.Density.Data, 1+k)) * inverse / at.frames[i].Scale
		}
	}, func(p int, _ float64) {
		sde.VoidPoint(u, p)
		div[p] = math.NaN()
	})
}

// Exits implements solution.Absorbed. Paths that wait to return do not count as surviving.
func (l *Law) Exits(t float64) (survival float64, rates []float64) {
	survival = math.Exp(min(l.LogMass.Curve(t), 0))
	for _, hazard := range l.Hazards {
		rates = append(rates, survival*max(hazard.Curve(t), 0))
	}
	return survival, rates
}

// ExitError returns the error of Exits, or nil if there is none.
func (l *Law) ExitError() *sde.ExitError { return l.Errors }

// Discrepancy implements solution.Refined.
func (l *Law) Discrepancy() float64 { return l.Difference }

// Start implements solution.Solution.
func (l *Law) Start() *sde.Density { return l.ranks.start }

// Facts implements solution.Solution.
func (l *Law) Facts() solution.Facts {
	const margin = 10 // from the mass that may be misplaced to a probability that is right
	return solution.Facts{Method: solution.Mesh, Windows: 1, Nodes: l.Nodes, Floor: margin * l.Tolerance}
}

// Describe implements solution.Solution.
func (l *Law) Describe() [][2]string {
	return [][2]string{
		{"Mesh", fmt.Sprintf("%d B-splines, kept at %d times", l.Nodes, l.Density.Axes[0].Size)},
		{"Difference from a coarser mesh", fmt.Sprintf("%.1e nats", l.Difference)},
	}
}

type storedLaw struct {
	storedLayout
	LawOrigin
	Axes []bspline.Spec `json:"axes"`
}

// Encode implements solution.Solution.
func (l *Law) Encode() ([]byte, error) {
	var a safetensors.Archive
	l.LogMass.Store(&a, "log_mass")
	for k, current := range l.Currents {
		current.Store(&a, fmt.Sprint("current.", k))
	}
	for k, hazard := range l.Hazards {
		hazard.Store(&a, fmt.Sprint("hazard.", k))
	}
	return a.Encode(lawKind, formatVersion, storedLaw{l.store(&a), l.LawOrigin, l.Density.Store(&a, "density")})
}

func loadLaw(a *safetensors.Archive) (l *Law, err error) {
	var stored storedLaw
	if err := a.Description(&stored); err != nil {
		return nil, err
	}
	l = &Law{LawOrigin: stored.LawOrigin}
	if l.Layout, err = stored.load(a); err != nil {
		return nil, err
	}
	dim := l.domain.Dim()
	if l.Density, err = bspline.Load(a, "density", stored.Axes, 1+dim); err != nil {
		return nil, err
	}
	read := func(name string, axes int) bspline.Table {
		table, fault := bspline.Load(a, name, stored.Axes[:axes], axes)
		err = errors.Join(err, fault)
		return table
	}
	l.LogMass = read("log_mass", 1)
	for i := range dim {
		if l.domain.Regime(i) == nil {
			l.Currents = append(l.Currents, read(fmt.Sprint("current.", len(l.Currents)), 1+dim))
		}
	}
	for k := range l.domain.ExitNames() {
		l.Hazards = append(l.Hazards, read(fmt.Sprint("hazard.", k), 1))
	}
	if err != nil || !l.Errors.Fits(l.domain) || l.Initial != nil && l.Initial.Dim() != dim || !num.Finite(l.floor()) {
		return nil, errors.Join(err, solution.ErrInconsistent)
	}
	return l, l.Prepare()
}
