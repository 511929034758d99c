package mesh

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solver"
	"github.com/apfrm/apfrm/internal/spectral"
)

// invariant finds a stationary law. It solves on a mesh, moves the box and the elements to suit the
// result, and solves again until they do.
type invariant struct {
	*mesher
	coefficients *coefficients
	equilibria   []equilibrium
	box          box
	limits       [2][]spectral.WidthLimit // in z
	reversible   bool                     // as far as is known
	// added is diffusion that widens the law to what the mesh can hold. It is taken away by stages.
	added  [2]float64
	stages int
	grown  [2][2]int // how often each side has moved outward
	work   float64
}

// steady is the solution on one mesh.
type steady struct {
	law
	potential
	kinks [2][]float64
	// barrier is the least density that matters: that on the pass between two wells. Without one it is infinite.
	barrier       float64
	unique, leaks bool // see balance
}

// ample is the number of nodes beyond which the last digits are not worth their time.
const ample = 60_000

// nextStep returns the ratio of this solution's tolerance to the next one's.
func (found *steady) nextStep() float64 { return [2]float64{100, 10}[num.Bit(found.Size() > ample)] }

// floor returns the probability down to which a potential gives the tails, or zero if there is none. It keeps well
// above the density at the open sides of the box, so that a mean which is still growing there is seen to.
func (found *steady) floor() (floor float64) {
	const margin, least = 1e6, 1e-300
	if found.logs == nil || found.Dim > 1 {
		return 0
	}
	for side, kind := range found.Axes[0].Kind {
		if kind == spectral.Open {
			floor = max(floor, margin*math.Exp(found.logs[side*(len(found.logs)-1)]))
		}
	}
	return max(floor, least)
}

// solveStationary solves at ever finer tolerances, and returns the last solution that the limits allow.
func solveStationary(ctx context.Context, p *sde.Problem, o Options) (*Solution, error) {
	typical := medians(p.TypicalStates(256))
	g, err := newGeometry(p, typical)
	if err != nil {
		return nil, err
	} else if g.exits > 0 {
		return nil, solver.Blame(errors.New("paths end at an absorbing wall, so there is no stationary law; give a horizon, or let the wall reflect"))
	}
	s := newInvariant(ctx, g, typical)
	if err := cmp.Or(s.endlessWells(), s.noiseGap()); err != nil {
		return nil, err
	} else if err := s.unmixed(); err != nil {
		return nil, err
	}
	if s.stretchPowerTails() {
		s = newInvariant(ctx, g, typical)
	}
	finest := [3]float64{1: 1e-12, 2: 1e-8}[g.dim]
	if o.Tolerance > 0 {
		finest = o.Tolerance
	}
	var best *Solution
	s.tolerance = min(1e4*finest, 1e-4)
	for k := 0; ; k++ {
		s.grown = [2][2]int{}
		found, err := s.converge(ctx)
		if k > 1 && errors.Is(err, ErrUnresolved) {
			break
		} else if err != nil {
			return nil, err
		}
		next := g.solution([]Window{s.tabulate(found)}, found.Size())
		next.floor = found.floor()
		if best != nil {
			next.discrepancy = discrepancy(next, best)
		}
		best = next
		o.Progress(float64(k+1) / float64(k+2))
		if k > 0 && (s.tolerance < 1.5*finest || best.Nodes > ample && best.discrepancy < 1e-5 && o.Tolerance == 0) {
			break
		}
		s.tolerance /= found.nextStep()
	}
	return best, g.finish(ctx, best, true, o)
}

func newInvariant(ctx context.Context, g *geometry, typical []float64) *invariant {
	s := &invariant{mesher: newMesher(g, 0), coefficients: newCoefficients(g), equilibria: g.equilibria(ctx, typical), reversible: true}
	if len(s.equilibria) == 0 {
		var p iterate
		for a, ax := range g.axes[:g.dim] {
			p.z[a] = ax.Chart.To(typical[ax.Coordinate])
		}
		s.equilibria = []equilibrium{{at: p.z, width: s.coefficients.widths(p, false)}}
	}
	s.equilibria = s.coefficients.withCycles(s.equilibria)
	s.box = hull(s.equilibria, 3)
	for a := range 2 {
		if a == g.dim {
			s.box.edge[a] = [2]float64{0, 1}
		} else if g.bounded(a) {
			s.box.edge[a] = g.extremes(a)
		}
	}
	return s
}

// converge returns a solution whose box and elements meet the tolerance.
func (s *invariant) converge(ctx context.Context) (*steady, error) {
	const mostRounds = 80
	for round := range mostRounds {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		found, err := s.solve()
		if err != nil {
			return nil, err
		}
		excess, misplaced := s.excess(found)
		if s.widen(found, misplaced) {
			continue
		}
		holds, err := s.moveBox(found, misplaced)
		if err != nil {
			return nil, err
		}
		fine := max(slices.Max(excess[0]), slices.Max(excess[1])) <= 1
		s.refit(found, excess, round < 6 || !holds, fine && holds)
		switch {
		case s.added != [2]float64{}:
			if holds && misplaced < rough {
				s.narrow()
			}
		case fine && holds && found.leaks:
			return nil, solver.Blame(errors.New("there is no stationary law: paths spread beyond any box; give them walls or a drift that holds them, or give a start and a horizon"))
		case fine && holds && !found.unique:
			return nil, solver.Blame(errors.New("there is no single stationary law: no path leads from one part of the state space to another, " +
				"so where paths end depends on where they start; give a start and a horizon, or confine `support` to one part"))
		case fine && holds:
			s.pad(found)
			return found, nil
		}
	}
	return nil, fmt.Errorf("%w: no mesh holds its stationary law, which may have no density", ErrUnresolved)
}

// solve makes the mesh that the box and the limits describe, and finds the law on it.
func (s *invariant) solve() (*steady, error) {
	found := s.mesh()
	if found.Size() > mostNodes {
		return nil, errTooLarge
	}
	if s.reversible {
		if found.potential, s.reversible = s.coefficients.integratePotential(found.law); s.reversible {
			peak := slices.Max(found.logs)
			found.values, found.unique = make([]float64, len(found.logs)), true
			for p, v := range found.logs {
				found.values[p] = math.Exp(v - peak)
			}
			peak += math.Log(found.Normalise(found.values))
			for p := range found.logs {
				found.logs[p] -= peak
			}
			return found, nil
		}
		found.potential = potential{}
	}
	o := newOperator(found.law, s.coefficients, true)
	o.DampAll = true
	o.span(0, 1, stillFrame(found.box))
	if o.at(0); o.undefined >= 0 {
		return nil, s.undefinedAt(o)
	}
	for a := range s.dim {
		if o.Diffusion[a] == nil {
			o.Diffusion[a] = make([]float64, o.Size())
		}
		kernel.AddScaled(o.Diffusion[a], o.Diffusion[a], s.added[a]/(found.box.width(a)*found.box.width(a)), o.Weights)
	}
	if err := o.dissect(); err != nil {
		return nil, err
	} else if s.work += o.dissection.FactorCost; s.work > mostWork/4 {
		return nil, errTooLong
	}
	if found.values, found.unique, found.leaks = o.dissection.Balance(o.stiffness); !num.Finite(found.Integral(found.values)) {
		return nil, fmt.Errorf("%w: its stationary equation is singular, as it is where a coordinate neither drifts nor diffuses", ErrUnresolved)
	}
	if pass := bottleneck(found.Grid, found.values, s.wells(found.law)); pass < 0.1 {
		found.barrier = pass * slices.Max(num.Absolute(found.values))
	}
	return found, nil
}

// wells returns the node that is nearest to each stable equilibrium.
func (s *invariant) wells(l law) (nodes []int) {
	for _, e := range s.equilibria {
		var at [2]int
		for a, ax := range l.Axes[:s.dim] {
			at[a] = ax.Nearest([]float64{(e.at[a] - l.box.edge[a][0]) / l.box.width(a)})[0]
		}
		if e.stable {
			nodes = append(nodes, at[0]*l.Axes[1].Size()+at[1])
		}
	}
	return nodes
}

// rough is the misplaced mass above which a solution says little of where the law is.
const rough = 0.01

// widen adds diffusion if the first meshes hold nothing but ripples, and reports whether it did.
func (s *invariant) widen(found *steady, misplaced float64) bool {
	if s.reversible || s.stages > 0 || misplaced < rough {
		return false
	}
	for a, drift := range s.coefficients.drift[:s.dim] {
		speeds := num.Absolute(drift)
		slices.Sort(speeds)
		s.added[a] = max(4*s.added[a], 0.02*speeds[len(speeds)/2]*found.box.width(a)/float64(found.Axes[a].Size()))
	}
	return s.added != [2]float64{}
}

// narrow takes away a part of the added diffusion, or the last of it.
func (s *invariant) narrow() {
	const mostStages = 9
	s.stages++
	own := true // the problem's own noise outweighs it
	for a, diffusion := range s.coefficients.diffusion[:s.dim] {
		s.added[a] /= 3
		own = own && (s.added[a] < slices.Min(diffusion) || slices.Max(diffusion) == 0 && s.stages > 2)
	}
	if own || s.stages > mostStages {
		s.added = [2]float64{}
	}
}

// tabulate returns the window of no length that holds a solution.
func (s *invariant) tabulate(found *steady) Window {
	t := newTabulator(found.Grid, [][]float64{found.values}, min(s.tolerance, 1e-3*found.barrier))
	t.fixed, t.tolerance = found.kinks, max(t.tolerance, s.tolerance)/30
	w := Window{Frame: stillFrame(found.box), Kinks: found.kinks, Power: [2][2]float64{found.Axes[0].Power, found.Axes[1].Power}}
	if w.Density, _ = t.table(); found.logs != nil {
		places := w.Density.places()
		kernel.Narrow(w.Density.Values, found.Sample(found.logs, places[:]))
	}
	return w
}
