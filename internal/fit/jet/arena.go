package jet

import (
	"sync"

	"github.com/apfrm/apfrm/internal/kernel"
)

// Arena lends the memory of large jets that die together. A search makes the same ones at every step, and would
// otherwise spend most of its time in the collector. It serves one goroutine.
type Arena struct {
	memory []float64
	used   int
}

var arenas = sync.Pool{New: func() any { return new(Arena) }}

// NewArena returns an arena that has lent nothing.
func NewArena() *Arena { return arenas.Get().(*Arena) }

// Release takes back all that the arena has lent. It may not be used again.
func (r *Arena) Release() {
	r.used = 0
	arenas.Put(r)
}

// take returns n numbers of any value.
func (r *Arena) take(n int) []float64 {
	const line = 8 // numbers in a line of the cache
	room := (n + line - 1) / line * line
	if r.used+room > len(r.memory) {
		r.memory, r.used = make([]float64, 2*(len(r.memory)+room)), 0
	}
	r.used += room
	return r.memory[r.used-room:][:n:n]
}

// Zeros returns n zeros, with room for each derivative that one of some jets has.
func (r *Arena) Zeros(n int, like ...Jet) Jet {
	c := make(Jet, len(like[0]))
	for _, a := range like {
		for k, part := range a {
			if part != nil && c[k] == nil {
				c[k] = r.take(n)
				clear(c[k])
			}
		}
	}
	return c
}

// Scaled returns αa.
func (r *Arena) Scaled(alpha float64, a Jet) Jet {
	return a.Linear(func(part []float64) []float64 {
		scaled := r.take(len(part))
		kernel.Scale(scaled, alpha, part)
		return scaled
	})
}
