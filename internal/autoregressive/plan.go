package autoregressive

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/liouville"
)

// plan says how a solution is fitted.
type plan struct {
	lead            *liouville.Flow // may be nil
	edges           []int           // the nodes of the simulator's grid at which the windows meet, with both ends
	width, depth    int
	paths           int
	examples, steps int // in each window
}

// regime is a way to share out an effort.
type regime struct {
	simulationShare float64
	depth           int // the hidden layers
	windowSteps     int // of the simulator
}

// Where a network can hold the law, the error is that of sampling: many paths and long windows lessen it. Where it
// cannot, deeper networks and more windows do.
var smooth, intricate = regime{0.3, 3, 64}, regime{0.08, 5, 8}

// plan shares out an effort.
func (c *course) plan(effort float64, r regime, lead *liouville.Flow) plan {
	const (
		stepSeconds   = 12e-9 // for a coordinate of a path
		weightSeconds = 6e-11 // for a weight and an example
		fixedSeconds  = 2e-7  // for an example of a coordinate's mixture
		mostNumbers   = 1 << 26
		fewestPaths   = 1 << 13
		fewestSteps   = 50
		widthGrowth   = 1.5 // sixteens, at an effort of one
	)
	d := c.Dim()
	p := plan{lead: lead, edges: cut(c.simulator.Grid(), c.TimeGrid().Jumps, r.windowSteps), depth: r.depth}
	p.paths = int(r.simulationShare * effort / (stepSeconds * float64(d*c.simulator.Steps())))
	p.paths = min(max(p.paths, fewestPaths), mostNumbers/4/d)
	p.width = 16 * max(int(math.Round(widthGrowth*math.Pow(effort, 0.25))), 1)
	seconds := 0.0
	for i := range d {
		seconds += fixedSeconds + weightSeconds*float64((&network{Sizes: p.sizes(i)}).count())
	}
	p.steps = max(int((1-r.simulationShare)*effort/seconds)/(len(p.edges)-1)/batch, fewestSteps)
	p.examples = min(p.steps*batch, mostNumbers/(2*d))
	return p
}

// sizes returns those of the network of a coordinate. The first few depend on little, and need less than the width.
func (p plan) sizes(coordinate int) []int {
	const narrowest, growth = 16, 12
	width := min(p.width, narrowest+growth*coordinate*coordinate)
	return slices.Concat([]int{clockInputs + coordinate}, slices.Repeat([]int{width}, p.depth), []int{3 * components})
}

// cut returns the nodes of a grid at which windows meet: at the jumps, if they leave room for a cubic, and evenly
// between them, about so many steps apart.
func cut(grid, jumps []float64, usualSteps int) (edges []int) {
	const mostWindows = 24
	steps := len(grid) - 1
	length, from := max(usualSteps, steps/mostWindows), 0
	for node := 1; node <= steps; node++ {
		atJump := len(jumps) < mostWindows && slices.Contains(jumps, grid[node]) && min(node-from, steps-node) >= cubicNodes
		if !atJump && node < steps {
			continue
		}
		count := (node - from + length - 1) / length
		for k := range count {
			edges = append(edges, from+k*(node-from)/count)
		}
		from = node
	}
	return append(edges, steps)
}
