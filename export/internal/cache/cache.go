// Package cache names the files that `make` installs in the user's cache folder, where a binary
// finds them from any working folder.
package cache

import (
	"os"
	"path/filepath"
	"runtime"
)

// RuntimeVersion is the release of onnxruntime that the Go binding is built for.
const RuntimeVersion = "1.31.1"

// LibraryVariable is the environment variable that names a library to use in place of ours.
const LibraryVariable = "ONNXRUNTIME_LIB"

// Folder is the project's part of the user's cache folder.
type Folder string

// Find returns the folder, which may not exist yet.
func Find() (Folder, error) {
	dir, err := os.UserCacheDir()
	return Folder(filepath.Join(dir, "apfrm")), err
}

// Library returns the path of onnxruntime for the CPU.
func (f Folder) Library() string { return f.library("onnxruntime-") }

// GPULibrary returns the path of the onnxruntime that has the CUDA provider beside it.
func (f Folder) GPULibrary() string { return f.library("onnxruntime-gpu-") }

// Helper returns the path of the program that lists GPUs. The number is that of its report's format.
func (f Folder) Helper() string { return filepath.Join(string(f), "gpu-helper-1", "apfrm-gpu") }

func (f Folder) library(prefix string) string {
	name := "libonnxruntime.so"
	if runtime.GOOS == "darwin" {
		name = "libonnxruntime.dylib"
	}
	return filepath.Join(string(f), prefix+RuntimeVersion+"-"+runtime.GOARCH, name)
}
