package structure

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/field"
)

// Kind names a structure.
type Kind string

// The kinds of structure.
const (
	None      Kind = ""
	Rotations Kind = "rotations" // about a few axes, which change nothing
	Lattice   Kind = "lattice"   // of sites that are coupled to their neighbours
	Graph     Kind = "graph"     // any sparse one, with no symmetry
	Particles Kind = "particles" // which obey one equation, and are all coupled
)

// Structure is what a field can be built on.
type Structure struct {
	Kind Kind
	// Class numbers the coordinates from zero, alike if a symmetry gives them one law. It is nil if Kind is None.
	Class []int
	// Axes are those of the Rotations, as orthonormal rows.
	Axes []float64
	// Shape is that of the Lattice, as an array in the order of the coordinates.
	Shape []int
	// Sites has the coordinates of each site or particle. Clusters has the patches of the lattice, or
	// the pairs of particles.
	Sites, Clusters field.Grouping
	// Ties says, from 0 to 1, how near each member of a patch is to each other one.
	Ties []float64
	// Network is that of the Graph.
	Network *Network
	// Tame reports that the drift, however nonlinear, pushes paths in or out no harder than a linear one
	// would. A flow along it can then be traced back, where one along −x³ leaves for infinity.
	Tame bool
	// Incompressible reports that the drift's divergence is the same everywhere, as in mechanics and fluids.
	Incompressible bool
	// Bent reports that the drift is far from linear where the paths are.
	Bent bool
}

// FewestDimensions is the least that a structure takes. Below it a dense network does as well.
const FewestDimensions = 6

// Find returns the structure of the probe's problem.
func Find(p Probe) Structure {
	if s, ok := p.rotations(); ok {
		return s
	}
	var s Structure
	neighbours, network := p.neighbours(), p.network()
	if slices.ContainsFunc(neighbours, func(of []int) bool { return len(of) > 0 }) {
		var ok bool
		if s, ok = p.lattice(neighbours); !ok {
			s, _ = p.particles()
		}
	} else if network == nil {
		return s
	}
	if network != nil && !s.Uniform() {
		s = Structure{Kind: Graph, Class: newPartition(p.dim()), Network: network}
	}
	s.Tame = p.tame()
	s.Incompressible, s.Bent = p.compareSlopes()
	return s
}

// Uniform reports whether most coordinates are like many others, so that they need no weights of their own.
func (s *Structure) Uniform() bool { return s.Copies() >= 2 }

// Copies returns the number of coordinates in a class, on average. A nil structure has one in each.
func (s *Structure) Copies() int {
	if s == nil || s.Kind == None {
		return 1
	}
	return len(s.Class) / (slices.Max(s.Class) + 1)
}

// Average replaces a number for each coordinate, such as a variance, by its mean over the coordinate's class.
func (s *Structure) Average(values []float64) {
	if s == nil || s.Kind == None {
		return
	}
	sums, counts := make([]float64, len(values)), make([]float64, len(values))
	for i, class := range s.Class {
		sums[class], counts[class] = sums[class]+values[i], counts[class]+1
	}
	for i, class := range s.Class {
		values[i] = sums[class] / counts[class]
	}
}

// Project replaces a vector, such as a mean, by the nearest one that the symmetries leave as it is.
func (s *Structure) Project(v []float64) {
	if s == nil || s.Kind != Rotations {
		s.Average(v)
		return
	}
	floats.Sub(v, across(s.Axes, v))
}

// grouping returns the clusters of the given members, alike if their members are alike.
func grouping(members []int, size int, class []int) field.Grouping {
	g := field.Grouping{Members: members, Size: size}
	var seen [][]int
	for cluster := range slices.Chunk(members, size) {
		key := make([]int, size)
		for j, member := range cluster {
			key[j] = class[member]
		}
		number := slices.IndexFunc(seen, func(other []int) bool { return slices.Equal(other, key) })
		if number < 0 {
			number, seen = len(seen), append(seen, key)
		}
		g.Classes = append(g.Classes, number)
	}
	if len(seen) == 1 {
		g.Classes = nil
	}
	return g
}

// partition is a set of coordinates that are joined into classes.
type partition []int

func newPartition(n int) partition {
	p := make(partition, n)
	for i := range p {
		p[i] = i
	}
	return p
}

func (p partition) root(i int) int {
	for p[i] != i {
		p[i] = p[p[i]]
		i = p[i]
	}
	return i
}

func (p partition) unite(i, j int) {
	a, b := p.root(i), p.root(j)
	p[max(a, b)] = min(a, b)
}

// join puts each coordinate with its image, unless either is excepted.
func (p partition) join(image []int, except []bool) {
	for i, j := range image {
		if !except[i] && !except[j] {
			p.unite(i, j)
		}
	}
}

// classes numbers the classes in the order of their first coordinates.
func (p partition) classes() []int {
	class, count := make([]int, len(p)), 0
	for i := range p {
		if root := p.root(i); root < i {
			class[i] = class[root]
		} else {
			class[i] = count
			count++
		}
	}
	return class
}
