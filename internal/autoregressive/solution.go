package autoregressive

import (
	"fmt"
	"slices"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/liouville"
	"github.com/apfrm/apfrm/internal/rosenblatt"
	"github.com/apfrm/apfrm/internal/safetensors"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// Solution is a law as a product of conditional ones.
type Solution struct {
	*rosenblatt.Solution
	training
	windows law
	lead    *liouville.Flow // may be nil
}

// training says how the networks were fitted, and what was measured of them.
type training struct {
	Paths int `json:"paths"`
	Steps int `json:"steps"`
	// Seam is the largest divergence, in nats, between two windows at the time where they meet.
	Seam float64 `json:"seam"`
}

// Facts implements solution.Solution.
func (s *Solution) Facts() solution.Facts {
	facts := solution.Facts{
		Method: solution.Autoregressive, Steps: s.Steps, Windows: len(s.windows),
		Seam: s.Seam, Settled: s.Settled, FasterNatively: true,
	}
	for _, net := range s.windows[0].Networks {
		facts.Work += len(net.weights)
	}
	if facts.Parameters = facts.Work * len(s.windows); s.lead != nil {
		facts.Work += s.lead.Work()
	}
	return facts
}

// Describe implements solution.Solution.
func (s *Solution) Describe() [][2]string {
	nets := s.windows[0].Networks
	width := nets[len(nets)-1].Sizes[1]
	lines := [][2]string{
		{"Network", fmt.Sprintf("one for each coordinate given the earlier ones, up to %d wide, in %d windows of time", width, len(s.windows))},
		{"Fitted to", fmt.Sprintf("%d simulated paths", s.Paths)},
	}
	if s.lead != nil {
		leg := s.lead.Legs[0]
		lines = append(lines, [2]string{"Lead-in", fmt.Sprintf("the drift carries each point on for a time of %.2g", leg.To-leg.From)})
	}
	if len(s.windows) > 1 {
		lines = append(lines, [2]string{"Jump where windows meet", fmt.Sprintf("at most %.1e nats", s.Seam)})
	}
	return lines
}

// seam returns the largest divergence between neighbouring windows, at draws of the later one.
func (l law) seam(seed sde.Seed) (worst float64) {
	const draws = 2048
	shares, rng := sde.NewBatch(len(l[0].Networks), draws), seed.Rand()
	for k := range shares.Data {
		shares.Data[k] = rng.Float64()
	}
	jumps := make([]float64, len(l))
	kernel.Parallel(len(l)-1, func(k int) {
		times := slices.Repeat(l[k+1].Times[:1], draws)
		z := l.Invert(k+1, shares, times)
		before := l.LogDensity(k, z, times)
		for p, after := range l.LogDensity(k+1, z, times) {
			jumps[k] += 2 * solution.HellingerTerm(before[p]-after) / draws
		}
	})
	return slices.Max(jumps)
}

// fileKind names this kind of solution in a model file, and fileVersion is the first format that has one.
const fileKind, fileVersion = "autoregressive", 4

func init() { solution.Register(fileKind, unpack) }

// description is all of a solution but its arrays.
type description struct {
	rosenblatt.Stored
	training
	Windows law             `json:"windows"`
	Lead    *liouville.Flow `json:"lead,omitempty"`
}

func framesArray(window int) string     { return fmt.Sprintf("window%d.frames", window+1) }
func networkArray(window, i int) string { return fmt.Sprintf("window%d.network%d", window+1, i) }

// Encode implements solution.Solution.
func (s *Solution) Encode() ([]byte, error) {
	a := new(safetensors.Archive)
	for k, w := range s.windows {
		safetensors.Put(a, framesArray(k), len(w.Times), w.values)
		for i, net := range w.Networks {
			safetensors.Put(a, networkArray(k, i), 1, net.weights)
		}
	}
	if s.lead != nil {
		s.lead.Store(a)
	}
	return a.Encode(fileKind, fileVersion, description{s.Store(a), s.training, s.windows, s.lead})
}

func unpack(a *safetensors.Archive) (s *Solution, err error) {
	var about description
	if err := a.Description(&about); err != nil {
		return nil, err
	}
	dim, consistent := len(about.Names), len(about.Windows) > 0
	for k, w := range about.Windows {
		if w == nil || len(w.Networks) != dim || slices.Contains(w.Networks, nil) {
			return nil, solution.ErrInconsistent
		}
		w.values, _ = safetensors.Get[float64](a, framesArray(k)) // its length shows a fault
		consistent = consistent && len(w.Times) >= cubicNodes && len(w.values) == len(w.Times)*frameLayout{dim}.size()
		for i, net := range w.Networks {
			net.weights, _ = safetensors.Get[float32](a, networkArray(k, i))
			consistent = consistent && net.serves(i) && slices.Equal(net.Sizes, about.Windows[0].Networks[i].Sizes)
		}
	}
	if !consistent {
		return nil, solution.ErrInconsistent
	}
	s = &Solution{training: about.training, windows: about.Windows}
	if about.Lead != nil {
		if s.lead, err = about.Lead.Load(a, dim); err != nil {
			return nil, err
		}
	}
	s.Solution, err = about.Load(a, behind(s.windows, s.lead))
	return s, err
}

// serves reports whether a network that was read from a file has the shape for coordinate i.
func (n *network) serves(i int) bool {
	if len(n.Sizes) < 2 || slices.Min(n.Sizes) < 1 {
		return false
	}
	return len(n.weights) == n.count() && n.Sizes[0] == clockInputs+i && n.Sizes[len(n.Sizes)-1] == 3*components
}
