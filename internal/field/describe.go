package field

import (
	"fmt"
	"strings"
)

// Describe says in a phrase what the field is made of, leaving out the terms that only assist.
func (s Sum) Describe() string {
	var phrases []string
	for _, term := range s.Terms {
		if d, ok := term.(fmt.Stringer); ok && d.String() != "" {
			phrases = append(phrases, d.String())
		}
	}
	return strings.Join(phrases, ", and ")
}

func (net *Network) String() string {
	return fmt.Sprintf("two %s layers of width %d", net.Activation, net.Width)
}

func (c *Clusters) String() string {
	f := c.Families[0]
	if f.Field.Describe() == "" {
		return ""
	}
	return fmt.Sprintf("%s, shared by %d clusters of %d coordinates", f.Field.Describe(), f.Count(), f.Size)
}

func (nb *Neighbourhoods) String() string {
	return fmt.Sprintf("for each of %d nodes, %s on the %d nearest coordinates", nb.Count(), nb.all.String(), nb.Size)
}

func (m *Messages) String() string {
	return fmt.Sprintf("%s on the pairs of %d particles, each with %d sums over the others", m.pair.String(), m.Particles.Count(), m.bumps())
}

func (r *Radial) String() string { return r.Field.Describe() + " on the radius" }

func (*Drift) String() string { return "the drift itself" }
