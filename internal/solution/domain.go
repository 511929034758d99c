package solution

import (
	"slices"

	"github.com/apfrm/apfrm/internal/sde"
)

// StoredDomain is an sde.Domain whose walls stand still, as a model file holds it.
type StoredDomain struct {
	Names      []string  `json:"names"`
	Support    []support `json:"support"`
	Earliest   float64   `json:"earliest"`
	Horizon    float64   `json:"horizon"`
	Stationary bool      `json:"stationary,omitempty"`

	Regimes [][]float64 `json:"regimes,omitempty"`
	Outlets []string    `json:"outlets,omitempty"`
}

// support is an sde.Coordinate whose walls stand still.
type support struct {
	Kind  string   `json:"kind"`
	Walls [2]*wall `json:"walls"`
}

type wall struct {
	At        float64 `json:"at"`
	Absorbing bool    `json:"absorbing,omitempty"`
}

var kindNames = []string{sde.Real: "real", sde.Positive: "positive", sde.Walled: "walled", sde.Periodic: "periodic"}

// StoreDomain returns d as a file holds it.
func StoreDomain(d sde.Domain) StoredDomain {
	stored := StoredDomain{d.Names, make([]support, d.Dim()), d.Earliest, d.Horizon, d.Stationary, d.Regimes, d.Outlets}
	for i := range stored.Support {
		c := d.Space.At(i)
		stored.Support[i].Kind = kindNames[c.Kind]
		for side, w := range [2]*sde.Wall{c.Low, c.High} {
			if w != nil {
				at, _ := w.At(0)
				stored.Support[i].Walls[side] = &wall{at, w.Absorbing}
			}
		}
	}
	return stored
}

// Restore is the inverse of StoreDomain. It reports whether what was read is consistent.
func (s StoredDomain) Restore() (d sde.Domain, consistent bool) {
	d = sde.Domain{Names: s.Names, Earliest: s.Earliest, Horizon: s.Horizon, Stationary: s.Stationary, Regimes: s.Regimes, Outlets: s.Outlets}
	consistent = len(s.Support) == len(s.Names) && (s.Regimes == nil || len(s.Regimes) == len(s.Names))
	for _, stored := range s.Support {
		var walls [2]*sde.Wall
		for side, w := range stored.Walls {
			if w != nil {
				walls[side] = sde.FixedWall(w.At, w.Absorbing)
			}
		}
		consistent = consistent && slices.Contains(kindNames, stored.Kind)
		d.Space = append(d.Space, sde.Coordinate{Kind: sde.Kind(slices.Index(kindNames, stored.Kind)), Low: walls[0], High: walls[1]})
	}
	return d, consistent
}
