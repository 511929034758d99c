package datasets

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// timeName is the column of each point's time.
const timeName = "t"

// layout says which columns of a table hold the coordinates and the time; -1 marks one it lacks.
type layout struct {
	coordinates []int
	time        int
}

// spelled and folded give the keys by which a column is found: as it is spelled, and in any case.
func spelled(name string) string { return norm.NFC.String(strings.TrimSpace(name)) }
func folded(name string) string  { return strings.ToLower(norm.NFKC.String(spelled(name))) }

// findColumns looks for each name among the columns: as it is spelled, or else in any case. It
// returns an error if two columns answer to one name.
func findColumns(columns, names []string) (layout, error) {
	wanted := append(slices.Clone(names), timeName)
	found := slices.Repeat([]int{-1}, len(wanted))
	taken := make([]bool, len(columns))
	var conflict error
	for _, key := range []func(string) string{spelled, folded} {
		free := map[string][]int{}
		for j, column := range columns {
			if k := key(column); !taken[j] {
				free[k] = append(free[k], j)
			}
		}
		for i, name := range wanted {
			matches := free[key(name)]
			if found[i] >= 0 || len(matches) == 0 {
				continue
			}
			if j := matches[0]; len(matches) > 1 {
				conflict = fmt.Errorf("columns %d (%s) and %d (%s) could both be %s; rename or delete one",
					j+1, quote(columns[j]), matches[1]+1, quote(columns[matches[1]]), name)
			} else if taken[j] {
				conflict = fmt.Errorf("column %s could be %s or %s; spell it as the problem does",
					quote(columns[j]), wanted[slices.Index(found, j)], name)
			}
			found[i], taken[matches[0]] = matches[0], true
		}
	}
	return layout{found[:len(names)], found[len(names)]}, conflict
}

// score counts the columns that were found, a coordinate for more than the time.
func (l layout) score() int {
	n := 0
	for _, j := range l.coordinates {
		if j >= 0 {
			n += 2
		}
	}
	if l.time >= 0 {
		n++
	}
	return n
}

// check returns an error unless the table has every coordinate, and a time unless one is given.
func (l layout) check(columns []string, o PointOptions) error {
	var missing []string
	for i, j := range l.coordinates {
		if j < 0 {
			missing = append(missing, o.Names[i])
		}
	}
	if len(missing) > 0 {
		return fmt.Errorf("no column for %s among %s; the header must name every coordinate",
			abridge(missing), abridge(pluck(columns, quote)))
	}
	if l.time >= 0 && len(o.Times) > 1 {
		return errors.New("the table has a column t, and -t gives several times; leave out -t, or rename the column")
	}
	if l.time < 0 && o.Time == nil && !o.Timeless {
		return fmt.Errorf("no column t among %s; add one, or give all points one time with -t", abridge(pluck(columns, quote)))
	}
	return nil
}

// numeric reports whether column j holds a coordinate or the time.
func (l layout) numeric(j int) bool { return j == l.time || slices.Contains(l.coordinates, j) }

// abridge lists names, leaving out the middle of a long list.
func abridge(names []string) string {
	if len(names) > 8 {
		names = append(slices.Clone(names[:6]), "…", names[len(names)-1])
	}
	return strings.Join(names, ", ")
}

// titleRows is how far down a file its header may be.
const titleRows = 100

// header is the row of a text file that names its columns.
type header struct {
	separator rune
	line      int64
	columns   []string
	absent    bool   // the row at line is data, and its columns are the coordinates in order
	note      string // for the user, if the row could have been read in another way
	layout
}

// bestHeader returns the first row at the start of a text that has the most of some names, under any separator.
// Its error says that two of the columns answer to one name.
func bestHeader(text []byte, names []string) (best header, conflict error) {
	for _, separator := range separatorsOf(text) {
		for _, r := range firstRows(text, separator, titleRows) {
			columns := r.cells[:r.width()]
			if columns[0] == "#" && separator == ' ' {
				columns = columns[1:]
			} else {
				columns[0] = strings.TrimPrefix(columns[0], "# ") // as numpy.savetxt writes it
			}
			found, err := findColumns(columns, names)
			h := header{separator: separator, line: r.line, columns: columns, layout: found}
			if best.line == 0 || h.outranks(best) {
				best, conflict = h, err
			}
		}
	}
	return best, conflict
}

// findHeader returns the header of a table of points.
func findHeader(text []byte, name string, o PointOptions) (header, error) {
	best, conflict := bestHeader(text, o.Names)
	if best.line == 0 {
		return header{}, &InputError{File: name, Cause: "the file is empty; it needs a header that names " + abridge(o.Names) + ", and a row for each point"}
	}
	if best.score() <= 1 {
		if h, ok, err := numberedHeader(text, name, o); ok {
			return h, err
		}
	}
	if best.score() == 0 {
		if h, ok, err := withoutHeader(text, name, o); ok {
			return h, err
		}
	}
	if conflict == nil {
		conflict = best.check(best.columns, o)
	}
	if conflict != nil {
		return header{}, &InputError{File: name, Line: best.line, Cause: conflict.Error()}
	}
	return best, nil
}

// outranks reports whether h is a likelier header than one found earlier. A title such as "values
// of x at time t" names columns too if it is split at its spaces, so spaces must find more of them.
func (h header) outranks(earlier header) bool {
	switch {
	case h.score() != earlier.score():
		return h.score() > earlier.score() && (h.separator != ' ' || earlier.score() < 2*len(h.coordinates))
	case h.separator == ' ':
		return false
	case h.line == earlier.line:
		return len(h.columns) > len(earlier.columns)
	}
	// Of a title "x" and a header "x,weight", the wider and later row is the header.
	return h.score() > 0 && len(h.columns) > len(earlier.columns)
}

// withoutHeader reads a file that starts with numbers, if it does. Its columns are the coordinates
// in order; a further one could be the time or an index, first or last, so it is refused.
func withoutHeader(text []byte, name string, o PointOptions) (h header, ok bool, err error) {
	for _, separator := range separatorsOf(text) {
		rows := firstRows(text, separator, 1)
		if len(rows) == 0 || slices.ContainsFunc(rows[0].cells[:rows[0].width()], func(c string) bool { return !looksNumeric(c) }) {
			continue
		}
		ok = true
		// Under any other separator "0,5" is one number, but it may as well be two.
		if first := rows[0]; first.width() == len(o.Names) && (o.Time != nil || o.Timeless) && (len(o.Names) > 1 || !strings.Contains(first.cells[0], ",")) {
			if len(o.Names) == 1 {
				separator = ','
			}
			found, _ := findColumns(o.Names, o.Names)
			return header{separator: separator, line: first.line, columns: o.Names, absent: true, layout: found}, true, nil
		}
	}
	return header{}, ok, &InputError{File: name, Cause: fmt.Sprintf(
		"the file has no header; add a first line that names the columns (t, %s), or give just the coordinates, in order, and the time with -t", abridge(o.Names))}
}
