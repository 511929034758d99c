package main

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/apfrm/apfrm"
	"github.com/apfrm/apfrm/cmd/apfrm/internal/pipe"
	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/pipeline"
)

// session turns the Python package's requests into calls of the Go API. It holds one solution, a model
// and its latest solutions, or a likelihood.
type session struct {
	out        observedPipe
	solution   *apfrm.Solution
	model      *servedModel
	likelihood *servedLikelihood
}

func (s *session) answer(ctx context.Context, r *pipe.Request) (pipe.Reply, error) {
	switch {
	case s.likelihood != nil:
		return s.answerOfLikelihood(ctx, r)
	case r.Verb == "likelihood":
		return s.openLikelihood(r)
	case r.Verb == "simulate" && s.model != nil:
		return s.simulate(ctx, r)
	case r.Verb == "open":
		reply, err := s.hold(apfrm.Open(r.Run))
		if err == nil {
			reply.Warnings = s.solution.Experiment().Warnings
		}
		return reply, err
	case r.Verb == "solve":
		return s.hold(apfrm.Solve(ctx, experimentOf(r), s.options(r)))
	case r.Verb == "model":
		return s.openModel(r)
	case r.Handle != "" && s.model != nil:
		return s.answerByHandle(ctx, r)
	case r.Verb == "state":
		return stateOf(r.Experiment, r.Set)
	case s.solution == nil:
		return pipe.Reply{}, errors.New("no run is open")
	}
	return s.question(ctx, r)
}

func experimentOf(r *pipe.Request) apfrm.Experiment {
	if r.Text != "" {
		return apfrm.YAML(r.Text)
	}
	return apfrm.File(r.Experiment)
}

func (s *session) options(r *pipe.Request) apfrm.Options {
	return apfrm.Options{Folder: r.Out, Set: r.Set, Force: r.Force, Engine: r.Engine, Device: r.Device, Observer: s.out}
}

// question answers from the solution in hand.
func (s *session) question(ctx context.Context, r *pipe.Request) (pipe.Reply, error) {
	switch r.Verb {
	case "about":
		return s.hold(s.solution, nil)
	case "check":
		_, err := s.solution.Check(ctx, s.out)
		return s.hold(s.solution, err)
	case "save":
		return s.hold(s.solution, s.solution.Save(ctx, s.options(r)))
	}
	table, warnings, err := s.ask(ctx, r)
	if err != nil {
		return pipe.Reply{}, err
	}
	if warning := s.solution.Warning(); warning != "" && warnings == nil && r.Verb != "table" {
		warnings = []string{warning}
	}
	return pipe.Reply{Columns: table.Columns, Warnings: warnings}, nil
}

// stateOf names the coordinates of an experiment or a run, by which Python orders the values that have labels.
func stateOf(experiment string, sets []string) (pipe.Reply, error) {
	if pipeline.IsRun(experiment) {
		experiment = filepath.Join(experiment, "experiment.yaml")
	}
	names, err := experiments.StateNames(experiment, sets)
	if err != nil {
		return pipe.Reply{}, badInput(err)
	}
	return pipe.Reply{About: map[string]any{"state": names}}, nil
}

// hold keeps a solution and describes it. The reply's text is the error of a failed verdict.
func (s *session) hold(solved *apfrm.Solution, err error) (reply pipe.Reply, _ error) {
	if errors.Is(err, apfrm.ErrVerdict) {
		reply.Text = err.Error()
	} else if err != nil {
		return reply, err
	}
	s.solution, reply.About = solved, map[string]any{
		"state": solved.State(), "earliest": solved.Earliest(), "horizon": solved.Horizon(), "stationary": solved.Stationary(),
		"times": solved.Times(), "verdict": solved.Verdict(),
	}
	if solved.Folder() == "" {
		return reply, nil
	}
	summary, err := summarize(pipeline.Folder(solved.Folder()))
	if err != nil {
		return reply, err
	}
	folder, err := filepath.Abs(solved.Folder())
	e := solved.Experiment()
	maps.Copy(reply.About, map[string]any{
		"name": e.Name, "folder": folder, "model": solved.Checksum(), "summary": summary, "text": summary.String(), "equation": e.MathML(),
	})
	return reply, err
}

func (s *session) ask(ctx context.Context, r *pipe.Request) (table *apfrm.Table, warnings []string, err error) {
	if slices.Contains(backwardVerbs, r.Verb) {
		answer, err := s.askBackward(ctx, r)
		return answer.Table, answer.Warnings, err
	}
	q := apfrm.Query{Draws: r.Count, Seed: r.Seed, Observer: s.out}
	if r.Times != "" {
		if q.Times, err = parseTimes("t", r.Times); err != nil {
			return nil, nil, err
		}
	}
	switch r.Verb {
	case "draw":
		table, err = s.solution.DrawTable(ctx, q)
	case "expect":
		answer, err := s.solution.Expect(ctx, q, r.Formulas...)
		if err != nil {
			return nil, nil, err
		}
		return answer.Table(), answer.Warnings, nil
	case "marginal":
		axes, err := gridAxes(r.Names, r.Grid, r.Axes)
		if err != nil {
			return nil, nil, err
		}
		answer, err := s.solution.Marginal(ctx, q, axes...)
		if err != nil {
			return nil, nil, err
		}
		return answer.Table(r.Stderr), answer.Warnings, nil
	case "table":
		table, err = s.storedTable(strings.Join(r.Names, ""))
	default:
		table, err = s.atPoints(ctx, r)
	}
	return table, nil, err
}

// atPoints answers a request whose numbers are Count points, and then their times.
func (s *session) atPoints(ctx context.Context, r *pipe.Request) (_ *apfrm.Table, err error) {
	dim := len(s.solution.State())
	if r.Count < 0 || r.Count > len(r.Values)/dim {
		return nil, fmt.Errorf("%d numbers are not %d points", len(r.Values), r.Count)
	}
	points, t := slices.Collect(slices.Chunk(r.Values[:r.Count*dim], dim)), r.Values[r.Count*dim:]
	rows := make([][]float64, 1)
	switch r.Verb {
	case "log_density":
		rows[0], err = s.solution.LogDensity(ctx, points, t...)
	case "score":
		rows, err = s.solution.Score(ctx, points, t...)
	case "velocity":
		rows, err = s.solution.Velocity(ctx, points, t...)
	default:
		err = fmt.Errorf("unknown request %q", r.Verb)
	}
	return &apfrm.Table{Columns: []datasets.Column{{Name: "values", Values: slices.Concat(rows...)}}}, err
}

func (s *session) storedTable(name string) (*apfrm.Table, error) {
	if s.solution.Folder() == "" {
		return nil, badInput(errors.New("this solution has no stored tables; save it first, or ask with draw, expect or marginal"))
	}
	var names []string
	files, err := os.ReadDir(s.solution.Folder())
	if err != nil {
		return nil, err
	}
	for _, file := range files {
		if stem, ok := strings.CutSuffix(file.Name(), ".parquet"); ok && stem == name {
			return datasets.ReadTable(filepath.Join(s.solution.Folder(), file.Name()))
		} else if ok {
			names = append(names, stem)
		}
	}
	return nil, badInput(fmt.Errorf("%s has no table %q; it has %s", s.solution.Folder(), name, strings.Join(names, ", ")))
}
