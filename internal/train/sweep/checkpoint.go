package sweep

import (
	"bytes"
	"encoding/gob"
	"errors"
	"fmt"
	"slices"

	"github.com/apfrm/apfrm/internal/train/optim"
)

// progress is all that changes in training. Random numbers are seeded by the step and the block, and
// the frame follows from the problem and the seed, so neither needs storing.
type progress struct {
	Steps    int
	Course   float64 // from 0 to 1; it drives the rate and the phases
	Stopped  bool    // the residual is within the tolerance
	ODESteps int
	Weights  []float32
	SOAP     *optim.SOAP

	Guard        guard
	Older, Newer snapshot
	Best         float64 // the least median residual at any snapshot
	Retreats     int
	Caution      float64 // the factor by which retreats have cut the rate
}

// checkpointFormat opens every checkpoint.
const checkpointFormat = "apfrm sweep 1\n"

// MarshalBinary implements train.Trainer.
func (t *Trainer) MarshalBinary() ([]byte, error) {
	out := bytes.NewBufferString(checkpointFormat)
	err := gob.NewEncoder(out).Encode(&t.progress)
	return out.Bytes(), err
}

// UnmarshalBinary implements train.Trainer. After an error the trainer is as it was.
func (t *Trainer) UnmarshalBinary(data []byte) error {
	body, ok := bytes.CutPrefix(data, []byte(checkpointFormat))
	if !ok {
		return errors.New("not a checkpoint of this version of the sweep trainer")
	}
	var p progress
	if err := gob.NewDecoder(bytes.NewReader(body)).Decode(&p); err != nil {
		return fmt.Errorf("damaged checkpoint: %w", err)
	}
	sameBlock := func(a, b *optim.Matrix) bool { return a.Block == b.Block }
	if len(p.Weights) != len(t.Weights) || p.SOAP == nil || !slices.EqualFunc(p.SOAP.Matrices, t.SOAP.Matrices, sameBlock) {
		return errors.New("the checkpoint is of a network with another shape")
	}
	copy(t.Weights, p.Weights)
	p.Weights = t.Weights
	t.progress = p
	t.net.Refresh()
	return nil
}
