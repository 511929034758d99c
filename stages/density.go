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
	"github.com/apfrm/apfrm/internal/progress"
	"github.com/apfrm/apfrm/internal/sde"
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
	query, heartbeat := *q, progress.Start(observer, "density")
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

func (q *DensityQuery) answer(ctx context.Context, w io.Writer, format datasets.Format, observer pipeline.Observer) error {
	model, err := openModel(q.Folder)
	if err != nil {
		return err
	}
	if q.Time != nil && len(q.Times) == 0 {
		q.Times = []float64{*q.Time}
	}
	if model.Domain().Stationary {
		q.Times = nil
	}
	for _, t := range q.Times {
		if _, err := solvedTime(model.Domain(), t); err != nil {
			return &pipeline.InputError{Err: fmt.Errorf("-t: %w", err)}
		}
	}
	verdict := warnOfVerdict(q.Folder, observer)
	points, closePoints, err := q.openPoints(model.Domain(), format)
	if err != nil {
		return err
	}
	defer closePoints()
	if points.Note != "" {
		observer.Logf("warning: %s", points.Note)
	}
	e, err := openEngine(string(q.Folder), model, q.Compute, func(notice string) { observer.Logf("%s", notice) })
	if err != nil {
		return err
	}
	defer func() { _ = e.Close() }()

	stream := densityStream{model: model, engine: e, score: q.Score, withTime: q.Points != "" && len(q.Times) > 1, observer: observer}
	added := []string{"log_density"}
	if stream.withTime {
		added = []string{"t", "log_density"}
	}
	for i := 0; q.Score && i < model.Domain().Dim(); i++ {
		added = append(added, "score_"+model.Domain().Names[i])
	}
	metadata := map[string]string{
		"apfrm.version": Version, "apfrm.run": q.Folder.Name(), "apfrm.verdict": verdict,
		"apfrm.engine": e.Name(), "apfrm.device": e.Device(),
	}
	out, err := datasets.NewPointWriter(w, format, points, added, metadata)
	if err != nil {
		return err
	}
	for _, name := range added {
		if kept, ok := out.Renamed[name]; ok {
			observer.Logf("density: the input's own column %s is kept as %s", name, kept)
		}
	}
	return stream.copy(ctx, out, points)
}

func (q *DensityQuery) openPoints(m sde.Domain, format datasets.Format) (*datasets.Points, func(), error) {
	options := datasets.PointOptions{Names: m.Names, Times: q.Times, Timeless: m.Stationary, Typed: format == datasets.Parquet}
	switch q.Points {
	case "":
		points, err := datasets.GridPoints(q.Grid, m.Horizon, options)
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
func warnOfVerdict(folder pipeline.Folder, observer pipeline.Observer) string {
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
		observer.Logf("warning: %s failed its checks, so these densities may be wrong. %s", folder,
			strings.Join(append(failures[:min(len(failures), 1)], fmt.Sprintf("See `apfrm show %s`.", folder)), " "))
	} else if doubt := DoubtfulVerdict(folder); doubt != "" {
		observer.Logf("warning: %s", doubt)
	}
	return verdict
}
