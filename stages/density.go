package stages

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/progress"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/pipeline"
)

// DensityQuery asks a trained model for its log-density at the user's points. It writes nothing in
// the run's folder.
type DensityQuery struct {
	Folder pipeline.Folder
	// Points is a CSV or Parquet file, a folder of Parquet files, or "-" for Stdin. It is empty if
	// Grid gives the points.
	Points string
	Grid   []string // as datasets.GridPoints takes them
	Time   *float64 // of all points, if they have none of their own
	// Times, if there are any, stand in for Time: every point is evaluated at each in turn.
	Times []float64
	Score bool // also write ∇log p̂
	// Values, unless it is nil, asks for the run's values in place of its log-density.
	Values *ValueOptions
	// Output is a file, which is replaced only by a whole result. Its extension selects Parquet or
	// TSV instead of CSV. Empty or "-" is CSV on Stdout.
	Output  string
	Compute Compute

	Stdin  io.Reader // nil is the process's
	Stdout io.Writer // nil is the process's
}

// Run streams the points through the model. A fault in them is a *pipeline.InputError. The observer
// may be nil. Once ctx is done Run returns at once; a batch or a read that is under way ends in the
// background, and its result is dropped.
func (q *DensityQuery) Run(ctx context.Context, observer pipeline.Observer) error {
	if observer == nil {
		observer = silentDensity{}
	}
	out := datasets.Output{Path: q.Output, Stdout: cmp.Or[io.Writer](q.Stdout, os.Stdout)}
	format, err := out.Format()
	if err = errors.Join(err, q.Compute.Validate()); err != nil {
		return &pipeline.InputError{Err: err}
	}
	query, heartbeat := *q, progress.Start(observer, q.verb())
	defer heartbeat.Stop()
	err = out.Write(ctx, func(w io.Writer) error {
		done := make(chan error, 1)
		go func() { done <- query.answer(ctx, w, format, heartbeat) }()
		select {
		case err := <-done:
			return err
		case <-ctx.Done():
			return densityInterrupted{ctx.Err()}
		}
	})
	if fault := new(datasets.InputError); errors.As(err, &fault) {
		return &pipeline.InputError{Err: err}
	}
	return err
}

type densityInterrupted struct{ cause error }

func (densityInterrupted) Error() string   { return "interrupted before the last row" }
func (e densityInterrupted) Unwrap() error { return e.cause }

type silentDensity struct{}

func (silentDensity) Logf(string, ...any)              {}
func (silentDensity) Progress(string, float64, string) {}

func (q *DensityQuery) verb() string {
	if q.Values != nil {
		return "value"
	}
	return "density"
}

// source returns what is to be added to the points.
func (q *DensityQuery) source(ctx context.Context) (pointSource, error) {
	if q.Values != nil {
		run, err := Open(q.Folder)
		if err != nil {
			return nil, err
		}
		reader, err := run.ReadValues(ctx, *q.Values)
		return valueSource{reader}, err
	}
	model, err := openModel(q.Folder)
	if _, none := model.(solution.None); none {
		return nil, errNoLaw
	}
	return &densitySource{model: model, query: q}, err
}

func (q *DensityQuery) answer(ctx context.Context, w io.Writer, format datasets.Format, observer pipeline.Observer) error {
	source, err := q.source(ctx)
	if err != nil {
		return err
	}
	domain := source.Domain()
	if q.Time != nil && len(q.Times) == 0 {
		q.Times = []float64{*q.Time}
	}
	if domain.Stationary {
		q.Times = nil
	}
	for _, t := range q.Times {
		if _, err := solvedTime(domain, t); err != nil {
			return &pipeline.InputError{Err: fmt.Errorf("-t: %w", err)}
		}
	}
	verdict := warnOfVerdict(q.Folder, map[bool]string{true: "densities", false: "values"}[q.Values == nil], observer)
	points, closePoints, err := q.openPoints(domain, format)
	if err != nil {
		return err
	}
	defer closePoints()
	if points.Note != "" {
		observer.Logf("warning: %s", points.Note)
	}
	metadata := map[string]string{"apfrm.version": Version, "apfrm.run": q.Folder.Name(), "apfrm.verdict": verdict}
	added, err := source.open(metadata, observer)
	if err != nil {
		return err
	}
	defer source.close()
	stream := pointStream{source: source, verb: q.verb(), withTime: q.Points != "" && len(q.Times) > 1, observer: observer}
	if stream.withTime {
		added = append([]string{"t"}, added...)
	}
	out, err := datasets.NewPointWriter(w, format, points, added, metadata)
	if err != nil {
		return err
	}
	for _, name := range added {
		if kept, ok := out.Renamed[name]; ok {
			observer.Logf("%s: the input's own column %s is kept as %s", q.verb(), name, kept)
		}
	}
	return stream.copy(ctx, out, points)
}

func (q *DensityQuery) openPoints(m sde.Domain, format datasets.Format) (*datasets.Points, func(), error) {
	options := datasets.PointOptions{Names: m.Names, Times: q.Times, Timeless: m.Stationary, Typed: format == datasets.Parquet}
	switch q.Points {
	case "":
		points, err := datasets.GridPoints(q.Grid, m.Horizon*float64(num.Bit(q.Values == nil)), options)
		return points, func() {}, err
	case "-":
		points, err := datasets.ReadPoints(cmp.Or[io.Reader](q.Stdin, os.Stdin), "standard input", options)
		return points, func() { points.Close() }, err
	}
	if info, err := os.Stat(q.Points); errors.Is(err, fs.ErrNotExist) {
		return nil, nil, &datasets.InputError{File: q.Points, Cause: "no such file; name a CSV or Parquet file of points, or - for standard input"}
	} else if err == nil && info.IsDir() {
		points, err := datasets.ReadPointsFolder(q.Points, options)
		return points, func() { points.Close() }, err
	}
	f, err := os.Open(q.Points)
	if err != nil {
		return nil, nil, &pipeline.InputError{Err: err}
	}
	points, err := datasets.ReadPoints(f, q.Points, options)
	if err != nil {
		_ = f.Close()
		return nil, nil, err
	}
	return points, func() { points.Close(); _ = f.Close() }, nil
}

// warnOfVerdict tells the user if the run's model has not passed its checks, and returns "pass",
// "fail" or "none".
func warnOfVerdict(folder pipeline.Folder, what string, observer pipeline.Observer) string {
	var verdict string
	var failures []string
	trained, trainErr := folder.Manifest("train")
	evaluated, err := folder.Manifest("evaluate")
	if trainErr != nil || err != nil || evaluated.Inputs[modelFile] != trained.Outputs[modelFile] || !evaluated.Fact("verdict", &verdict) {
		observer.Logf("warning: the model in %s has not been checked; `apfrm run %s` gives it a verdict", folder, folder)
		return "none"
	}
	if verdict != "pass" {
		evaluated.Fact("failures", &failures)
		observer.Logf("warning: %s failed its checks, so these %s may be wrong. %s", folder, what,
			strings.Join(append(failures[:min(len(failures), 1)], fmt.Sprintf("See `apfrm show %s`.", folder)), " "))
	} else if doubt := DoubtfulVerdict(folder); doubt != "" {
		observer.Logf("warning: %s", doubt)
	}
	return verdict
}
