package main

import (
	"strings"
	"testing"
	"time"
)

func TestPlainProgressIsSparseAndGivesTheTimeLeft(t *testing.T) {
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
	if want := "train:  55%  loss 1  45s left\ntrain:  60%  loss 1  40s left\n"; out.String() != want {
		t.Errorf("got %q, want %q", out.String(), want)
	}
}
