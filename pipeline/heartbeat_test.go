package pipeline

import (
	"context"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

type reportCounter struct {
	silence
	reports atomic.Int64
}

func (c *reportCounter) Progress(string, float64, string) { c.reports.Add(1) }

func TestSilentStageIsReportedEverySecond(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		think := func(context.Context, *Job) error {
			time.Sleep(120500 * time.Millisecond)
			return nil
		}
		counter := new(reportCounter)
		runner := Runner{Folder: Folder(t.TempDir()), Stages: []Stage{{Name: "train", Run: think}}, Observer: counter}
		if err := runner.Run(t.Context()); err != nil {
			t.Fatal(err)
		}
		time.Sleep(time.Minute)
		if got := counter.reports.Load(); got != 120 {
			t.Errorf("two silent minutes gave %d reports", got)
		}
	})
}
