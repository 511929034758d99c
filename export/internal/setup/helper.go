package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
)

// buildHelper compiles the GPU helper against NVIDIA's header. It links against a stand-in for the
// driver, so that it can be built where there is none, such as on a cluster's login node. The
// header and the stand-in's source stay in include/ beside the helper.
func buildHelper(target string) error {
	if runtime.GOOS != "linux" {
		return errors.New("the GPU path needs Linux")
	}
	include := filepath.Join(filepath.Dir(target), "include")
	header, stubs := filepath.Join(include, "cuda.h"), filepath.Join(include, "stubs.c")
	if err := fetch("the CUDA header", header, headerSources); err != nil {
		return err
	}
	cc := strings.Fields(cmp.Or(os.Getenv("CC"), "cc"))
	compile := func(args ...string) (string, error) {
		return output(exec.Command(cc[0], slices.Concat(cc[1:], args)...))
	}
	declarations, err := compile("-E", "-P", header)
	if err != nil {
		return err
	}
	if err := os.WriteFile(stubs, stubSource(declarations), 0o644); err != nil {
		return err
	}
	if _, err := compile("-shared", "-fPIC", "-Wl,-soname,libcuda.so.1", "-o", filepath.Join(include, "libcuda.so"), stubs); err != nil {
		return err
	}
	// The tag must not be "cuda", which switches on gorgonia's cuDNN code.
	build := exec.Command("go", "build", "-tags", "gpuhelper", "-o", target, "github.com/apfrm/apfrm/export/internal/gpuhelper")
	build.Env = append(os.Environ(), "CGO_ENABLED=1",
		fmt.Sprintf("CGO_CFLAGS=-O1 -w '-I%s'", include), fmt.Sprintf("CGO_LDFLAGS='-L%s' -Wl,-z,lazy", include))
	_, err = output(build)
	return err
}

var driverFunction = regexp.MustCompile(`CUresult\s+(cu[A-Z]\w*)\s*\(`)

// stubSource returns C that defines every function of the driver as "not supported". The
// definitions are weak, so a test can link its own over them.
func stubSource(declarations string) []byte {
	var names []string
	for _, match := range driverFunction.FindAllStringSubmatch(declarations, -1) {
		names = append(names, match[1])
	}
	slices.Sort(names)
	var source []byte
	for _, name := range slices.Compact(names) {
		source = fmt.Appendf(source, "__attribute__((weak)) int %s(void) { return 801; }\n", name)
	}
	return source
}

func output(cmd *exec.Cmd) (string, error) {
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("building the GPU helper: %s: %w", cmd.Args[0], err)
	}
	return string(out), nil
}
