package fem

import (
	"math"
	"slices"
	"sort"

	"github.com/apfrm/apfrm/internal/generator"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// Between moving walls a jump lands on other cells at every time, and finding those costs far more than the rest of a step. So they
// are found at a few times, and between two of these the paths are shared out. The error is of second order in the walls' movement.

// landingKey names the channel of a jump at one of those times.
type landingKey struct {
	jump *generator.Jump
	node int
}

// landingTimes returns those times, or nil if the walls stand still or close. There are more at a finer tolerance, so two meshes
// differ by this error too.
func (t *task) landingTimes(tolerance float64) []float64 {
	const fewest, most, fewestInCell = 16, 512, 2
	closes := slices.ContainsFunc(t.Space, func(c sde.Coordinate) bool {
		_, meets := c.Meeting()
		return meets
	})
	if !t.moves || closes {
		return nil
	}
	wanted := math.Pow(tolerance, -0.25) // a law's tolerance is the square of its relative error
	if t.value != nil {
		wanted = math.Pow(tolerance, -0.5) / 4
	}
	edges, times := t.events.Cut(0, t.Horizon), []float64{0}
	for k, end := range edges[1:] {
		width := end - edges[k]
		parts := max(math.Ceil(num.Clamp(wanted, fewest, most)*width/t.Horizon), fewestInCell)
		for j := 1.0; j <= parts; j++ {
			times = append(times, edges[k]+width*j/parts)
		}
	}
	return times
}

// eachLanding calls add with the channels of a jump at the landing times either side of a system's, and with their shares.
func (m *mesh) eachLanding(s *system, j *generator.Jump, add func(way *channel, share float64) error) (err error) {
	before := min(max(sort.SearchFloat64s(m.landings, s.time)-1, 0), len(m.landings)-2)
	along := (s.time - m.landings[before]) / (m.landings[before+1] - m.landings[before])
	delete(m.channels, landingKey{j, before - 2})
	delete(m.channels, landingKey{j, before + 3})
	for side, share := range [...]float64{1 - along, along} {
		key := landingKey{j, before + side}
		if m.channels[key] == nil {
			if m.channels[key], err = m.newJumpChannel(&system{time: m.landings[key.node], moments: s.moments}, j); err != nil {
				return err
			}
		}
		if err := add(m.channels[key], share); err != nil {
			return err
		}
	}
	return nil
}
