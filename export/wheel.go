//go:build cgo

package export

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strconv"

	"github.com/apfrm/apfrm/export/internal/cache"
)

// wheelVariable names the folder of the onnxruntime package that the Python package sees. Unlike
// cache.LibraryVariable it only offers a library, which is passed over where it cannot serve.
const wheelVariable = "APFRM_ONNXRUNTIME_PACKAGE"

// libraryName matches libonnxruntime.so.1.31.1 and libonnxruntime.1.31.1.dylib, and captures the minor version.
var libraryName = regexp.MustCompile(`^libonnxruntime(?:\.so)?\.1\.(\d+)\.`)

// wheelLibrary returns the library of an installed onnxruntime or onnxruntime-gpu wheel, or "".
func wheelLibrary(forGPU bool) string {
	for _, folder := range wheelFolders() {
		files, _ := os.ReadDir(filepath.Join(folder, "capi")) // a folder that cannot be read offers nothing
		for _, file := range files {
			path := filepath.Join(folder, "capi", file.Name())
			if recentEnough(file.Name()) && (!forGPU || hasCUDAProvider(path)) {
				return path
			}
		}
	}
	return ""
}

// wheelFolders returns the package that Python named, and those of the environment that this program was installed into.
func wheelFolders() (folders []string) {
	if named := os.Getenv(wheelVariable); named != "" {
		folders = append(folders, named)
	}
	program, err := os.Executable()
	if err == nil {
		program, err = filepath.EvalSymlinks(program)
	}
	if err != nil {
		return folders
	}
	prefix := filepath.Dir(filepath.Dir(program))
	found, _ := fs.Glob(os.DirFS(prefix), "lib*/python3*/*-packages/onnxruntime") // the pattern is well formed
	for _, folder := range found {
		folders = append(folders, filepath.Join(prefix, folder))
	}
	return folders
}

// recentEnough reports whether a file is a library that the Go binding can use. Each release of onnxruntime keeps
// the C interfaces of the earlier ones.
func recentEnough(name string) bool {
	return minorVersion(name) >= minorVersion("libonnxruntime.so."+cache.RuntimeVersion)
}

// minorVersion is zero for a file that is not the library.
func minorVersion(name string) int {
	match := libraryName.FindStringSubmatch(name)
	if match == nil {
		return 0
	}
	minor, _ := strconv.Atoi(match[1])
	return minor
}
