// Command gen writes the AVX2, AVX-512 and NEON kernels into the current folder.
// Run it with `go generate ./internal/kernel`.
//
// Each x86 kernel is described once, on groups of vectors (group.go), and emitted by avo for both
// instruction sets. avo has no arm64, so the files neon_*.go have a small assembler and loops of their
// own. All three share the formulas of the elementary functions and the activations.
package main

import (
	"fmt"
	"log"
	"os"
	"regexp"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/ir"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/pass"
	"github.com/mmcloughlin/avo/printer"
)

func main() {
	files, err := generate()
	if err != nil {
		log.Fatal(err)
	}
	for name, text := range files {
		if err := os.WriteFile(name, text, 0o644); err != nil {
			log.Fatal(err)
		}
	}
}

// beyondAVX2 matches the registers that only AVX-512 has. avo hands them out under pressure,
// and the assembler then switches encoding without a word.
var beyondAVX2 = regexp.MustCompile(`\b([XY](1[6-9]|[23]\d)|Z\d+|K\d)\b`)

// generate returns the text of each generated file by name.
func generate() (map[string][]byte, error) {
	assembly, stubs := generateNEON()
	files := map[string][]byte{"neon_arm64.s": assembly, "neon_arm64.go": stubs}
	for name, wide := range map[string]bool{"avx2": false, "avx512": true} {
		u := &unit{Context: build.NewContext(), wide: wide, constants: map[string]operand.Mem{}}
		u.kernels()
		file, err := u.Result()
		if err == nil {
			err = compile(file)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		config := printer.Config{Argv: []string{"go", "run", "./gen"}, Pkg: "kernel"}
		for ext, p := range map[string]printer.Builder{".s": printer.NewGoAsm, ".go": printer.NewStubs} {
			text, err := p(config).Print(file)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", name, err)
			}
			if register := beyondAVX2.Find(text); !wide && register != nil {
				return nil, fmt.Errorf("%s: a kernel needs register %s; unroll it less", name, register)
			}
			files[name+"_amd64"+ext] = text
		}
	}
	return files, nil
}

// compile allocates registers, and names the function in which they run out.
func compile(file *ir.File) error {
	err := pass.Compile.Execute(file)
	for _, fn := range file.Functions() {
		if err != nil && fn.Allocation == nil {
			return fmt.Errorf("%s: %w", fn.Name, err)
		}
	}
	return err
}

// kernels emits every kernel of one instruction set.
func (u *unit) kernels() {
	single, double := emitter{u, 4}, emitter{u, 8}
	for _, e := range []emitter{single, double} {
		e.panels()
		e.elementwise()
		e.mulAdd()
		if !u.wide { // 512-bit shuffles gain nothing, so both back ends use this one
			e.transpose()
		}
	}
	single.adamDirection()
	single.addRows()
	single.dotColumns()
	single.rowSums()
	single.activate("activateTanh", x86.tanhLayer)
	single.activate("activateSiLU", x86.siluLayer)
	single.addThird("addThirdTanh", x86.tanhThird)
	single.addThird("addThirdSiLU", x86.siluThird)
	for order := range 3 {
		single.ridge(order)
	}
	single.ridgeGradient()
	single.stencil()
	single.peak()
	double.conversions()
	double.unary("exp", func(g group, x value) value { return x86{g}.exp(x) })
	double.unary("log", group.log)
	double.unary("tanh", func(g group, x value) value { return x86{g}.tanh(x) })
}
