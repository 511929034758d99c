package main

import (
	"strings"
	"testing"
	"time"
)

func TestPlainProgressIsSparseAndMakesNoForecastOfItsOwn(t *testing.T) {
	var out strings.Builder
	now := time.Now()
	p := newProgress(&out)
	p.now = func() time.Time { return now }
	// The task is resumed half done, and then takes 1% a second.
	for second := range 13 {
		p.Progress("train", 0.5+0.01*float64(second), "loss 1")
		now = now.Add(time.Second)
	}
	p.Close()
	if want := "train: [5s]  55%  loss 1\ntrain: [10s]  60%  loss 1\n"; out.String() != want {
		t.Errorf("got %q, want %q", out.String(), want)
	}
}

func TestPlainProgressIsNeverSilentForTenSeconds(t *testing.T) {
	var out strings.Builder
	now := time.Now()
	p := newProgress(&out)
	p.now = func() time.Time { return now }
	said := now
	for range 7200 {
		now = now.Add(time.Second)
		p.Progress("train", 0, "")
		if now.Sub(said) >= 10*time.Second {
			t.Fatalf("nothing was said for %v", now.Sub(said))
		}
		if strings.HasSuffix(out.String(), "]  working\n") {
			said = now
			out.Reset()
		}
	}
}
