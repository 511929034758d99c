//go:build cgo

package export

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/apfrm/apfrm/export/internal/cache"
)

func TestWheelServesOnlyWhereItCan(t *testing.T) {
	const provider = "libonnxruntime_providers_cuda.so"
	for _, c := range []struct {
		name     string
		wheel    []string
		makeGPU  bool
		cpu, gpu string // where each library comes from
	}{
		{"the CPU's wheel", []string{"libonnxruntime.so.1.31.1"}, false, "wheel", "none"},
		{"the CPU's wheel beside make gpu", []string{"libonnxruntime.so.1.31.1"}, true, "wheel", "cache"},
		{"a later wheel for the GPU", []string{"libonnxruntime.so.1.32.0", provider}, false, "wheel", "wheel"},
		{"a later wheel for macOS", []string{"libonnxruntime.1.100.0.dylib"}, false, "wheel", "none"},
		{"a wheel that is too old", []string{"libonnxruntime.so.1.9.0", provider}, true, "cache", "cache"},
	} {
		t.Run(c.name, func(t *testing.T) {
			home := t.TempDir()
			for name, value := range map[string]string{"HOME": home, "XDG_CACHE_HOME": home, wheelVariable: home, cache.LibraryVariable: ""} {
				t.Setenv(name, value)
			}
			touch := func(path string) {
				if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, nil, 0o644)); err != nil {
					t.Fatal(err)
				}
			}
			for _, name := range c.wheel {
				touch(filepath.Join(home, "capi", name))
			}
			folder, err := cache.Find()
			if err != nil {
				t.Fatal(err)
			}
			if c.makeGPU {
				touch(folder.GPULibrary())
			}
			paths := map[string]string{"wheel": filepath.Join(home, "capi", c.wheel[0]), "cache": folder.GPULibrary()}
			for forGPU, want := range map[bool]string{false: c.cpu, true: c.gpu} {
				if got, err := findLibrary(forGPU); got != paths[want] || (err != nil) != (want == "none") {
					t.Errorf("for the GPU %v: got %q, %v; want that of %s", forGPU, got, err, want)
				}
			}
		})
	}
}
