package datasets

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"

	"github.com/apache/arrow/go/v15/parquet/metadata"
	"github.com/apache/arrow/go/v15/parquet/schema"
	"github.com/apache/thrift/lib/go/thrift"
)

// The numbers that parquet.thrift gives to the fields of a page's header.
const (
	pageUncompressedSize, pageCompressedSize, pageChecksum, pageV1, pageV2 = 2, 3, 4, 5, 8

	v1Encoding, v1DefinitionEncoding, v1RepetitionEncoding         = 2, 3, 4
	v2Encoding, v2DefinitionBytes, v2RepetitionBytes, v2Compressed = 4, 5, 6, 7
)

// recodeChunks copies the column chunks that Arrow v15 refuses or misreads to a temporary file, plain
// and uncompressed, and points meta at the copies as though that file followed f. It returns nil if
// there are none.
func recodeChunks(f *io.SectionReader, meta *metadata.FileMetaData) (spool *os.File, err error) {
	end := f.Size()
	for _, group := range meta.RowGroups {
		for j, chunk := range group.Columns {
			c := chunk.MetaData
			if c == nil {
				continue
			}
			needed := c.Codec == lz4Hadoop || c.Codec == lz4Raw
			for _, encoding := range c.Encodings {
				needed = needed || needsDecoding(int32(encoding))
			}
			start := c.DataPageOffset
			if dictionary := c.GetDictionaryPageOffset(); dictionary > 0 {
				start = min(start, dictionary)
			}
			mayBeEmpty := c.Codec != 0 && meta.Schema.Column(j).MaxDefinitionLevel() > 0
			if c.NumValues == 0 || !needed && (!mayBeEmpty || !hasEmptyPage(io.NewSectionReader(f, start, c.TotalCompressedSize))) {
				continue
			}
			if spool == nil {
				if spool, err = temporaryFile(); err != nil {
					return nil, err
				}
			}
			size, err := recodePages(spool, io.NewSectionReader(f, start, c.TotalCompressedSize), int(c.Codec), meta.Schema.Column(j))
			if err != nil {
				return spool, fmt.Errorf("column %s: %w", quote(meta.Schema.Column(j).Path()), err)
			}
			c.Codec, c.DictionaryPageOffset, c.DataPageOffset, c.TotalCompressedSize = 0, nil, end, size
			end += size
		}
	}
	return spool, nil
}

// hasEmptyPage reports whether a chunk has a version 2 page of nulls whose missing values count as compressed. No
// codec reads nothing.
func hasEmptyPage(chunk *io.SectionReader) bool {
	const longestHeader = 1 << 14
	buffer := make([]byte, min(longestHeader, max(chunk.Size(), 0)))
	for at := int64(0); at < chunk.Size(); {
		n, _ := chunk.ReadAt(buffer, at) // Arrow reports a file that cannot be read
		in := &thrift.TMemoryBuffer{Buffer: bytes.NewBuffer(buffer[:n])}
		header, err := readThrift(thrift.NewTCompactProtocolConf(in, nil), 0)
		size := header.number(pageCompressedSize)
		if _, isV1 := header[pageV1]; err != nil || isV1 || size < 0 {
			return false
		}
		if data, ok := header[pageV2].(thriftStruct); ok && data[v2Compressed] != false &&
			size == data.number(v2DefinitionBytes)+data.number(v2RepetitionBytes) {
			return true
		}
		at += int64(n-in.Len()) + int64(size)
	}
	return false
}

// recodePages copies the pages of one chunk, and returns the number of bytes that it wrote.
func recodePages(w io.Writer, chunk *io.SectionReader, codec int, column *schema.Column) (size int64, err error) {
	in, out := thrift.NewStreamTransportR(chunk), thrift.NewTMemoryBuffer()
	for {
		if _, err := in.ReadByte(); err != nil {
			return size, nil // Arrow notices if values are missing
		}
		_ = in.Reader.(io.ByteScanner).UnreadByte() // it follows a ReadByte
		header, err := readThrift(thrift.NewTCompactProtocolConf(in, nil), 0)
		if err != nil {
			return 0, err
		}
		if int64(header.number(pageCompressedSize)) > chunk.Size() {
			return 0, errors.New("a page is longer than its column")
		}
		page := make([]byte, header.number(pageCompressedSize))
		if _, err := io.ReadFull(in, page); err != nil {
			return 0, err
		}
		if page, err = recodePage(header, page, codec, column); err != nil {
			return 0, err
		}
		header[pageUncompressedSize], header[pageCompressedSize] = int32(len(page)), int32(len(page))
		delete(header, pageChecksum)
		if err := header.write(thrift.NewTCompactProtocolConf(out, nil)); err != nil {
			return 0, err
		}
		_, _ = out.Write(page) // to memory
		n, err := out.WriteTo(w)
		if size += n; err != nil {
			return 0, err
		}
	}
}

// recodePage returns a page uncompressed and with plain values, and notes that in its header.
func recodePage(header thriftStruct, page []byte, codec int, column *schema.Column) (_ []byte, err error) {
	size := int(header.number(pageUncompressedSize))
	var levels, values []byte
	data, isV2 := header[pageV2].(thriftStruct)
	encodingField := int16(v2Encoding)
	if isV2 { // its levels are never compressed
		n := int(data.number(v2DefinitionBytes) + data.number(v2RepetitionBytes))
		if levels, values = page[:n], page[n:]; data[v2Compressed] != false {
			values, err = decompress(values, codec, size-n)
		}
		data[v2Compressed] = false
	} else {
		data, _ = header[pageV1].(thriftStruct)
		encodingField = v1Encoding
		values, err = decompress(page, codec, size)
	}
	if encoding := data.number(encodingField); err == nil && needsDecoding(encoding) {
		if !isV2 {
			if levels, values, err = cutLevels(data, values, column); err != nil {
				return nil, err
			}
		}
		if len(values) > 0 {
			values, err = decodeToPlain(values, encoding, column)
		}
		data[encodingField] = int32(plainEncoding)
	}
	return slices.Concat(levels, values), err
}

// thriftStruct holds the 32-bit integers, booleans and structs of a Thrift struct, by their numbers.
// A page's header needs no others.
type thriftStruct map[int16]any

func (s thriftStruct) number(id int16) int32 {
	v, _ := s[id].(int32)
	return v
}

func readThrift(p thrift.TProtocol, depth int) (thriftStruct, error) {
	ctx, s := context.Background(), thriftStruct{}
	_, err := p.ReadStructBegin(ctx)
	for err == nil {
		var kind thrift.TType
		var id int16
		switch _, kind, id, err = p.ReadFieldBegin(ctx); {
		case err != nil:
		case kind == thrift.STOP:
			return s, p.ReadStructEnd(ctx)
		case kind == thrift.I32:
			s[id], err = p.ReadI32(ctx)
		case kind == thrift.BOOL:
			s[id], err = p.ReadBool(ctx)
		case kind == thrift.STRUCT && depth == 0: // deeper down are only statistics
			s[id], err = readThrift(p, depth+1)
		default:
			err = p.Skip(ctx, kind)
		}
	}
	return nil, err
}

func (s thriftStruct) write(p thrift.TProtocol) error {
	ctx := context.Background()
	err := p.WriteStructBegin(ctx, "")
	for _, id := range slices.Sorted(maps.Keys(s)) {
		switch v := s[id].(type) {
		case int32:
			err = errors.Join(err, p.WriteFieldBegin(ctx, "", thrift.I32, id), p.WriteI32(ctx, v))
		case bool:
			err = errors.Join(err, p.WriteFieldBegin(ctx, "", thrift.BOOL, id), p.WriteBool(ctx, v))
		case thriftStruct:
			err = errors.Join(err, p.WriteFieldBegin(ctx, "", thrift.STRUCT, id), v.write(p))
		}
	}
	return errors.Join(err, p.WriteFieldStop(ctx), p.WriteStructEnd(ctx))
}

// joinedFiles reads one file after another.
type joinedFiles struct {
	first  *io.SectionReader
	second io.ReaderAt
}

// ReadAt never crosses from one file to the other, as no column chunk does.
func (j joinedFiles) ReadAt(p []byte, offset int64) (int, error) {
	if offset < j.first.Size() {
		return j.first.ReadAt(p, offset)
	}
	return j.second.ReadAt(p, offset-j.first.Size())
}
