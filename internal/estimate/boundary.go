package estimate

import (
	"math"
	"slices"
)

const (
	scanPoints = 24 // in each panel; a margin that turns more often leaves jumps to the refinement
	mostPeaks  = 8  // refined on each line
	iterations = 64 // of a search, which take it to the last digit
)

// alongLines evaluates something at a place on each of some lines.
type alongLines func(lines []int, z []float64) []float64

type sample struct {
	z, margin float64
	top       bool // of a peak
}

// scan samples a margin along each line, in order. It climbs the peaks, since an event or a bump
// narrower than the spacing lies on one.
func scan(breaks [][]float64, margin alongLines) [][]sample {
	var lines []int
	var z []float64
	for line, b := range breaks {
		for k := range (len(b)-1)*scanPoints + 1 {
			from, to := b[k/scanPoints], b[min(k/scanPoints+1, len(b)-1)]
			lines, z = append(lines, line), append(z, from+(to-from)*float64(k%scanPoints)/scanPoints)
		}
	}
	samples := make([][]sample, len(breaks))
	for k, m := range margin(lines, z) {
		samples[lines[k]] = append(samples[lines[k]], sample{z: z[k], margin: m})
	}
	var peaks [][3]sample
	lines = nil
	for line, s := range samples {
		for k, found := 1, 0; k+1 < len(s) && found < mostPeaks; k++ {
			if s[k].margin > s[k-1].margin && s[k].margin >= s[k+1].margin {
				peaks, lines, found = append(peaks, [3]sample(s[k-1:])), append(lines, line), found+1
			}
		}
	}
	for k, top := range climb(peaks, lines, margin) {
		s := samples[lines[k]]
		at := slices.IndexFunc(s, func(other sample) bool { return other.z >= top.z })
		samples[lines[k]] = slices.Insert(s, at, top)
	}
	return samples
}

// climb returns the top of each bracketed peak, by golden sections.
func climb(peaks [][3]sample, lines []int, margin alongLines) (tops []sample) {
	z := make([]float64, len(peaks))
	for n := 0; n < iterations && len(peaks) > 0; n++ {
		for k, p := range peaks {
			if p[1].z-p[0].z > p[2].z-p[1].z {
				p[0], p[2] = p[2], p[0]
			}
			z[k] = p[1].z + (2-math.Phi)*(p[2].z-p[1].z)
		}
		for k, m := range margin(lines, z) {
			p, side := &peaks[k], 0
			if z[k] > p[1].z {
				side = 2
			}
			if m > p[1].margin {
				p[2-side], p[1] = p[1], sample{z: z[k], margin: m}
			} else {
				p[side] = sample{z: z[k], margin: m}
			}
		}
	}
	for _, p := range peaks {
		tops = append(tops, sample{p[1].z, p[1].margin, true})
	}
	return tops
}

// highest returns the greatest margin on each line.
func highest(breaks [][]float64, margin alongLines) []float64 {
	tops := slices.Repeat([]float64{math.Inf(-1)}, len(breaks))
	for line, samples := range scan(breaks, margin) {
		for _, s := range samples {
			if s.margin > tops[line] {
				tops[line] = s.margin
			}
		}
	}
	return tops
}

// withBoundaries returns each line's breaks and the places where one of the margins changes sign or has a peak.
func withBoundaries(breaks [][]float64, margins []alongLines) [][]float64 {
	all := make([][]float64, len(breaks))
	for _, margin := range margins {
		var lines []int
		var inside, outside []float64
		for line, s := range scan(breaks, margin) {
			for k := range len(s) - 1 {
				if s[k].top {
					all[line] = append(all[line], s[k].z)
				}
				if a, b := s[k], s[k+1]; (a.margin > 0) != (b.margin > 0) {
					if b.margin > 0 {
						a, b = b, a
					}
					lines, inside, outside = append(lines, line), append(inside, a.z), append(outside, b.z)
				}
			}
		}
		z := make([]float64, len(lines))
		for n := 0; n < iterations && len(lines) > 0; n++ {
			for k := range z {
				z[k] = (inside[k] + outside[k]) / 2
			}
			for k, m := range margin(lines, z) {
				if m > 0 {
					inside[k] = z[k]
				} else {
					outside[k] = z[k]
				}
			}
		}
		for k, line := range lines {
			all[line] = append(all[line], z[k])
		}
	}
	for line, b := range breaks {
		all[line] = slices.Compact(slices.Sorted(slices.Values(append(all[line], b...))))
	}
	return all
}
