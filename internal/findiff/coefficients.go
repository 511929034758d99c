package findiff

import (
	"errors"
	"math"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// The arrays of a grid begin with the law, the three stages of a step, and the pace of each cell.
const (
	lawArray   = 0
	stageArray = 1
	paceArray  = 4
	ownArrays  = 5
)

// Coefficients that depend on the time are parabolas through their values at these shares of a leg.
var gaussNodes = []float64{0.5 - math.Sqrt(0.15), 0.5, 0.5 + math.Sqrt(0.15)}

// coefficient is fₐ if b is negative, and otherwise Dₐᵦ with b ≤ a. Its unit of length is a cell.
type coefficient struct {
	a, b int
	// These are false for as long as every cell and time that was asked has agreed.
	variesInSpace, variesInTime bool

	uniform [3]float64 // at each node of the leg, unless it varies in space
	// The arrays of one that does: its values at each node, and at the present time.
	values, current int
}

func (c *coefficient) mixed() bool { return c.b >= 0 && c.b != c.a }

// coefficients are those of an equation, on a grid and during a leg of time.
type coefficients struct {
	*grid
	equation   sde.Equation // in the chart
	additive   bool         // D is proved not to depend on the state
	autonomous bool
	list       []coefficient
	// inner is the array of each axis that holds the first derivatives of its mixed terms, or zero.
	inner []int

	times   []float64 // of the nodes
	present float64   // the time of the current arrays, or NaN if they are out of date
	known   []bool    // by block
	// topPace bounds the eigenvalues. Cells that would exceed it hold next to no mass, and are slowed down.
	topPace float64
	work    float64 // in stages of a cell
	workers sync.Pool
}

// errVaries says that a coefficient has been found to vary, so that it needs arrays of its own.
var errVaries = errors.New("a coefficient varies")

func newCoefficients(p *sde.Problem, autonomous bool) *coefficients {
	c := &coefficients{grid: new(grid), equation: p.Space.InChart(p.Equation), additive: p.Linearity().AdditiveNoise, autonomous: autonomous}
	for a := range p.Dim() {
		for b := -1; b <= a; b++ {
			c.list = append(c.list, coefficient{a: a, b: b, variesInSpace: b < 0})
		}
	}
	return c
}

// allot gives out the arrays, and returns how many a grid needs.
func (c *coefficients) allot(dim int) (arrays int) {
	arrays, c.inner = ownArrays, make([]int, dim)
	for k := range c.list {
		own := &c.list[k]
		if !own.variesInSpace {
			continue
		}
		own.current, own.values, arrays = arrays, arrays, arrays+1
		if own.variesInTime {
			own.values, arrays = arrays, arrays+len(gaussNodes)
		}
		if own.mixed() && c.inner[own.a] == 0 {
			c.inner[own.a], arrays = arrays, arrays+1
		}
	}
	return arrays
}

// during readies the coefficients for a leg of time.
func (c *coefficients) during(from, to float64) {
	if c.autonomous {
		c.times = []float64{0}
		return
	}
	c.times = nil
	for _, share := range gaussNodes {
		c.times = append(c.times, from+share*(to-from))
	}
	clear(c.known)
}

// weights returns those of the nodes, at a time of the leg.
func (c *coefficients) weights(t float64) []float64 {
	weights := slices.Repeat([]float64{1}, len(c.times))
	for k, own := range c.times {
		for j, other := range c.times {
			if j != k {
				weights[k] *= (t - other) / (own - other)
			}
		}
	}
	return weights
}

// moveTo sets the current arrays, and the room around them.
func (c *coefficients) moveTo(t float64) {
	stale := math.IsNaN(c.present)
	for _, own := range c.list {
		if !own.variesInSpace || !stale && (!own.variesInTime || t == c.present) {
			continue
		}
		if own.variesInTime {
			var parabola kernel.Stencil
			for node, weight := range c.weights(t) {
				array := (own.values + node) * c.size
				parabola.Add(kernel.Tap{Source: array, Coefficient: array, Constant: float32(weight)})
			}
			c.apply(&parabola, own.current)
		}
		switch {
		case own.mixed():
			c.fill(own.current, own.b, oddParity)
		case own.b < 0:
			c.fill(own.current, own.a, oddParity)
		default:
			c.fill(own.current, own.a, evenParity)
		}
	}
	c.present = t
}

// worker evaluates the formulas for one goroutine.
type worker struct {
	sde.Evaluator
	z, unit, result sde.Batch
	values          sde.Batch // a row for each coefficient
	paces           []float64
}

func (c *coefficients) worker() *worker {
	if w, ok := c.workers.Get().(*worker); ok {
		return w
	}
	return &worker{Evaluator: c.equation.NewEvaluator()}
}

// sample sets the worker's values at its points. It leaves out D, unless asked.
func (c *coefficients) sample(w *worker, t float64, diffusion bool) {
	dim, n := w.z.Dim, w.z.N
	w.values.Resize(len(c.list), n)
	w.result.Resize(dim, n)
	w.unit.Resize(dim, n)
	take := func(b int) {
		for k, own := range c.list {
			if length := c.box[own.a].spacing; own.b == b && b < 0 {
				kernel.Scale(w.values.Coord(k), 1/length, w.result.Coord(own.a))
			} else if own.b == b {
				kernel.Scale(w.values.Coord(k), 1/(length*c.box[b].spacing), w.result.Coord(own.a))
			}
		}
	}
	w.Drift(w.result, w.z, t)
	take(-1)
	for b := 0; diffusion && b < dim; b++ {
		clear(w.unit.Data)
		num.Fill(w.unit.Coord(b), 1)
		w.Diffuse(w.result, w.z, w.unit, t)
		take(b)
	}
}

// update evaluates the coefficients in the active blocks that lack them. Its error may be errVaries.
func (c *coefficients) update() error {
	var fresh []int32
	for _, place := range c.active {
		if !c.known[place/kernel.Block] {
			c.known[place/kernel.Block], fresh = true, append(fresh, place)
		}
	}
	if len(fresh) == 0 {
		return nil
	}
	const evaluationCost = 8 // stages
	c.present = math.NaN()
	c.work += evaluationCost * float64(len(fresh)*kernel.Block*len(c.times))
	varies := make([][2]atomic.Bool, len(c.list))
	if len(fresh) == len(c.active) {
		c.setUniform(fresh[len(fresh)/2], varies)
	}
	eachChunk(fresh, func(blocks []int32) {
		const batch = 32 // blocks whose values stay in the cache
		w := c.worker()
		defer c.workers.Put(w)
		for some := range slices.Chunk(blocks, batch) {
			c.store(w, some, varies)
		}
	})
	var err error
	for k := range c.list {
		if own := &c.list[k]; varies[k][0].Load() || varies[k][1].Load() {
			own.variesInSpace, own.variesInTime, err = true, own.variesInTime || varies[k][1].Load(), errVaries
		}
	}
	return err
}

// setUniform takes the values of the coefficients that do not vary in space from one block. A mixed one that is not
// zero counts as varying, since a mirror changes its sign.
func (c *coefficients) setUniform(block int32, varies [][2]atomic.Bool) {
	w := c.worker()
	c.points(&w.z, []int32{block})
	for node, t := range c.times {
		c.sample(w, t, true)
		for k := range c.list {
			own := &c.list[k]
			if own.uniform[node] = w.values.Coord(k)[0]; own.mixed() && !own.variesInSpace && own.uniform[node] != 0 {
				varies[k][0].Store(true)
			}
		}
	}
}

// store sets the arrays of the coefficients and of the pace in some blocks. It marks each coefficient that is found
// to vary, in space and in time.
func (c *coefficients) store(w *worker, blocks []int32, varies [][2]atomic.Bool) {
	c.points(&w.z, blocks)
	cells := func(array int, visit func(block []float32, first int)) {
		for k, place := range blocks {
			visit(c.array(array)[place:][:kernel.Block], k*kernel.Block)
		}
	}
	w.paces = append(w.paces[:0], make([]float64, w.z.N)...)
	for node, t := range c.times {
		c.sample(w, t, !c.additive)
		for k, own := range c.list {
			values := w.values.Coord(k)
			if c.additive && own.b >= 0 {
				num.Fill(values, own.uniform[node])
			}
			const rounding = 1e-9
			differs := func(v float64) bool { return !(math.Abs(v-own.uniform[node]) <= rounding*math.Abs(v)) }
			switch {
			case !own.variesInSpace:
				if !c.additive && slices.ContainsFunc(values, differs) {
					varies[k][0].Store(true)
				}
			case node == 0 || own.variesInTime:
				cells(own.values+node, func(block []float32, first int) { kernel.Narrow(block, values[first:]) })
			default:
				cells(own.values, func(block []float32, first int) {
					if !slices.EqualFunc(block, values[first:][:kernel.Block], func(a float32, b float64) bool { return a == float32(b) || b != b }) {
						varies[k][1].Store(true)
					}
				})
			}
		}
		c.raisePaces(w)
	}
	cells(paceArray, func(block []float32, first int) { kernel.Narrow(block, w.paces[first:]) })
	for j, pace := range w.paces {
		if !(pace <= c.topPace) {
			c.restrain(int(blocks[j/kernel.Block])+j%kernel.Block, pace)
		}
	}
}

// raisePaces raises the worker's paces to a bound on the eigenvalues of its values. That is infinite where they are undefined.
func (c *coefficients) raisePaces(w *worker) {
	for j := range w.paces {
		carry, spread := 0.0, 0.0
		for k := range c.list {
			switch own, v := &c.list[k], math.Abs(w.values.Data[k*w.values.N+j]); {
			case own.b < 0:
				carry += firstRadius * v
			case own.b == own.a:
				spread += secondRadius * v
			default:
				spread += 2 * firstRadius * firstRadius * v
			}
		}
		if pace := math.Sqrt(carry*carry + spread*spread); pace > w.paces[j] {
			w.paces[j] = pace
		} else if pace != pace {
			w.paces[j] = math.Inf(1)
		}
	}
}

// restrain scales the coefficients of a cell down to the top pace. Undefined ones become zero.
func (c *coefficients) restrain(place int, pace float64) {
	scale := float32(c.topPace / pace)
	for k := range c.list {
		own := &c.list[k]
		for node := 0; own.variesInSpace && node < len(c.times) && (node == 0 || own.variesInTime); node++ {
			if v := &c.memory[(own.values+node)*c.size+place]; scale > 0 {
				*v *= scale
			} else {
				*v = 0
			}
		}
	}
}

// drift returns the coefficient fₐ.
func (c *coefficients) drift(a int) *coefficient {
	return &c.list[slices.IndexFunc(c.list, func(own coefficient) bool { return own.a == a && own.b < 0 })]
}
