package findiff

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// preferHugePages asks for pages of 2 MB. A grid is read thinly all over, so with small ones it waits for addresses.
func preferHugePages(memory []float32) {
	bytes := unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(memory))), 4*len(memory))
	_ = unix.Madvise(bytes, unix.MADV_HUGEPAGE) // it is only advice
}
