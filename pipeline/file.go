package pipeline

import (
	"bufio"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"io"
	"os"
	"path/filepath"
	"syscall"
)

// Digest identifies the contents of a file.
type Digest struct {
	Bytes  int64  `json:"bytes"`
	SHA256 string `json:"sha256"`
}

func digestOf(path string) (Digest, error) {
	f, err := os.Open(path)
	if err != nil {
		return Digest{}, err
	}
	defer func() { _ = f.Close() }()
	h := sha256.New()
	n, err := io.Copy(h, f)
	return Digest{n, hex.EncodeToString(h.Sum(nil))}, err
}

func hashOf(data []byte) string {
	sum := sha256.Sum256(data)
	return hex.EncodeToString(sum[:])
}

func fillWith(data []byte) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	}
}

// writeSynced writes a file and waits until it is on the disk. On failure it leaves no file.
func writeSynced(path string, fill func(io.Writer) error) (digest Digest, err error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		return Digest{}, err
	}
	f, err := os.Create(path)
	if err != nil {
		return Digest{}, err
	}
	defer func() {
		if closeErr := f.Close(); err == nil {
			err = closeErr
		}
		if err != nil {
			_ = os.Remove(path)
		}
	}()
	h := sha256.New()
	w := bufio.NewWriterSize(io.MultiWriter(f, h), 1<<18)
	fillErr := fill(w)
	// The buffer remembers the system's error, which an encoder may have reworded or dropped.
	if err := w.Flush(); err != nil {
		return Digest{}, err
	}
	if fillErr != nil {
		return Digest{}, fillErr
	}
	size, err := f.Seek(0, io.SeekCurrent)
	if err != nil {
		return Digest{}, err
	}
	return Digest{size, hex.EncodeToString(h.Sum(nil))}, f.Sync()
}

// ReplaceFile gives path what fill writes, or leaves it as it was: it writes under a temporary
// name, syncs and renames. Two writers of one path must not overlap.
func ReplaceFile(path string, fill func(io.Writer) error) error {
	dir, name := filepath.Split(path)
	temporary := filepath.Join(dir, "."+name+".partial")
	if _, err := writeSynced(temporary, fill); err != nil {
		return err
	}
	if err := os.Rename(temporary, path); err != nil {
		_ = os.Remove(temporary)
		return err
	}
	return syncDir(filepath.Dir(path))
}

// syncDir makes the names in a directory survive a loss of power, where the file system can.
func syncDir(path string) error {
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = dir.Close() }()
	if err := dir.Sync(); err != nil && !errors.Is(err, syscall.EINVAL) && !errors.Is(err, errors.ErrUnsupported) {
		return err
	}
	return nil
}
