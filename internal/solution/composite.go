package solution

import (
	"errors"
	"fmt"
	"slices"

	"github.com/apfrm/apfrm/internal/safetensors"
	"github.com/apfrm/apfrm/internal/sde"
)

// Composite is a solution made of the solutions of simpler problems.
type Composite interface {
	Solution
	Parts() []Part
}

// Part is one of the solutions in a Composite.
type Part struct {
	Solution `json:"-"`
	// A term of a Sum has a weight and a start of its own.
	Weight  float64  `json:"weight,omitempty"`
	Initial *sde.Law `json:"initial,omitempty"`
	// A factor of a Product is the law of each of some blocks of coordinates.
	Blocks [][]int `json:"blocks,omitempty"`
	// The sole part of a Rotated has the weight 1, and the start of the whole.
	Rotation *sde.Rotation `json:"rotation,omitempty"`
}

// Problem returns what the part solves, given what the whole does.
func (part Part) Problem(whole *sde.Problem) *sde.Problem {
	if part.Blocks != nil {
		return whole.Restrict(part.Blocks[0])
	}
	if part.Rotation != nil {
		return whole.Rotate(part.Rotation)
	}
	p := *whole
	p.Initial = part.Initial
	return &p
}

// Share returns the factor with which the part's KL divergence enters that of the whole: exactly in a
// product, and as a bound in a sum.
func (part Part) Share() float64 { return part.Weight + float64(len(part.Blocks)) }

// Compose returns the Sum, the Product or the Rotated of parts, for coordinates with the given names.
func Compose(names []string, parts []Part) Composite {
	if parts[0].Blocks != nil {
		return newProduct(names, parts)
	}
	if parts[0].Rotation != nil {
		return newRotated(names, parts[0])
	}
	return newSum(parts)
}

// Leaves returns the solutions that s is made of, which is s alone unless it is a Composite.
func Leaves(s Solution) (leaves []Solution) {
	whole, ok := s.(Composite)
	if !ok {
		return []Solution{s}
	}
	for _, part := range whole.Parts() {
		leaves = append(leaves, Leaves(part.Solution)...)
	}
	return leaves
}

// Discrepancy returns that of a Refined solution, or of one that is made of nothing else.
func Discrepancy(s Solution) (nats float64, ok bool) {
	switch s := s.(type) {
	case Refined:
		return s.Discrepancy(), true
	case Composite:
		for _, part := range s.Parts() {
			own, ok := Discrepancy(part.Solution)
			if !ok {
				return 0, false
			}
			nats += part.Share() * own
		}
		return nats, true
	}
	return 0, false
}

// parts holds what a Sum and a Product have in common.
type parts struct {
	list   []Part
	domain sde.Domain
	start  *sde.Density
}

// Parts implements Composite.
func (c *parts) Parts() []Part { return c.list }

// Domain implements Solution.
func (c *parts) Domain() sde.Domain { return c.domain }

// Start implements Solution.
func (c *parts) Start() *sde.Density { return c.start }

// describe says how the leaves were solved.
func (c *parts) describe(first [2]string) [][2]string {
	var counts [3]int
	for _, part := range c.list {
		for _, leaf := range Leaves(part.Solution) {
			if _, meshed := leaf.(Refined); meshed {
				counts[0]++
			} else {
				counts[1+min(leaf.Facts().Parameters, 1)]++
			}
		}
	}
	lines := [][2]string{first}
	for k, heading := range []string{"Parts solved on a mesh", "Parts whose law is Gaussian", "Parts with a network"} {
		if counts[k] > 0 {
			lines = append(lines, [2]string{heading, fmt.Sprint(counts[k])})
		}
	}
	return lines
}

// compositeKind names a Composite in a model file, which holds the file of each part as an array of bytes.
const compositeKind = "parts"

func init() { Register(compositeKind, unpackComposite) }

type compositeDescription struct {
	Names []string `json:"names"`
	Parts []Part   `json:"parts"`
}

func partName(k int) string { return fmt.Sprint("part", k+1) }

// Encode implements Solution.
func (c *parts) Encode() ([]byte, error) {
	a := new(safetensors.Archive)
	for k, part := range c.list {
		file, err := part.Encode()
		if err != nil {
			return nil, err
		}
		a.PutBytes(partName(k), file)
	}
	return a.Encode(compositeKind, 3, compositeDescription{c.domain.Names, c.list})
}

func unpackComposite(a *safetensors.Archive) (_ Solution, err error) {
	var about compositeDescription
	if err := a.Description(&about); err != nil {
		return nil, err
	}
	var covered []int
	consistent := len(about.Parts) > 0
	for k := range about.Parts {
		part := &about.Parts[k]
		if part.Solution, err = Decode(a.Bytes(partName(k))); err != nil {
			return nil, fmt.Errorf("part %d: %w", k+1, err)
		}
		dim := part.Domain().Dim()
		if about.Parts[0].Blocks == nil {
			consistent = consistent && part.Weight > 0 && dim == len(about.Names)
		}
		consistent = consistent && !slices.ContainsFunc(part.Blocks, func(block []int) bool { return len(block) != dim })
		if r := part.Rotation; r != nil {
			consistent = consistent && len(about.Parts) == 1 && len(r.Block) == dim && len(r.Axes) == dim*dim && validStart(part.Initial, dim)
		}
		covered = append(covered, slices.Concat(part.Blocks...)...)
	}
	slices.Sort(covered)
	for i, coordinate := range covered {
		consistent = consistent && coordinate == i && len(covered) == len(about.Names)
	}
	if !consistent {
		return nil, errors.New("its description is inconsistent")
	}
	return Compose(about.Names, about.Parts), nil
}
