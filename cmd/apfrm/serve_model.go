package main

import (
	"context"
	"slices"
	"strings"

	"github.com/apfrm/apfrm"
	"github.com/apfrm/apfrm/cmd/apfrm/internal/pipe"
)

// mostServed is the number of a model's solutions that stay in memory. An older one is solved again if it is asked for.
const mostServed = 64

// servedModel is a model with its latest solutions, the most recently used last.
type servedModel struct {
	*apfrm.Model
	latest []servedSolution
}

type servedSolution struct {
	handle string
	*apfrm.Solution
}

func (m *servedModel) keep(handle string, solved *apfrm.Solution) {
	m.latest = append(m.latest, servedSolution{handle, solved})
	m.latest = slices.Delete(m.latest, 0, max(len(m.latest)-mostServed, 0))
}

// find returns the solution that a request names.
func (m *servedModel) find(ctx context.Context, r *pipe.Request) (solved *apfrm.Solution, err error) {
	if k := slices.IndexFunc(m.latest, func(s servedSolution) bool { return s.handle == r.Handle }); k >= 0 {
		solved = m.latest[k].Solution
		m.latest = slices.Delete(m.latest, k, k+1)
	} else if solved, err = m.Solve(ctx, r.Params); err != nil {
		return nil, err
	}
	m.keep(r.Handle, solved)
	return solved, nil
}

func (s *session) openModel(r *pipe.Request) (pipe.Reply, error) {
	model, err := apfrm.NewModel(experimentOf(r), s.options(r))
	if err != nil {
		return pipe.Reply{}, err
	}
	s.model = &servedModel{Model: model}
	e := model.Experiment()
	return pipe.Reply{About: map[string]any{"name": e.Name, "state": e.Problem.Names, "equation": e.MathML(), "text": string(e.ProblemYAML())}}, nil
}

// answerByHandle answers a request about one of the model's solutions.
func (s *session) answerByHandle(ctx context.Context, r *pipe.Request) (_ pipe.Reply, err error) {
	if r.Verb == "neighbours" {
		solutions, values, err := s.model.Neighbours(ctx, r.Params, strings.Join(r.Names, ""))
		if err != nil {
			return pipe.Reply{}, err
		}
		s.model.keep(r.Handle+"-", solutions[0])
		s.model.keep(r.Handle+"+", solutions[1])
		return pipe.Reply{About: map[string]any{"values": values}}, nil
	}
	if s.solution, err = s.model.find(ctx, r); err != nil {
		return pipe.Reply{}, err
	}
	return s.question(ctx, r)
}
