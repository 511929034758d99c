package stages

import (
	"bytes"
	"encoding/gob"
	"fmt"
	"time"

	"github.com/apfrm/apfrm/datasets"
)

// checkpointVersion is the newest layout of savedTraining. The first release wrote the same one, with no number.
const checkpointVersion = 1

// savedTraining is a checkpoint's contents, as a gob. Gob finds a field by its name, so these types are
// frozen: they use no other package's, and none of their fields may be renamed.
type savedTraining struct {
	Version int
	Trainer []byte // in the trainer's own format
	Spent   int64  // nanoseconds
	History savedHistory
}

type savedHistory struct {
	Rows                   []savedRow
	Halvings, MeasuredStep int
	MeasuredFraction       float64
}

type savedRow struct {
	Step               int
	Seconds, Loss      float64
	Phase              string
	LossByTime, Errors []float64
}

func (t *training) save() error {
	trainer, err := t.trainer.MarshalBinary()
	if err != nil {
		return err
	}
	h := &t.history
	s := savedTraining{checkpointVersion, trainer, int64(t.spent), savedHistory{nil, h.Halvings, h.MeasuredStep, h.MeasuredFraction}}
	for _, r := range h.Rows {
		s.History.Rows = append(s.History.Rows, savedRow{r.Step, r.Seconds, r.Loss, r.Phase, r.LossByTime, r.Errors})
	}
	var buffer bytes.Buffer
	if err := gob.NewEncoder(&buffer).Encode(s); err != nil {
		return err
	}
	return t.job.Checkpoint(buffer.Bytes())
}

// restore is the inverse of save. It returns the trainer's own checkpoint.
func (t *training) restore(data []byte) ([]byte, error) {
	var s savedTraining
	if err := gob.NewDecoder(bytes.NewReader(data)).Decode(&s); err != nil {
		return nil, err
	}
	if s.Version > checkpointVersion {
		return nil, fmt.Errorf("it has format %d, and this apfrm reads up to %d", s.Version, checkpointVersion)
	}
	t.spent = time.Duration(s.Spent)
	t.history = trainingHistory{Halvings: s.History.Halvings, MeasuredStep: s.History.MeasuredStep, MeasuredFraction: s.History.MeasuredFraction}
	for _, r := range s.History.Rows {
		t.history.Rows = append(t.history.Rows, datasets.HistoryRow{
			Step: r.Step, Seconds: r.Seconds, Loss: r.Loss, Phase: r.Phase, LossByTime: r.LossByTime, Errors: r.Errors,
		})
	}
	return s.Trainer, nil
}
