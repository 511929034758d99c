package paper

import (
	"cmp"
	"math"
	"math/rand/v2"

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
	Reading                  reading
	Activation               string
	Hutchinson               bool
	Frozen, Full             bool // the gradient that the options name, if any
	TrainSteps, DensitySteps int  // over the whole horizon
	Box                      sde.Box
}

func (p *plan) updates() int { return p.Epochs * p.TimePoints }

func (p *plan) blocks() int { return (p.Batch + blockPoints - 1) / blockPoints }

// time returns a time point, counted from 0. Point −1 is the start.
func (p *plan) time(point float64) float64 {
	t := p.Horizon * (point + 1) / float64(p.TimePoints)
	if p.Reading.Graded {
		return t * t / p.Horizon
	}
	return t
}

// drawTime returns the time of an update at a time point.
func (p *plan) drawTime(point int, rng *rand.Rand) float64 {
	if p.Reading.RandomTimes {
		return p.time(float64(point) - rng.Float64())
	}
	return p.time(float64(point))
}

// frozen reports whether the score is held fixed in a phase.
func (p *plan) frozen(phase train.Phase) bool {
	return p.Frozen || !p.Full && p.Reading.FrozenFirst && phase != train.Stable
}

// timeScale returns the factor by which t enters the network.
func (p *plan) timeScale() float64 { return cmp.Or(p.Reading.TimeSpan/p.Horizon, 1) }

// averaged returns how many of the first so many updates enter the mean of the weights. It takes
// whole epochs, since the weights circle with the times of an epoch.
func (p *plan) averaged(updates int) int {
	epochs := int(math.Ceil(p.Reading.Averaged * float64(p.Epochs)))
	return max(updates-(p.Epochs-epochs)*p.TimePoints, 0)
}

// nearest returns the time point nearest to t.
func (p *plan) nearest(t float64) int {
	share := t / p.Horizon
	if p.Reading.Graded {
		share = math.Sqrt(share)
	}
	return min(max(int(math.Round(share*float64(p.TimePoints))), 1), p.TimePoints) - 1
}

// steps returns the number of equal Runge-Kutta steps between zero and a time point.
func (p *plan) steps(point int) int {
	part, whole := point+1, p.TimePoints
	if p.Reading.Graded {
		part, whole = part*part, whole*whole
	}
	return (part*p.TrainSteps + whole - 1) / whole
}

// rate returns the learning rate of an epoch, counted from 1.
func (p *plan) rate(epoch int) float64 {
	done, constant := float64(epoch-1), 0.0
	if !p.Cosine {
		if constant = p.Schedule.WarmUp + p.Schedule.RampUp; !p.Reading.Decay || done <= constant {
			return p.Rate
		}
	}
	return p.Rate * (1 + math.Cos(math.Pi*(done-constant)/(float64(p.Epochs)-constant))) / 2
}

// adaptiveIn returns how many points of a block are drawn from the model, given how many of the batch are. Huber's
// knee is set block by block, so then every block has the same share.
func (p *plan) adaptiveIn(block, adaptive int) int {
	first := block * blockPoints
	if p.Reading.Knee == 0 {
		return min(adaptive-first, blockPoints)
	}
	return min(first+blockPoints, p.Batch)*adaptive/p.Batch - first*adaptive/p.Batch
}

func (p *plan) inBox(x []float64) bool {
	for i, v := range x {
		if v < p.Box.Low[i] || v > p.Box.High[i] {
			return false
		}
	}
	return true
}
