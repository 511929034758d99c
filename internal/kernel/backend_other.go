//go:build !amd64

package kernel

func accelerated() []*backend { return nil }
