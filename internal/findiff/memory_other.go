//go:build !linux

package findiff

func preferHugePages([]float32) {}
