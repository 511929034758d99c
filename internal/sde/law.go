package sde

// Law is a finite mixture. Its fields are its whole definition, and it round-trips through JSON.
type Law struct {
	Components []Component `json:"components"`
}

// Component is one term of a mixture. Exactly one of Normal and Gamma is set.
type Component struct {
	Weight float64 `json:"weight"`
	Normal *Normal `json:"normal,omitempty"`
	Gamma  *Gamma  `json:"gamma,omitempty"`
}

// Normal is a law under which z is Gaussian, where z[i] = log x[i] if Log[i] and x[i] otherwise.
type Normal struct {
	Mean []float64 `json:"mean"`
	// Cov holds d variances, or the d×d covariance by rows.
	Cov []float64 `json:"cov"`
	Log []bool    `json:"log,omitempty"` // nil: no coordinate
}

// Gamma is a product of independent gamma laws.
type Gamma struct {
	Shape []float64 `json:"shape"`
	Scale []float64 `json:"scale"`
}
