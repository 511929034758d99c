package paper

import (
	"encoding/binary"
	"math/rand/v2"
)

// blockPoints is how many points share a random source and Huber's knee. The native engine solves them together: they are
// enough for the products to run at full speed, and few enough for one evaluation of the field to stay in the cache.
const blockPoints = 64

// update is what the plan asks of an engine.
type update struct {
	number   int // from 1
	time     float64
	steps    int // of Runge-Kutta, between zero and the time
	adaptive int // points from the model; the rest are from the box
	frozen   bool
	rate     float64
	averaged int // updates in the mean of the weights, with this one
}

// engine makes a trainer's updates. Both draw the same points, so they differ only by rounding.
type engine interface {
	// apply moves the weights, their mean and Adam's state, and returns the mean of |R|². If the loss or its gradient is not
	// finite, it returns NaN and changes only the mean.
	apply(u update) (loss float64, err error)
	// undefined returns points of the last update, which was not finite, where the equation is undefined.
	undefined(time float64) [][]float64
	// fetch brings the trainer's copy of what apply moves up to date.
	fetch() error
	close() error
}

// stream returns the random source of one block of one update. Update 0 draws the initial weights,
// and the block after the last an update's time.
func stream(seed uint64, update, block int) *rand.Rand {
	var key [32]byte
	for i, part := range []uint64{seed, uint64(update), uint64(block)} {
		binary.LittleEndian.PutUint64(key[8*i:], part)
	}
	return rand.New(rand.NewChaCha8(key))
}

// drawProbes fills Hutchinson's probes with random signs.
func drawProbes[T float32 | float64](probes []T, rng *rand.Rand) {
	for j := range probes {
		probes[j] = T(2*rng.IntN(2) - 1)
	}
}
