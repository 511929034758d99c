package mle

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/apfrm/apfrm/internal/num"
)

const (
	// A profile is followed in steps of about profileStep, to profileReach, in the root of twice its fall.
	profileStep, profileReach = 0.5, 2.6
	mostProfilePoints         = 16 // on each side
	profileTolerance          = 1e-4
)

// Profile is the greatest log-likelihood at each of some values of one param.
type Profile struct {
	Values, LogLikelihood []float64 // Values increase
	// Low and High are where it has fallen by 1.92, the ends of a 95% interval. Where it does not, they are the range's.
	Low, High float64
}

// NewProfile follows param k from a maximum to either side.
func NewProfile(ctx context.Context, o Objective, params []Param, k int, top Point, information *mat.SymDense) (*Profile, error) {
	u := NewUncertainty(params, top, information)
	p := &Profile{Values: []float64{top.Theta[k]}, LogLikelihood: []float64{top.Value}, Low: params[k].Low, High: params[k].High}
	held := make([]bool, len(params))
	held[k] = true
	for side, end := range []*float64{&p.Low, &p.High} {
		step := float64(2*side-1) * min(profileStep*(u.High[k]-u.Low[k])/(2*Z95), params[k].Size(top.Theta[k])/4)
		last, lastRoot := top.Theta, 0.0
		trend := make([]float64, len(params)) // of the others, for each unit of this param
		for j := 0; j < len(trend) && num.Finite(u.Stderr[k]); j++ {
			trend[j] = u.Covariance.At(j, k) / u.Covariance.At(k, k)
		}
		trend[k] = 1
		for count := 0; count < mostProfilePoints && lastRoot < profileReach && !params[k].leaves(last[k], step); count++ {
			theta := make([]float64, len(params))
			for j, param := range params {
				theta[j] = param.clamp(last[j] + step*trend[j])
			}
			climb := Climb{Objective: o, Params: params, Held: held, Tolerance: profileTolerance, Information: information}
			summit, err := climb.From(ctx, theta)
			if err != nil {
				return nil, err
			} else if !num.Finite(summit.Value) {
				step /= 3
				continue
			}
			root, taken := math.Sqrt(2*max(top.Value-summit.Value, 0)), theta[k]-last[k]
			if lastRoot < Z95 && root >= Z95 {
				*end = last[k] + taken*(Z95-lastRoot)/(root-lastRoot)
			}
			p.add(theta[k], summit.Value)
			for j := range trend {
				trend[j] = (summit.Theta[j] - last[j]) / taken
			}
			step *= num.Clamp(profileStep/max(root-lastRoot, 0), 0.5, 2)
			last, lastRoot = summit.Theta, root
		}
	}
	return p, nil
}

func (p *Profile) add(value, logLikelihood float64) {
	at, _ := slices.BinarySearch(p.Values, value)
	p.Values, p.LogLikelihood = slices.Insert(p.Values, at, value), slices.Insert(p.LogLikelihood, at, logLikelihood)
}
