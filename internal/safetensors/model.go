package safetensors

import (
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
)

// FormatVersion is the newest version of the model file. A file says the oldest version that can hold
// it: 1 for a flow with one window, 2 for more windows, 4 for a mesh with an asinh chart, and
// 3 for anything else.
const FormatVersion = 4

// The ways in which a file cannot be read.
var (
	ErrCorrupt = errors.New("the model file is damaged")
	ErrNewer   = errors.New("the model file comes from a newer apfrm")
)

// Encode returns the file of a solution of the given kind, which is empty for a flow. The description
// is all of the solution but its arrays, and is stored as JSON.
func (a *Archive) Encode(kind string, version int, description any) ([]byte, error) {
	text, err := json.Marshal(description)
	if err != nil {
		return nil, fmt.Errorf("describing the model: %w", err)
	}
	a.metadata = map[string]string{"format": "apfrm", "format_version": strconv.Itoa(version), "model": string(text)}
	if kind != "" {
		a.metadata["kind"] = kind
	}
	a.metadata["crc32"] = a.checksum()
	return a.bytes()
}

// Decode reads a file written by Encode. Its errors wrap ErrCorrupt or ErrNewer.
func Decode(file []byte) (*Archive, error) {
	a, err := parseArchive(file)
	if err != nil {
		return nil, fmt.Errorf("%w: %v", ErrCorrupt, err)
	}
	version, err := strconv.Atoi(a.metadata["format_version"])
	switch {
	case err != nil || version < 1 || a.metadata["format"] != "apfrm":
		return nil, fmt.Errorf("%w: it does not name an apfrm format version", ErrCorrupt)
	case version > FormatVersion:
		return nil, fmt.Errorf("%w: it has format %d, and this version reads up to %d", ErrNewer, version, FormatVersion)
	case a.metadata["crc32"] != a.checksum():
		return nil, fmt.Errorf("%w: its checksum does not match", ErrCorrupt)
	}
	return a, nil
}

// Kind returns the kind of solution in the file.
func (a *Archive) Kind() string { return a.metadata["kind"] }

// Description reads the description into what the argument points to.
func (a *Archive) Description(into any) error {
	return json.Unmarshal([]byte(a.metadata["model"]), into)
}
