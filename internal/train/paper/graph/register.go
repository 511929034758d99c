package graph

import "slices"

// home says where a register's values are stored.
type home int

const (
	inScratch home = iota
	onTape
	inCaller
)

// lineFloats is the number of float32 values in a cache line.
const lineFloats = 16

// register is a matrix that instructions read and write.
type register struct {
	id, size int
	home     home
	offset   int // in the scratch space or on the tape
}

// allocate puts the registers that cross passes on the tape. The others share the scratch space,
// where the buffer freed last, which is the likeliest to be in the cache, is reused first.
func (p *Program) allocate() {
	type place struct{ pass, index int }
	first, last := map[*register]place{}, map[*register]place{}
	for pass, code := range p.passes {
		for index, in := range code {
			for _, r := range in.registers() {
				if _, seen := first[r]; !seen {
					first[r] = place{pass, index}
				}
				last[r] = place{pass, index}
			}
		}
	}
	for _, r := range p.registers {
		if first[r].pass != last[r].pass && r.home == inScratch {
			r.home, r.offset = onTape, grow(&p.tape, r.size)
		}
	}
	free := map[int][]int{} // offsets, by size
	for pass, code := range p.passes {
		for index, in := range code {
			here := place{pass, index}
			touched := slices.DeleteFunc(in.registers(), func(r *register) bool { return r.home != inScratch })
			for _, r := range touched {
				if first[r] != here {
					continue
				}
				if stack := free[r.size]; len(stack) > 0 {
					r.offset, free[r.size] = stack[len(stack)-1], stack[:len(stack)-1]
				} else {
					r.offset = grow(&p.scratch, r.size)
				}
			}
			for _, r := range touched {
				if last[r] == here {
					free[r.size] = append(free[r.size], r.offset)
				}
			}
		}
	}
}

// grow returns the offset of size new values at the end of an area. Each buffer starts a cache line,
// and a spare line keeps buffers whose sizes are powers of two out of each other's cache sets.
func grow(area *int, size int) int {
	offset := *area
	*area += (size + 2*lineFloats - 1) / lineFloats * lineFloats
	return offset
}

// registers returns the distinct registers that an instruction touches.
func (in instruction) registers() []*register {
	var all []*register
	for _, r := range slices.Concat(in.in[:], in.out[:]) {
		if r != nil && !slices.Contains(all, r) {
			all = append(all, r)
		}
	}
	return all
}
