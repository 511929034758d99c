package experiments

import (
	_ "embed"
	"strconv"
	"strings"
)

//go:embed published.tsv
var publishedTSV string

// Published is what Wu and Liao (arXiv 2512.19196) report for one of their problems.
type Published struct {
	Name         string
	RelKL, RelL2 float64
	TrainSeconds float64 // on an RTX 5090
	Parameters   int
	// The errors of tKRnet, the method they compare with, are zero where they did not run it.
	TKRnetRelKL, TKRnetRelL2 float64
}

// PublishedFigures returns the figures of all the paper's experiments, in the paper's order.
func PublishedFigures() []Published {
	var all []Published
	for _, line := range strings.Split(strings.TrimRight(publishedTSV, "\r\n"), "\n")[1:] {
		cells := strings.Split(line, "\t")
		var v [6]float64
		for i, cell := range cells[1:] {
			v[i], _ = strconv.ParseFloat(strings.TrimSpace(cell), 64) // an empty cell is zero
		}
		all = append(all, Published{cells[0], v[0], v[1], v[2], int(v[3]), v[4], v[5]})
	}
	return all
}

// published returns the figures of the named experiment, or nil.
func published(name string) *Published {
	for _, p := range PublishedFigures() {
		if p.Name == name {
			return &p
		}
	}
	return nil
}
