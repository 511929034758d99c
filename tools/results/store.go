package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/apfrm/apfrm/pipeline"
)

const storeFormat = 1

// measurement is what one run gave. The names shared with `apfrm show --json` mean the same.
type measurement struct {
	Method       string   `json:"method"`
	Field        string   `json:"field"`
	Dim          int      `json:"dim"`
	Windows      int      `json:"windows,omitempty"`
	RelKL        *float64 `json:"rel_kl,omitempty"`
	RelL2        *float64 `json:"rel_l2,omitempty"`
	KL           *float64 `json:"kl,omitempty"`
	KLBound      *float64 `json:"kl_bound,omitempty"`
	KLLikely     *float64 `json:"kl_likely,omitempty"`
	TrainSeconds float64  `json:"train_seconds"`
	CoreSeconds  float64  `json:"core_seconds,omitempty"` // of processor time: see config.run
	Verdict      string   `json:"verdict"`

	GPU      bool   `json:"gpu,omitempty"` // it trained on one
	Hardware string `json:"hardware"`
	Commit   string `json:"commit"`
	Note     string `json:"note,omitempty"`
}

// store is the data file: the latest measurement of each cell, by the cell's name.
type store struct {
	Format int                    `json:"format"`
	Cells  map[string]measurement `json:"cells"`
}

func readStore(path string) (store, error) {
	s := store{storeFormat, map[string]measurement{}}
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return s, nil
	}
	if err != nil {
		return s, err
	}
	if err := json.Unmarshal(data, &s); err != nil {
		return s, fmt.Errorf("%s: %w", path, err)
	}
	if s.Format != storeFormat || s.Cells == nil {
		return s, fmt.Errorf("%s: not a table of format %d", path, storeFormat)
	}
	return s, nil
}

// set records a measurement. A run that was reused keeps its note and its processor time.
func (s store) set(c cell, m measurement) {
	if old := s.Cells[c.name()]; old.Commit == m.Commit && old.TrainSeconds == m.TrainSeconds {
		m.Note, m.CoreSeconds = cmp.Or(m.Note, old.Note), old.CoreSeconds
	}
	s.Cells[c.name()] = m
}

func (s store) write(path string) error {
	return pipeline.ReplaceFile(path, func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", " ")
		return encoder.Encode(s)
	})
}
