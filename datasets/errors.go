package datasets

import "fmt"

// InputError is a fault in a file's contents, which only its owner can mend.
type InputError struct {
	File  string
	Row   int64  // among the rows of data, from 1; 0 if the fault is not in one of them
	Line  int64  // of a text file, from 1; 0 if there is none to name
	Cause string // with the fix
}

func (e *InputError) Error() string {
	place := e.File
	if e.Line > 0 {
		place += fmt.Sprintf(":%d", e.Line)
	}
	if e.Row > 0 {
		place += fmt.Sprintf(": row %d", e.Row)
	}
	return place + ": " + e.Cause
}
