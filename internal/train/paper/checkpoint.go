package paper

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
)

// header starts a checkpoint. The parameters, Adam's two moments and the latest losses follow, and
// under a tuned reading the mean parameters, all little-endian. There is no random state: each update seeds its
// own sources from its number.
type header struct {
	Version                     uint32 // of the reading
	Plan                        [sha256.Size]byte
	Updates, Skipped, AdamSteps int64
}

// fingerprint identifies the settings. The text is part of the format, so it does not follow the names in plan.
func (p *plan) fingerprint() [sha256.Size]byte {
	s := p.Schedule
	return sha256.Sum256(fmt.Appendf(nil, "{Seed:%v Horizon:%v Width:%v Epochs:%v TimePoints:%v Batch:%v "+
		"Schedule:{WarmUp:%v RampUp:%v Start:%v Final:%v} Rate:%v Cosine:%v Activation:%v Hutchinson:%v Frozen:%v "+
		"TrainSteps:%v DensitySteps:%v Box:{Low:%v High:%v}}",
		p.Seed, p.Horizon, p.Width, p.Epochs, p.TimePoints, p.Batch, s.WarmUp, s.RampUp, s.Start, s.Final,
		p.Rate, p.Cosine, p.Activation, p.Hutchinson, p.Frozen, p.TrainSteps, p.DensitySteps, p.Box.Low, p.Box.High))
}

func (t *trainer) header() header {
	return header{
		Version: t.plan.Reading.Version, Plan: t.plan.fingerprint(),
		Updates: int64(t.updates), Skipped: int64(t.skipped), AdamSteps: t.adam.steps,
	}
}

func (t *trainer) arrays(version uint32) []any {
	arrays := []any{t.theta, t.adam.m, t.adam.v, t.losses}
	if version != literal.Version {
		arrays = append(arrays, t.mean)
	}
	return arrays
}

func (t *trainer) MarshalBinary() ([]byte, error) {
	if err := t.engine.fetch(); err != nil {
		return nil, err
	}
	var data bytes.Buffer
	h := t.header()
	for _, part := range append([]any{h}, t.arrays(h.Version)...) {
		if err := binary.Write(&data, binary.LittleEndian, part); err != nil {
			return nil, err
		}
	}
	return data.Bytes(), nil
}

// UnmarshalBinary comes before the first step, and leaves the trainer as it was if it refuses the checkpoint. A run keeps
// the reading that it began with, whatever the default is.
func (t *trainer) UnmarshalBinary(data []byte) error {
	var h header
	reader, size := bytes.NewReader(data), 0
	if binary.Read(reader, binary.LittleEndian, &h) != nil {
		return fmt.Errorf("the checkpoint has only %d bytes", len(data))
	}
	for _, part := range t.arrays(h.Version) {
		size += binary.Size(part)
	}
	stored, known := readings[h.Version]
	switch {
	case !known:
		return fmt.Errorf("the checkpoint has format %d, and this apfrm reads formats %d to %d", h.Version, literal.Version, tuned.Version)
	case h.Plan != t.plan.fingerprint() || stored != literal && t.plan.Reading == literal:
		return errors.New("the checkpoint was written with other settings")
	case reader.Len() != size:
		return fmt.Errorf("the checkpoint has %d bytes of state where %d belong", reader.Len(), size)
	case min(h.Updates, h.Skipped, h.AdamSteps) < 0 || h.Updates > int64(t.plan.updates()):
		return fmt.Errorf("the checkpoint is at update %d of %d", h.Updates, t.plan.updates())
	}
	for _, part := range t.arrays(h.Version) {
		if err := binary.Read(reader, binary.LittleEndian, part); err != nil {
			return err
		}
	}
	t.plan.Reading, t.scales = stored, t.net.scales(stored.Sharp)
	t.updates, t.skipped, t.adam.steps = int(h.Updates), int(h.Skipped), h.AdamSteps
	return nil
}
