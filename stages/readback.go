package stages

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"errors"
	"io"
	"os"
	"path/filepath"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/internal/solution"
)

// readArtifact reads a file of a run to its end, by the kind that its name gives.
func readArtifact(path string) error {
	switch filepath.Base(path) {
	case verdictFile:
		_, err := readVerdict(path)
		return err
	case valuesFile:
		_, err := readValues(path)
		return err
	case historyFile:
		_, err := datasets.ReadHistory(path)
		return err
	}
	if filepath.Ext(path) == ".parquet" {
		return datasets.Verify(path)
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	switch filepath.Ext(path) {
	case ".safetensors":
		_, err = solution.Decode(data)
	case ".json":
		err = json.Unmarshal(data, new(json.RawMessage))
	case ".onnx":
		err = readONNX(data)
	case ".svg":
		err = readXML(data)
	case ".html":
		if !bytes.HasSuffix(bytes.TrimSpace(data), []byte("</html>")) {
			err = io.ErrUnexpectedEOF
		}
	}
	return err
}

// readONNX checks that data is a whole ModelProto with a graph, which needs no onnxruntime. The
// next stage loads and tries the graphs, if it uses them.
func readONNX(data []byte) error {
	const graphField = 7
	err := errors.New("it holds no graph")
	for len(data) > 0 {
		field, _, n := protowire.ConsumeField(data)
		if n < 0 {
			return protowire.ParseError(n)
		}
		if data = data[n:]; field == graphField {
			err = nil
		}
	}
	return err
}

func readXML(data []byte) error {
	for decoder := xml.NewDecoder(bytes.NewReader(data)); ; {
		if _, err := decoder.Token(); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
	}
}
