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
	candidates := []string{wheelLibrary(forGPU)}
	if folder, err := cache.Find(); err == nil && forGPU {
		candidates = []string{folder.GPULibrary(), wheelLibrary(true)} // the cards that the first has code for are known
	} else if err == nil {
		candidates = append(candidates, folder.Library(), folder.GPULibrary())
	}
	for _, path := range candidates {
		if _, err := os.Stat(path); err == nil {
			return path, nil
		}
	}
	if forGPU {
		return "", errors.New("onnxruntime for CUDA is not installed: " + gpuRemedy)
	}
	return "", fmt.Errorf("onnxruntime is not installed: run `make onnxruntime` in a clone of apfrm, install version %s or later with pip "+
		"beside the Python package, or name its library in %s", cache.RuntimeVersion, cache.LibraryVariable)
}
