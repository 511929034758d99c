// Command bench times apfrm beside its peers, on the same cores in the same run, and prints the
// tables of docs/performance.md. Run it from the repository's root, as `make bench` does.
//
//	go run ./bench [-python PATH] [gemm|step|growth|sites|cost|density|mesh|space|grid|fit|rows|surface|paper]...
package main

import (
	"flag"
	"fmt"
	"os"
	"runtime"
	"slices"
	"strings"

	"github.com/apfrm/apfrm/internal/kernel"
)

type benchmark struct {
	name, title string
	run         func(python) error
}

var benchmarks = []benchmark{
	{"gemm", "Matrix products", benchGemm},
	{"step", "A training step", benchStep},
	{"growth", "Growth with the dimension", benchGrowth},
	{"sites", "Growth with the sites of a lattice", benchSites},
	{"cost", "The cost of the trace", benchCost},
	{"density", "Log-densities", benchDensity},
	{"mesh", "The mesh beside tuned solvers", benchMesh},
	{"space", "Three dimensions beside a plain grid", benchSpace},
	{"grid", "Beside a grid solver", benchGrid},
	{"fit", "Fitting beside PyDDM", benchFit},
	{"rows", "Fitting, as the rows grow", benchFitRows},
	{"surface", "A surface of prices beside QuantLib", benchSurface},
	{"paper", "The paper's method", func(p python) error { return p.show("paper.py") }},
}

func main() {
	interpreter := flag.String("python", "python3", "a Python that has bench/requirements.txt installed")
	flag.Parse()
	chosen, err := choose(flag.Args())
	if err == nil {
		err = kernel.Check()
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(2)
	}
	fmt.Printf("%s/%s, %d cores, %s kernels, %s\n", runtime.GOOS, runtime.GOARCH, cores, kernel.Name(), runtime.Version())
	status := 0
	for _, b := range chosen {
		fmt.Printf("\n## %s\n\n", b.title)
		if err := b.run(python(*interpreter)); err != nil {
			fmt.Fprintf(os.Stderr, "bench: %s: %v\n", b.name, err)
			status = 1
		}
	}
	os.Exit(status)
}

// choose returns the named benchmarks, or all of them if there are no names.
func choose(names []string) ([]benchmark, error) {
	if len(names) == 0 {
		return benchmarks, nil
	}
	var known []string
	for _, b := range benchmarks {
		known = append(known, b.name)
	}
	var chosen []benchmark
	for _, name := range names {
		i := slices.Index(known, name)
		if i < 0 {
			return nil, fmt.Errorf("unknown benchmark %q; choose from %s", name, strings.Join(known, ", "))
		}
		chosen = append(chosen, benchmarks[i])
	}
	return chosen, nil
}
