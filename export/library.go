//go:build cgo

package export

import (
	"errors"
	"fmt"
	"os"

	"github.com/apfrm/apfrm/export/internal/cache"
)

// findLibrary returns the path of the onnxruntime to load. The GPU's also serves the CPU.
func findLibrary(forGPU bool) (string, error) {
	if path := os.Getenv(cache.LibraryVariable); path != "" {
		if _, err := os.Stat(path); err != nil {
			return "", fmt.Errorf("%s: %w: correct it or unset it", cache.LibraryVariable, err)
		}
		return path, nil
	}
	if folder, err := cache.Find(); err == nil {
		paths := []string{folder.Library(), folder.GPULibrary()}
		if forGPU {
			paths = paths[1:]
		}
		for _, path := range paths {
			if _, err := os.Stat(path); err == nil {
				return path, nil
			}
		}
	}
	if forGPU {
		return "", errors.New("onnxruntime for CUDA is not installed: " + gpuRemedy)
	}
	return "", fmt.Errorf("onnxruntime is not installed: run `make onnxruntime` in a clone of apfrm, or set %s to a library of version %s",
		cache.LibraryVariable, cache.RuntimeVersion)
}
