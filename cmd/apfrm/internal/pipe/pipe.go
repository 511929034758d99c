// Package pipe carries the messages between the Python package and `apfrm serve`. A message is a
// 32-bit length, that many bytes of JSON, and then the 64-bit numbers that the JSON announces, all
// little-endian.
package pipe

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"strings"
	"sync"
	"time"

	"github.com/apfrm/apfrm/datasets"
)

// Protocol is the version of the messages. The two sides must have the same.
const Protocol = 1

const (
	longestHeader    = 1 << 29
	progressInterval = 100 * time.Millisecond
)

// Request is a message from Python. Verb says which of the other fields matter.
type Request struct {
	Verb string

	Run, Experiment, Text, Out string
	Engine, Device             string
	Set                        []string
	Force                      bool

	// Handle names a solution of the model, and Params say how to find it if it is not in memory.
	Handle string
	Params map[string]any

	Times                 string
	Count, Paths          int
	Seed                  *uint64
	Formulas, Names, Grid []string
	Axes                  map[string][]float64
	Stderr                bool

	// Data is the table of a likelihood, and Fit has the overrides that make its fit section.
	Data      []DataColumn
	Fit       []string
	Snapshots bool

	Numbers int
	Values  []float64 `json:"-"` // the numbers that follow
}

// DataColumn holds numbers, with nil for a missing one, or else text.
type DataColumn struct {
	Name    string
	Numbers []*float64
	Text    []string
}

// Read returns the next request, or io.EOF if the input ends before it.
func Read(r io.Reader) (*Request, error) {
	var length uint32
	if err := binary.Read(r, binary.LittleEndian, &length); err != nil {
		return nil, err
	}
	if length > longestHeader {
		return nil, fmt.Errorf("a message of %d bytes is too long, or the input is not from apfrm's Python package", length)
	}
	data := make([]byte, length)
	if _, err := io.ReadFull(r, data); err != nil {
		return nil, err
	}
	request := new(Request)
	if err := json.Unmarshal(data, request); err != nil {
		return nil, fmt.Errorf("the input is not from apfrm's Python package: %w", err)
	}
	for left := request.Numbers; left > 0; left -= len(data) / 8 {
		data = make([]byte, 8*min(left, 1<<16))
		if _, err := io.ReadFull(r, data); err != nil {
			return nil, err
		}
		for k := 0; k < len(data); k += 8 {
			request.Values = append(request.Values, math.Float64frombits(binary.LittleEndian.Uint64(data[k:])))
		}
	}
	return request, nil
}

// Reply is a message to Python. Any number of the kinds log and progress come before a request's one
// result or error.
type Reply struct {
	Kind     string            `json:"kind"`
	Text     string            `json:"text,omitempty"`
	Status   int               `json:"status,omitempty"` // of an error: the command's exit status
	Task     string            `json:"task,omitempty"`
	Fraction float64           `json:"fraction,omitempty"`
	Warnings []string          `json:"warnings,omitempty"`
	About    map[string]any    `json:"about,omitempty"`
	Columns  []datasets.Column `json:"-"`
}

// column announces numbers that follow the header, or holds other values itself.
type column struct {
	Name   string `json:"name"`
	Type   string `json:"type,omitempty"` // as NumPy spells it
	Count  int    `json:"count"`
	Values any    `json:"values,omitempty"`
}

// Writer sends replies. It is a pipeline.Observer, and is safe for concurrent use.
type Writer struct {
	mu       sync.Mutex
	out      *bufio.Writer
	reported time.Time
	warnings []string
}

// NewWriter returns a writer to w.
func NewWriter(w io.Writer) *Writer { return &Writer{out: bufio.NewWriterSize(w, 1<<16)} }

// Logf sends a line, or keeps it for the result if it is a warning.
func (w *Writer) Logf(format string, args ...any) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if warning, ok := strings.CutPrefix(fmt.Sprintf(format, args...), "warning: "); ok {
		w.warnings = append(w.warnings, warning)
	} else {
		_ = w.write(Reply{Kind: "log", Text: warning}) // the result fails in the same way
	}
}

// Progress sends the share of a task that is done, unless it has only just sent one.
func (w *Writer) Progress(task string, fraction float64, note string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if time.Since(w.reported) >= progressInterval {
		w.reported = time.Now()
		_ = w.write(Reply{Kind: "progress", Task: task, Fraction: fraction, Text: note})
	}
}

// Finish sends a request's result or error.
func (w *Writer) Finish(r Reply) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	r.Warnings, w.warnings = append(w.warnings, r.Warnings...), nil
	return w.write(r)
}

func (w *Writer) write(r Reply) error {
	header := struct {
		Reply
		Columns []column `json:"columns,omitempty"`
	}{Reply: r}
	var numbers []byte
	for _, c := range r.Columns {
		announced := column{Name: c.Name}
		switch values := c.Values.(type) {
		case []float64:
			announced.Type, announced.Count = "<f8", len(values)
		case []int64:
			announced.Type, announced.Count = "<i8", len(values)
		default:
			announced.Values = values
		}
		if header.Columns = append(header.Columns, announced); announced.Type != "" {
			numbers, _ = binary.Append(numbers, binary.LittleEndian, c.Values) // both types have a fixed size
		}
	}
	text, err := json.Marshal(header)
	if err != nil {
		return err
	}
	for _, part := range [][]byte{binary.LittleEndian.AppendUint32(nil, uint32(len(text))), text, numbers} {
		_, _ = w.out.Write(part) // Flush reports a failure
	}
	return w.out.Flush()
}
