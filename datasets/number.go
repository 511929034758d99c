package datasets

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/text/width"
)

var (
	// Digits in groups of three, by the decimal mark that may follow them.
	groupedBefore = map[byte]*regexp.Regexp{
		'.': regexp.MustCompile(`^[+-]?[1-9]\d{0,2}([, ']\d{3})+(\.\d*)?$`),
		',': regexp.MustCompile(`^[+-]?[1-9]\d{0,2}([. ']\d{3})+(,\d*)?$`),
	}
	// 1,234 and 1.234 are each a thousand times larger in some countries than in others.
	twoFaced = regexp.MustCompile(`^[+-]?[1-9]\d{0,2}[.,]\d{3}$`)

	typography = strings.NewReplacer("\u2212", "-", "\u00a0", " ", "\u202f", " ", "\u2009", " ", "\u2019", "'")
	markNames  = map[byte]string{'.': "point", ',': "comma"}
)

// notation is how one file writes its numbers. All of them must have the same decimal mark.
type notation struct {
	mark      byte // '.' or ',', or 0 until a number has shown it
	semicolon bool // the file's separator, which goes with decimal commas
}

// learn takes the decimal mark from a cell that can be read with only one of the two.
func (n *notation) learn(cell string) {
	if n.mark != 0 || !strings.ContainsAny(cell, ".,") {
		return
	}
	cell = plainText(cell)
	_, point := respell(cell, '.')
	_, comma := respell(cell, ',')
	switch {
	case point && !comma:
		n.mark = '.'
	case comma && !point:
		n.mark = ','
	}
}

// parse returns the finite number in a cell, and its text in the notation of programs. Show learn
// the neighbouring cells first.
func (n *notation) parse(cell string) (float64, string, error) {
	text := cell
	v, err := strconv.ParseFloat(cell, 64)
	if err != nil || hasGoSyntax(cell) || n.mark != '.' && strings.Contains(cell, ".") {
		if text, err = n.translate(cell); err != nil {
			return 0, "", err
		}
		v, _ = strconv.ParseFloat(text, 64) // a number out of range is infinite
	}
	if math.IsNaN(v) || math.IsInf(v, 0) {
		return 0, "", fmt.Errorf("%s is not a finite number; give one, or delete the row", quote(cell))
	}
	return v, text, nil
}

func (n *notation) translate(cell string) (string, error) {
	if cell == "" {
		return "", errors.New("the cell is empty; give a number, or delete the row")
	}
	plain := plainText(cell)
	if len(plain) <= len("-123,456") && twoFaced.MatchString(plain) {
		mark := plain[len(plain)-4]
		if n.mark == 0 && (mark == '.' || n.semicolon) {
			n.mark = mark
		}
		if n.mark != mark {
			return "", fmt.Errorf("%s could be %s or %s; save the numbers with decimal points and no thousands separators",
				quote(cell), strings.Replace(plain, ",", ".", 1), strings.Replace(plain, string(mark), "", 1))
		}
	}
	n.learn(plain)
	mark, other := byte('.'), byte(',')
	if n.mark == ',' {
		mark, other = other, mark
	}
	if text, ok := respell(plain, mark); ok {
		return text, nil
	}
	if _, ok := respell(plain, other); ok {
		return "", fmt.Errorf("%s has a decimal %s, but other numbers have a decimal %s; use one throughout",
			quote(cell), markNames[other], markNames[mark])
	}
	return "", fmt.Errorf("%s is not a number; write one such as -1.5 or 2e-3, or delete the row", quote(cell))
}

// respell rewrites a number that has the given decimal mark as strconv reads it.
func respell(cell string, mark byte) (string, bool) {
	text := cell
	if mark == ',' {
		text = strings.Replace(cell, ",", ".", 1)
	}
	if isNumber(text) && (mark == '.' || !strings.Contains(cell, ".")) {
		return text, true
	}
	if !groupedBefore[mark].MatchString(cell) {
		return "", false
	}
	return strings.Map(func(r rune) rune {
		switch {
		case r == rune(mark):
			return '.'
		case strings.ContainsRune("., '", r):
			return -1
		}
		return r
	}, cell), true
}

// isNumber reports whether s is a decimal number, an infinity or NaN in the notation of programs.
func isNumber(s string) bool {
	_, err := strconv.ParseFloat(s, 64)
	return (err == nil || errors.Is(err, strconv.ErrRange)) && !hasGoSyntax(s)
}

// hasGoSyntax spots 1_0 and 0x1p4, which strconv reads and spreadsheets do not.
func hasGoSyntax(s string) bool { return strings.ContainsAny(s, "_xX") }

// looksNumeric reports whether a cell is a number in any notation.
func looksNumeric(cell string) bool {
	cell = plainText(cell)
	if _, ok := respell(cell, '.'); ok {
		return true
	}
	_, ok := respell(cell, ',')
	return ok
}

// plainText replaces typographic signs and full-width digits by their ASCII forms.
func plainText(s string) string {
	for i := range len(s) {
		if s[i] >= 0x80 {
			return typography.Replace(width.Fold.String(s))
		}
	}
	return s
}

// quote shows a cell in a message, cut short if it is long.
func quote(cell string) string {
	if runes := []rune(cell); len(runes) > 40 {
		cell = string(runes[:40]) + "…"
	}
	return strconv.Quote(cell)
}
