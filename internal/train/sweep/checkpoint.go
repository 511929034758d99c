package sweep

import (
	"bytes"
	"context"
	"encoding/gob"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/internal/train/optim"
)

// MarshalBinary implements train.Trainer. Resume reads what it returns.
func (t *Trainer) MarshalBinary() (data []byte, err error) {
	plan := *t.plan
	plan.Windows = slices.Clone(plan.Windows)
	for k := range len(t.finished) + 1 {
		plan.Windows[k].Field.Ties = nil // they are d×d, and serve only to start a field
	}
	c := checkpointV3{EarlierSteps: t.earlierSteps, Progress: t.window.save()}
	if c.Plan, err = json.Marshal(plan); err != nil {
		return nil, err
	}
	if c.Model, err = t.withFrames(t.finished).Encode(); err != nil {
		return nil, err
	}
	out := bytes.NewBufferString(formatV3)
	err = gob.NewEncoder(out).Encode(&c)
	return out.Bytes(), err
}

// Resume returns a trainer that carries on from a checkpoint, made with the same problem and options.
// Only a checkpoint of format 1 or 2 needs the pilot again, and none needs a trial.
func Resume(ctx context.Context, p *sde.Problem, o Options, data []byte) (*Trainer, error) {
	s, err := readCheckpoint(ctx, p, o, data)
	if err != nil {
		return nil, err
	}
	t, err := trainerAfter(ctx, p, s.plan, s.finished)
	if err != nil {
		return nil, err
	}
	if o.Width > 0 && !s.plan.Structured && o.Width != t.window.plan.Field.Width || !t.window.restore(s.progress) {
		return nil, errors.New("the checkpoint is of a network with another shape")
	}
	t.earlierSteps = s.earlierSteps
	return t, nil
}

// resumption is what a checkpoint of any format gives.
type resumption struct {
	plan         *Plan
	finished     []flow.Window
	earlierSteps int
	progress     progressV1
}

// decode reads into v a checkpoint that opens with the given format.
func decode(data []byte, format string, v any) error {
	body, ok := bytes.CutPrefix(data, []byte(format))
	if !ok {
		return errors.New("not a checkpoint that this version of apfrm can read")
	}
	if err := gob.NewDecoder(bytes.NewReader(body)).Decode(v); err != nil {
		return fmt.Errorf("damaged checkpoint: %w", err)
	}
	return nil
}

var errIncomplete = errors.New("damaged checkpoint: parts of it are missing")

func readCheckpoint(ctx context.Context, p *sde.Problem, o Options, data []byte) (*resumption, error) {
	if !bytes.HasPrefix(data, []byte(formatV3)) {
		return readLegacy(ctx, p, o, data)
	}
	var c checkpointV3
	if err := decode(data, formatV3, &c); err != nil {
		return nil, err
	}
	s := &resumption{plan: &Plan{Box: o.Box, Times: o.Times}, earlierSteps: c.EarlierSteps, progress: c.Progress}
	solved, err := solution.Decode(c.Model)
	m, ok := solved.(*flow.Model)
	if err != nil || !ok || json.Unmarshal(c.Plan, s.plan) != nil || len(m.Windows) != len(s.plan.Windows) ||
		m.Dim() != p.Dim() || m.Windows[len(m.Windows)-1].Field != nil {
		return nil, errIncomplete
	}
	for k, w := range m.Windows {
		if s.plan.Windows[k].Frame = w.Frame; w.Field != nil {
			s.finished = append(s.finished, w)
		}
	}
	return s, nil
}

func (w *window) save() progressV1 {
	p, r, o := &w.progress, &w.progress.recovery, w.optimiser
	averages := func(a averages) averagesV1 { return averagesV1{a.median, a.loss, a.norm} }
	s := progressV1{
		Steps: p.steps, Course: p.fraction, Stopped: p.converged, ODESteps: p.odeSteps, Weights: w.weights.all,
		SOAP: soapV1{Steps: o.Steps}, Guard: averages(p.averages), Best: r.best, Retreats: r.rollbacks, Caution: r.rateFactor,
		Older: snapshotV1{r.older.weights, averages(r.older.averages)}, Newer: snapshotV1{r.newer.weights, averages(r.newer.averages)},
	}
	for _, m := range o.Matrices {
		s.SOAP.Matrices = append(s.SOAP.Matrices, matrixV1{blockV1(m.Block), sideV1(m.Left), sideV1(m.Right), m.Mean, m.Square})
	}
	return s
}

// restore is the inverse of save, and reports whether the shapes agree.
func (w *window) restore(s progressV1) bool {
	fits := len(s.SOAP.Matrices) == len(w.optimiser.Matrices)
	fill := func(dst, src []float32) { fits = fits && len(src) == len(dst) && copy(dst, src) == len(dst) }
	averages := func(a averagesV1) averages { return averages{a.Median, a.Loss, a.Norm} }
	p, r := &w.progress, &w.progress.recovery
	p.steps, p.fraction, p.converged, p.odeSteps, p.averages = s.Steps, s.Course, s.Stopped, s.ODESteps, averages(s.Guard)
	r.best, r.rollbacks, r.rateFactor = s.Best, s.Retreats, s.Caution
	r.older.averages, r.newer.averages = averages(s.Older.Guard), averages(s.Newer.Guard)
	fill(w.weights.all, s.Weights)
	fill(r.older.weights, s.Older.Weights)
	fill(r.newer.weights, s.Newer.Weights)
	w.optimiser.Steps = s.SOAP.Steps
	for i := 0; fits && i < len(s.SOAP.Matrices); i++ {
		m, saved := w.optimiser.Matrices[i], s.SOAP.Matrices[i]
		fits = m.Block == optim.Block(saved.Block)
		fill(m.Left.Gram, saved.Left.Gram)
		fill(m.Left.Basis, saved.Left.Basis)
		fill(m.Right.Gram, saved.Right.Gram)
		fill(m.Right.Basis, saved.Right.Basis)
		fill(m.Mean, saved.Mean)
		fill(m.Square, saved.Square)
	}
	w.prepared.Refresh()
	return fits
}
