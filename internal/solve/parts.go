package solve

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/mesh"
	"github.com/apfrm/apfrm/internal/parts"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/internal/solver"
	"github.com/apfrm/apfrm/internal/train"
)

// inParts solves the parts of a problem one after the other, each by the method that suits it.
type inParts struct {
	options Options
	list    []solution.Part // nil if a checkpoint has them
}

// Accepts implements solver.Solver.
func (inParts) Accepts(p *sde.Problem) error { return parts.Accepts(p) }

// Solve implements solver.Solver.
func (s inParts) Solve(ctx context.Context, p *sde.Problem, h solver.Hooks) (solution.Solution, error) {
	if err := s.Accepts(p); err != nil {
		return nil, err
	}
	work := &savedParts{Parts: s.list, States: make([]savedPart, len(s.list))}
	if s.list == nil {
		if err := work.restore(h.Checkpoint); err != nil {
			return nil, &solver.CheckpointError{Err: err}
		}
	}
	for k := range work.Parts {
		part := &work.Parts[k]
		if part.Solution != nil {
			continue
		}
		own, options := part.Problem(p), s.options
		grouped := own.Dim() == p.Dim() && len(own.Initial.Components) > 1
		if grouped && own.Dim() > mesh.MostDimensions && flow.Accepts(own) == nil {
			options.Method = "sweep" // or it would be split again
		}
		hooks := h
		hooks.Checkpoint = work.States[k].Checkpoint
		hooks.Drive = func(ctx context.Context, t train.Trainer) error {
			return h.Train(ctx, partTrainer{t, work, k, p.Names})
		}
		var err error
		if part.Solution, err = options.Solve(ctx, own, hooks); err != nil {
			return nil, err
		}
	}
	return solution.Compose(p.Names, work.Parts), nil
}

// partTrainer shows the trainer of one part as a trainer of the whole. Its steps are numbered through all the parts.
type partTrainer struct {
	train.Trainer
	work  *savedParts
	part  int
	names []string
}

func (t partTrainer) Step() (train.Record, error) {
	r, err := t.Trainer.Step()
	if err == nil {
		t.work.Steps++
		r.Step = t.work.Steps
	}
	return r, err
}

func (t partTrainer) Fraction() float64 {
	return (float64(t.part) + t.Trainer.Fraction()) / float64(len(t.work.Parts))
}

// Last implements train.Partial.
func (t partTrainer) Last() bool { return t.part == len(t.work.Parts)-1 && train.Last(t.Trainer) }

func (t partTrainer) Model() solution.Solution {
	if !t.Last() {
		return nil
	}
	list := slices.Clone(t.work.Parts)
	list[t.part].Solution = t.Trainer.Model()
	return solution.Compose(t.names, list)
}

func (t partTrainer) MarshalBinary() (_ []byte, err error) {
	states := t.work.States
	for k, part := range t.work.Parts {
		if part.Solution != nil && states[k].Model == nil {
			states[k].Checkpoint = nil
			if states[k].Model, err = part.Encode(); err != nil {
				return nil, err
			}
		}
	}
	if states[t.part].Checkpoint, err = t.Trainer.MarshalBinary(); err != nil {
		return nil, err
	}
	text, err := json.Marshal(t.work)
	return append([]byte(partsSignature), text...), err
}

// partsSignature opens a checkpoint of parts, which is a savedParts in JSON after that.
const partsSignature = "apfrm parts\n"

type savedParts struct {
	Parts  []solution.Part `json:"parts"`
	States []savedPart     `json:"states"`
	Steps  int             `json:"steps"`
}

// savedPart is the model file of a part that is done, or else its checkpoint, if it has begun.
type savedPart struct {
	Model      []byte `json:"model,omitempty"`
	Checkpoint []byte `json:"checkpoint,omitempty"`
}

func wroteParts(checkpoint []byte) bool { return bytes.HasPrefix(checkpoint, []byte(partsSignature)) }

func (s *savedParts) restore(checkpoint []byte) (err error) {
	if err := json.Unmarshal(bytes.TrimPrefix(checkpoint, []byte(partsSignature)), s); err != nil {
		return err
	}
	if len(s.Parts) == 0 || len(s.Parts) != len(s.States) {
		return fmt.Errorf("it has %d parts and the state of %d", len(s.Parts), len(s.States))
	}
	for k, state := range s.States {
		if state.Model == nil {
			continue
		}
		if s.Parts[k].Solution, err = solution.Decode(state.Model); err != nil {
			return err
		}
	}
	return nil
}
