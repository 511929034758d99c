package paper

// reading settles what the paper's listing leaves open, or gives otherwise than its text. A field that
// is zero follows the listing to the letter.
type reading struct {
	// Version is all that a checkpoint holds of the reading, so a change to tuned needs a new one.
	Version uint32
	// RandomTimes draws each update's time from the interval before its time point, as the paper's loss
	// does. At the time points alone, the loss is blind to what happens before the first.
	RandomTimes bool
	// Graded spaces the time points as squares. A narrow start spreads so fast that evenly spaced ones leave
	// too few updates for it.
	Graded bool
	// Clip is the longest gradient that Adam is given. The earliest times have gradients far longer than
	// the others', and would set Adam's scale for all.
	Clip float64
	// TimeSpan is the value of the network's time input at the horizon. Adam moves a weight by about its
	// rate in an update, too little for a velocity that changes within a hundredth of the horizon.
	TimeSpan float64
	// FrozenFirst holds the score fixed until the stable phase, unless the options name a gradient. A plain
	// regression learns the field's shape sooner, and the full gradient then removes the errors that add up in time.
	FrozenFirst bool
	// Averaged is the last share of the epochs, whose mean weights are the result.
	Averaged float64
	// Decay lowers a constant rate to zero over the stable phase. Otherwise the weights never settle.
	Decay bool
	// Sharp is the factor by which x and the bias enter every fourth unit of the first layer. Between two peaks the
	// velocity has a step far thinner than the box. Were all the units sharp, a smooth field would be fitted worse.
	Sharp float64
	// Knee is the multiple of the median |R|² beyond which a point pulls no harder, as in Huber's loss.
	// Without it a few points of the box, where the model has no mass, decide each update.
	Knee float64
	// Relative divides the residual of a positive coordinate by the coordinate plus this share of its starting mean.
	// Less follows the edge closer, and fits the bulk worse.
	Relative float64
}

var (
	literal = reading{Version: 1}
	// firstTuned is kept for the checkpoints that were written under it.
	firstTuned = reading{Version: 2, RandomTimes: true, Graded: true, Clip: 1, TimeSpan: 10, FrozenFirst: true, Averaged: 0.05}
	tuned      = reading{
		Version: 3, RandomTimes: true, Graded: true, Clip: 1, TimeSpan: 10, FrozenFirst: true, Averaged: 0.05,
		Decay: true, Sharp: 6, Knee: 4, Relative: 1,
	}
	readings = map[uint32]reading{literal.Version: literal, firstTuned.Version: firstTuned, tuned.Version: tuned}
)
