package experiments

import (
	"strconv"
	"time"
)

// auto is the value that leaves a setting to its default, or to the trainer.
const auto = "auto"

// setting is one key outside the problem.
type setting struct {
	key  string
	read func(r *reader, x *Experiment, e *entry)
	// write returns the resolved value, or nil for auto.
	write func(x *Experiment) *entry
}

// laterSettings are written out only when they have a value. Runs that were stored before these
// existed then keep their experiment.yaml, and stay up to date.
var laterSettings = []string{"train.mesh_tolerance", "train.tensor_tolerance", "train.windows", "train.engine", "paper.reading"}

// settings returns every setting, in the order they are written out.
func settings() []setting {
	const many = 1_000_000_000
	return []setting{
		{"seed", func(r *reader, x *Experiment, e *entry) { x.Seed = r.seed(e) },
			func(x *Experiment) *entry { return word(strconv.FormatUint(x.Seed, 10)) }},

		choice("train.method", func(x *Experiment) *string { return &x.Train.Method }, "auto", "parts", "mesh", "tensor", "energy", "sweep", "autoregressive", "paper"),
		{"train.mesh_tolerance", (*reader).readMeshTolerance, func(x *Experiment) *entry { return unlessZero(x.Train.MeshTolerance, number) }},
		{"train.tensor_tolerance", (*reader).readTensorTolerance, func(x *Experiment) *entry { return unlessZero(x.Train.TensorTolerance, number) }},
		{"train.field", func(_ *reader, x *Experiment, e *entry) { x.Train.Field = e.word("framed", "dense", "plain") }, writeField},
		choice("train.activation", func(x *Experiment) *string { return &x.Train.Activation }, "tanh", "silu"),
		count("train.width", func(x *Experiment) *int { return &x.Train.Width }, 1, 4096),
		count("train.units", func(x *Experiment) *int { return &x.Train.Units }, 1, 1024),
		count("train.knots", func(x *Experiment) *int { return &x.Train.Knots }, 1, 256),
		count("train.windows", func(x *Experiment) *int { return &x.Train.Windows }, 1, 64),
		count("train.steps", func(x *Experiment) *int { return &x.Train.Steps }, 1, many),
		count("train.paths", func(x *Experiment) *int { return &x.Train.Paths }, 1, 65536),
		count("train.ode_steps", func(x *Experiment) *int { return &x.Train.ODESteps }, 1, 10_000),
		amount("train.rate", func(x *Experiment) *float64 { return &x.Train.Rate }),
		amount("train.tolerance", func(x *Experiment) *float64 { return &x.Train.Tolerance }),
		{"train.budget", (*reader).readBudget, writeBudget},
		{"train.adaptive_ratio", (*reader).readRatio, writeRatio},
		{"train.box", (*reader).readBox, writeBox},
		count("train.epochs", func(x *Experiment) *int { return &x.Train.Epochs }, 1, 10_000_000),
		choice("train.engine", func(x *Experiment) *string { return &x.Train.Engine }, "native", "onnx"),
		choice("train.trace", func(x *Experiment) *string { return &x.Train.Trace }, "exact", "hutchinson"),
		choice("train.gradient", func(x *Experiment) *string { return &x.Train.Gradient }, "full", "frozen"),

		count("paper.width", func(x *Experiment) *int { return &x.Paper.Width }, 1, 4096),
		count("paper.epochs", func(x *Experiment) *int { return &x.Paper.Epochs }, 1, 10_000_000),
		count("paper.warmup", func(x *Experiment) *int { return &x.Paper.Warmup }, 1, 10_000_000),
		count("paper.rampup", func(x *Experiment) *int { return &x.Paper.Rampup }, 1, 10_000_000),
		amount("paper.rate", func(x *Experiment) *float64 { return &x.Paper.Rate }),
		{"paper.cosine", func(_ *reader, x *Experiment, e *entry) { x.Paper.Cosine = e.word("true", "false") == "true" },
			func(x *Experiment) *entry { return word(strconv.FormatBool(x.Paper.Cosine)) }},
		count("paper.time_points", func(x *Experiment) *int { return &x.Paper.TimePoints }, 1, 10_000),
		count("paper.batch", func(x *Experiment) *int { return &x.Paper.Batch }, 1, 1<<20),
		choice("paper.reading", func(x *Experiment) *string { return &x.Paper.Reading }, "tuned", "literal"),

		count("sample.count", func(x *Experiment) *int { return &x.Sample.Count }, 1, many),

		{"evaluate.times", (*reader).readTimes, func(x *Experiment) *entry { return numberList(x.Evaluate.Times) }},
		count("evaluate.points", func(x *Experiment) *int { return &x.Evaluate.Points }, 2, 100_000_000),
		count("evaluate.paths", func(x *Experiment) *int { return &x.Evaluate.Paths }, 2, 100_000_000),
		{"evaluate.observables", (*reader).readObservables, writeObservables},
	}
}

func choice(key string, field func(*Experiment) *string, words ...string) setting {
	return setting{key, func(_ *reader, x *Experiment, e *entry) { *field(x) = e.word(words...) },
		func(x *Experiment) *entry { return unlessZero(*field(x), word) }}
}

func count(key string, field func(*Experiment) *int, least, most int) setting {
	return setting{key, func(r *reader, x *Experiment, e *entry) { *field(x) = r.integer(e, least, most) },
		func(x *Experiment) *entry {
			return unlessZero(*field(x), func(n int) *entry { return word(strconv.Itoa(n)) })
		}}
}

func amount(key string, field func(*Experiment) *float64) setting {
	return setting{key, func(r *reader, x *Experiment, e *entry) { *field(x) = r.positive(e) },
		func(x *Experiment) *entry { return unlessZero(*field(x), number) }}
}

func unlessZero[T comparable](v T, write func(T) *entry) *entry {
	var zero T
	if v == zero {
		return nil
	}
	return write(v)
}

func (*reader) readBudget(x *Experiment, e *entry) {
	budget, err := time.ParseDuration(e.text)
	if err != nil || budget <= 0 {
		e.failf("%s is not a length of time; give it with a unit, as 90s, 5m or 1h30m", e.describe())
	}
	x.Train.Budget = budget
}

func writeBudget(x *Experiment) *entry {
	return unlessZero(x.Train.Budget, func(d time.Duration) *entry { return word(d.String()) })
}

func (r *reader) readRatio(x *Experiment, e *entry) {
	ratio := r.number(e)
	if ratio < 0 || ratio > 1 {
		e.failf("%g is not a share; give a number from 0 to 1", ratio)
	}
	x.Train.AdaptiveRatio = &ratio
}

func writeRatio(x *Experiment) *entry {
	return unlessZero(x.Train.AdaptiveRatio, func(ratio *float64) *entry { return number(*ratio) })
}
