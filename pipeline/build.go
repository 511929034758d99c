package pipeline

import (
	"runtime"
	"runtime/debug"
	"syscall"

	"github.com/klauspost/cpuid/v2"
)

// Build describes the program and the machine that ran a stage.
type Build struct {
	Version string `json:"version"`
	Commit  string `json:"commit"`
	Go      string `json:"go"`
	System  string `json:"system"` // such as linux/amd64
	CPU     string `json:"cpu"`
	Kernels string `json:"kernels"`
	Threads int    `json:"threads"`
}

// commit is set by the Makefile, for toolchains that are told not to record it themselves.
var commit = "unknown"

// ThisBuild describes the running program, whose arithmetic uses the named set of kernels. The
// commit is "unknown" if the program was built outside a clone, and ends in "+dirty" if the clone
// had changes.
func ThisBuild(version, kernels string) Build {
	b := Build{
		Version: version, Commit: commit, Go: runtime.Version(), System: runtime.GOOS + "/" + runtime.GOARCH,
		CPU: cpuid.CPU.BrandName, Kernels: kernels, Threads: runtime.GOMAXPROCS(0),
	}
	if b.CPU == "" {
		b.CPU = runtime.GOARCH
	}
	info, ok := debug.ReadBuildInfo()
	if !ok {
		return b
	}
	dirty := ""
	for _, s := range info.Settings {
		switch {
		case s.Key == "vcs.revision":
			b.Commit = s.Value
		case s.Key == "vcs.modified" && s.Value == "true":
			dirty = "+dirty"
		}
	}
	b.Commit += dirty
	return b
}

// peakMemory returns the most memory that this process has had resident, in bytes.
func peakMemory() int64 {
	var usage syscall.Rusage
	if syscall.Getrusage(syscall.RUSAGE_SELF, &usage) != nil {
		return 0
	}
	if runtime.GOOS == "darwin" {
		return usage.Maxrss
	}
	return usage.Maxrss << 10
}
