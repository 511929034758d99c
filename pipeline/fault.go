package pipeline

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"syscall"
)

// explain adds the cause and the remedy to a failure of the file system or an interruption.
func (f Folder) explain(err error) error {
	const intact = "Earlier results are intact"
	switch {
	case errors.Is(err, context.Canceled):
		return interruption{err}
	case errors.Is(err, syscall.ENOSPC), errors.Is(err, syscall.EDQUOT):
		return fmt.Errorf("the disk that holds %s is full (%w). %s: free some space and repeat the command",
			f, err, intact)
	case errors.Is(err, syscall.EFBIG):
		return fmt.Errorf("a file in %s is larger than the system allows (%w). %s: raise the limit (ulimit -f) and repeat the command",
			f, err, intact)
	case errors.Is(err, fs.ErrPermission), errors.Is(err, syscall.EROFS):
		return fmt.Errorf("%s is read-only or closed to you (%w). %s: make it writable, or choose another folder with --out",
			f, err, intact)
	case errors.Is(err, syscall.ENOTDIR):
		return &InputError{fmt.Errorf("%s cannot be a run's folder, because a file is in the way (%w): choose another with --out", f, err)}
	}
	return err
}

type interruption struct{ error }

func (interruption) Error() string   { return "interrupted; the same command carries on from here" }
func (i interruption) Unwrap() error { return i.error }
