package solution

import (
	"errors"
	"fmt"

	"github.com/apfrm/apfrm/internal/safetensors"
)

// FormatVersion is the newest version of the model file.
const FormatVersion = safetensors.FormatVersion

// The ways in which Decode fails.
var (
	ErrCorrupt = safetensors.ErrCorrupt
	ErrNewer   = safetensors.ErrNewer
)

// ErrInconsistent is a reader's error for a file whose parts do not fit together.
var ErrInconsistent = errors.New("its description is inconsistent")

var readers = map[string]func(*safetensors.Archive) (Solution, error){}

// Register lets Decode read the files of one kind. A solver calls it from an init function.
func Register[S Solution](kind string, unpack func(*safetensors.Archive) (S, error)) {
	if readers[kind] != nil {
		panic(fmt.Sprintf("solution: two readers of the kind %q", kind))
	}
	readers[kind] = func(a *safetensors.Archive) (Solution, error) { return unpack(a) }
}

// Decode reads a file written by a solution's Encode. Its errors wrap ErrCorrupt or ErrNewer.
func Decode(file []byte) (Solution, error) {
	a, err := safetensors.Decode(file)
	if err != nil {
		return nil, err
	}
	read := readers[a.Kind()]
	if read == nil {
		return nil, fmt.Errorf("%w: it holds a solution of the kind %q", ErrNewer, a.Kind())
	}
	s, err := read(a)
	if errors.Is(err, ErrNewer) {
		return nil, err
	} else if err != nil {
		return nil, fmt.Errorf("%w: %v", ErrCorrupt, err)
	}
	return s, nil
}
