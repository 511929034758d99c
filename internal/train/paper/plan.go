package paper

import (
	"math"

	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/train"
)

// plan is Options with every choice made.
type plan struct {
	Seed                     uint64
	Horizon                  float64
	Width, Epochs            int
	TimePoints, Batch        int
	Schedule                 train.Schedule // in epochs
	Rate                     float64
	Cosine                   bool
	Activation               string
	Hutchinson, Frozen       bool
	TrainSteps, DensitySteps int // over the whole horizon
	Box                      sde.Box
}

func (p *plan) updates() int { return p.Epochs * p.TimePoints }

// time returns a time point, counted from 0. The first is one spacing after the start.
func (p *plan) time(point int) float64 { return p.Horizon * float64(point+1) / float64(p.TimePoints) }

// nearest returns the time point nearest to t.
func (p *plan) nearest(t float64) int {
	return min(max(int(math.Round(t/p.Horizon*float64(p.TimePoints))), 1), p.TimePoints) - 1
}

// steps returns the number of equal Runge-Kutta steps between zero and a time point.
func (p *plan) steps(point int) int {
	return ((point+1)*p.TrainSteps + p.TimePoints - 1) / p.TimePoints
}

// rate returns the learning rate of an epoch, counted from 1.
func (p *plan) rate(epoch int) float64 {
	if !p.Cosine {
		return p.Rate
	}
	return p.Rate * (1 + math.Cos(math.Pi*float64(epoch-1)/float64(p.Epochs))) / 2
}

func (p *plan) inBox(x []float64) bool {
	for i, v := range x {
		if v < p.Box.Low[i] || v > p.Box.High[i] {
			return false
		}
	}
	return true
}
