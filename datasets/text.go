package datasets

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"io"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const parquetMagic = "PAR1"

// otherFormats are files that people mistake for CSV, by their first bytes.
var otherFormats = []struct{ magic, what string }{
	{"PK\x03\x04", "a workbook or a zip archive"},
	{"\xd0\xcf\x11\xe0", "an Excel workbook"},
	{"\x93NUMPY", "a NumPy array"},
	{"\x89HDF", "an HDF5 file"},
	{"MATLAB 5.0", "a MATLAB file"},
	{"ARROW1", "an Arrow (Feather) file"},
}

// decodeText returns the contents of a text file as UTF-8 with \n line ends. It undoes gzip, and
// the encodings that a file's first bytes give away. Other bytes pass unchanged. An error in reading
// comes back from the reader that it returns.
func decodeText(r io.Reader, name string) (io.Reader, error) {
	in, head := peek(r)
	if bytes.HasPrefix(head, []byte("\x1f\x8b")) {
		unzipped, err := gzip.NewReader(in)
		if err != nil {
			return nil, &InputError{File: name, Cause: "the gzip header is damaged; compress the file again"}
		}
		in, head = peek(unzipped)
	}
	for _, f := range otherFormats {
		if bytes.HasPrefix(head, []byte(f.magic)) {
			return nil, &InputError{File: name, Cause: "this is " + f.what + "; save the table as CSV or Parquet"}
		}
	}
	return &lineEnds{r: decodeUnicode(in, head)}, nil
}

func peek(r io.Reader) (*bufio.Reader, []byte) {
	in := bufio.NewReaderSize(r, 1<<16)
	head, _ := in.Peek(512) // files and gzip streams repeat their error at the next read
	return in, head
}

func decodeUnicode(in *bufio.Reader, head []byte) io.Reader {
	starts := func(mark string) bool { return bytes.HasPrefix(head, []byte(mark)) }
	// UTF-16 without a mark shows itself by the zero halves of its digits and Latin letters.
	var zeros [2]int
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch {
	case starts("\xef\xbb\xbf"):
		_, _ = in.Discard(3) // these bytes are in the buffer
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM).NewDecoder().Reader(in)
	case starts("\xff\xfe"), starts("\xfe\xff"), 4*zeros[1] > len(head) && zeros[0] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewDecoder().Reader(in)
	case 4*zeros[0] > len(head) && zeros[1] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewDecoder().Reader(in)
	}
	return in
}

// lineEnds turns \r\n and a lone \r into \n.
type lineEnds struct {
	r       io.Reader
	afterCR bool
}

func (l *lineEnds) Read(p []byte) (int, error) {
	n, err := l.r.Read(p)
	if !l.afterCR && bytes.IndexByte(p[:n], '\r') < 0 {
		return n, err
	}
	kept := 0
	for _, b := range p[:n] {
		skip := b == '\n' && l.afterCR
		if l.afterCR = b == '\r'; l.afterCR {
			b = '\n'
		}
		if !skip {
			p[kept] = b
			kept++
		}
	}
	return kept, err
}
