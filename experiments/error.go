package experiments

import (
	"fmt"
	"strings"
)

// Error is a mistake in an experiment file or an override. Every error of [Load] is one.
type Error struct {
	File    string // or "--set"
	Line    int    // 0 if there is none
	Key     string // such as problem.drift[1]; may be empty
	Message string // the cause and the fix
}

// Error returns "file:line: key: message".
func (e *Error) Error() string {
	var b strings.Builder
	if e.File != "" {
		b.WriteString(e.File)
		if e.Line > 0 {
			fmt.Fprintf(&b, ":%d", e.Line)
		}
		b.WriteString(": ")
	}
	if e.Key != "" {
		b.WriteString(e.Key + ": ")
	}
	return b.String() + e.Message
}
