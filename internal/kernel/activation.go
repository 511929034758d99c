package kernel

import "fmt"

// Activation names the nonlinearity σ of a hidden layer.
type Activation int

const (
	// Tanh is σ(x) = tanh x.
	Tanh Activation = iota
	// SiLU is σ(x) = x / (1 + e⁻ˣ).
	SiLU
)

// ParseActivation returns the activation that String calls name.
func ParseActivation(name string) (Activation, error) {
	for _, act := range []Activation{Tanh, SiLU} {
		if name == act.String() {
			return act, nil
		}
	}
	return 0, fmt.Errorf("unknown activation %q; use tanh or silu", name)
}

// String returns "tanh" or "silu".
func (act Activation) String() string {
	switch act {
	case Tanh:
		return "tanh"
	case SiLU:
		return "silu"
	}
	return fmt.Sprintf("Activation(%d)", int(act))
}

// MarshalText implements encoding.TextMarshaler.
func (act Activation) MarshalText() ([]byte, error) {
	if _, err := ParseActivation(act.String()); err != nil {
		return nil, err
	}
	return []byte(act.String()), nil
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (act *Activation) UnmarshalText(text []byte) error {
	parsed, err := ParseActivation(string(text))
	if err != nil {
		return err
	}
	*act = parsed
	return nil
}
