// Setup installs into the user's cache folder what the onnx engine needs. Run it from the root of
// the module, with any of:
//
//	cpu     onnxruntime for the CPU
//	gpu     onnxruntime with the CUDA provider
//	helper  the program that lists GPUs
//
// It does nothing for a part that is already there and intact.
package main

import (
	"fmt"
	"os"
	"runtime"

	"github.com/apfrm/apfrm/export/internal/cache"
)

func main() {
	for _, part := range os.Args[1:] {
		if err := install(part); err != nil {
			fmt.Fprintln(os.Stderr, "setup:", err)
			os.Exit(1)
		}
	}
}

func install(part string) error {
	folder, err := cache.Find()
	if err != nil {
		return err
	}
	platform := runtime.GOOS + "/" + runtime.GOARCH
	overridden := os.Getenv(cache.LibraryVariable) != ""
	switch {
	case (part == "cpu" || part == "gpu") && overridden:
		return nil
	case part == "cpu":
		return fetch("onnxruntime", folder.Library(), cpuSources[platform])
	case part == "gpu":
		return fetch("onnxruntime for CUDA", folder.GPULibrary(), gpuSources[platform])
	case part == "helper":
		return buildHelper(folder.Helper())
	}
	return fmt.Errorf("unknown part %q: use cpu, gpu or helper", part)
}
