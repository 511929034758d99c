package sde

import (
	"fmt"
	"math"
	"reflect"
	"slices"

	"github.com/apfrm/apfrm/internal/num"
)

// Structured is an Equation that can tell from its own form how its coordinates act on each other.
type Structured interface {
	// Couplings lists, for each coordinate i, the others on which its drift or row i of D may depend, and
	// those with which it shares noise.
	Couplings() [][]int
	// Forms returns a number for each coordinate. Two with the same number obey the same equation, if
	// coordinates with the same label are taken for each other.
	Forms(labels []int) []uint64
}

// Couplings is that of a Structured equation. In any other, each coordinate may depend on all.
func (p *Problem) Couplings() [][]int {
	if s, ok := p.Equation.(Structured); ok {
		return s.Couplings()
	}
	couplings := make([][]int, p.Dim())
	for i := range couplings {
		couplings[i] = slices.Delete(num.UpTo(p.Dim()), i, i+1)
	}
	return couplings
}

// Blocks returns the smallest sets of coordinates that neither the equation nor the start ties to any
// others. Each is in order, and they are in the order of their first coordinates.
func (p *Problem) Blocks() (blocks [][]int) {
	first := num.UpTo(p.Dim()) // of each coordinate's block
	tie := func(i, j int) {
		if keep, drop := min(first[i], first[j]), max(first[i], first[j]); keep != drop {
			for k := range first {
				if first[k] == drop {
					first[k] = keep
				}
			}
		}
	}
	for i, others := range p.Couplings() {
		for _, j := range others {
			tie(i, j)
		}
	}
	if !p.Stationary && p.Initial != nil {
		p.Initial.eachTie(tie)
	}
	place := map[int]int{}
	for i, f := range first {
		if f == i {
			place[i], blocks = len(blocks), append(blocks, nil)
		}
		blocks[place[f]] = append(blocks[place[f]], i)
	}
	return blocks
}

// eachTie calls tie for enough pairs of coordinates to join all that depend on each other: those that a
// component correlates, and those in which the components differ.
func (l *Law) eachTie(tie func(i, j int)) {
	d := l.Dim()
	var varied []int
	for i := range d {
		if len(l.Components) > 1 && len(l.Marginal([]int{i}).Components) > 1 {
			varied = append(varied, i)
		}
		for j := range i {
			for _, c := range l.Components {
				entry, first := c.covariance(i*d+j), l.Components[0].covariance(i*d+j)
				if entry != 0 || first != 0 {
					tie(i, j)
				}
				if entry != first {
					varied = append(varied, i)
					break
				}
			}
		}
	}
	for _, i := range varied {
		tie(varied[0], i)
	}
}

// covariance returns an entry off the diagonal of a normal component's matrix. Any other has none.
func (c Component) covariance(entry int) float64 {
	if c.Normal == nil || len(c.Normal.Cov) == len(c.Normal.Mean) {
		return 0
	}
	return c.Normal.Cov[entry]
}

// Marginal returns the law of some coordinates, before any wall acts. Components that become equal are merged.
func (l *Law) Marginal(coordinates []int) *Law {
	marginal := new(Law)
	var weights []float64
	for _, c := range l.Components {
		part := c.marginal(coordinates)
		part.Weight = 1
		k := slices.IndexFunc(marginal.Components, func(other Component) bool { return reflect.DeepEqual(other, part) })
		if k < 0 {
			k, marginal.Components, weights = len(weights), append(marginal.Components, part), append(weights, 0)
		}
		weights[k] += c.Weight
	}
	if len(weights) == 1 && len(marginal.Components[0].Product) == 1 {
		return marginal.Components[0].Product[0]
	}
	for k := 0; len(weights) > 1 && k < len(weights); k++ {
		marginal.Components[k].Weight = weights[k]
	}
	return marginal
}

func (c Component) marginal(coordinates []int) Component {
	if factors := c.Factors(); factors != nil {
		return Independent(pick(factors, coordinates))
	}
	n, d := &Normal{Mean: pick(c.Normal.Mean, coordinates)}, len(c.Normal.Mean)
	if c.Normal.Log != nil && slices.Contains(pick(c.Normal.Log, coordinates), true) {
		n.Log = pick(c.Normal.Log, coordinates)
	}
	var variances []float64
	correlated := false
	for _, i := range coordinates {
		variances = append(variances, c.Normal.Cov[i*d+i])
		for _, j := range coordinates {
			n.Cov, correlated = append(n.Cov, c.Normal.Cov[i*d+j]), correlated || i != j && c.Normal.Cov[i*d+j] != 0
		}
	}
	if !correlated {
		n.Cov = variances
	}
	return Component{Normal: n}
}

func pick[T any](all []T, places []int) []T {
	some := make([]T, len(places))
	for k, i := range places {
		some[k] = all[i]
	}
	return some
}

// Alike groups the blocks that are one problem under other names.
func (p *Problem) Alike(blocks [][]int) (groups [][][]int) {
	labels, forms := make([]int, p.Dim()), make([]uint64, p.Dim())
	for _, block := range blocks {
		for k, i := range block {
			labels[i], forms[i] = k, uint64(i)
		}
	}
	if s, ok := p.Equation.(Structured); ok {
		forms = s.Forms(labels)
	}
	var keys []any
	for _, block := range blocks {
		key := []any{pick(forms, block)}
		if p.Initial != nil {
			key = append(key, p.Initial.Marginal(block))
		}
		for _, i := range block {
			key = append(key, p.Space.At(i).trace(p.Horizon))
		}
		k := slices.IndexFunc(keys, func(other any) bool { return reflect.DeepEqual(other, key) })
		if k < 0 {
			k, keys, groups = len(keys), append(keys, key), append(groups, nil)
		}
		groups[k] = append(groups[k], block)
	}
	return groups
}

// trace returns a text that tells coordinates apart. A moving wall is seen at its events and between them.
func (c Coordinate) trace(horizon float64) string {
	text := fmt.Sprint(c.Kind)
	for _, w := range []*Wall{c.Low, c.High} {
		if text += ";"; w == nil {
			continue
		}
		at, _ := w.At(0)
		text += fmt.Sprint(at, w.Absorbing, w.Events)
		for nodes, k := w.Events.Cut(0, horizon), 0; w.Moves && k < 8*(len(nodes)-1); k++ {
			at, _ = w.At(nodes[k/8] + (nodes[k/8+1]-nodes[k/8])*(float64(k%8)+1/math.E)/8)
			text += fmt.Sprint(" ", at)
		}
	}
	return text
}
