package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/apfrm/apfrm/internal/kernel"
)

// python is the interpreter that runs the peers.
type python string

func (p python) command(script string) *exec.Cmd {
	cmd := exec.Command(string(p), filepath.Join("bench", script))
	cmd.Env = append(os.Environ(), "JAX_PLATFORMS=cpu", "ORT_DISABLE_TELEMETRY=1", fmt.Sprint("OMP_NUM_THREADS=", cores))
	if kernel.Name() == "avx2" { // the peers must not have wider vectors than apfrm
		cmd.Env = append(cmd.Env, "XLA_FLAGS=--xla_cpu_max_isa=AVX2", "ONEDNN_MAX_CPU_ISA=AVX2",
			"ATEN_CPU_CAPABILITY=avx2", "MKL_ENABLE_INSTRUCTIONS=AVX2")
	}
	cmd.Stderr = os.Stderr
	return cmd
}

// ask gives a script its task as JSON on standard input, and decodes what it prints.
func (p python) ask(script string, task, answer any) error {
	input, err := json.Marshal(task)
	if err != nil {
		return err
	}
	cmd := p.command(script)
	cmd.Stdin = bytes.NewReader(input)
	output, err := cmd.Output()
	if err == nil {
		err = json.Unmarshal(output, answer)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", script, err)
	}
	return nil
}

// show runs a script that prints its own table.
func (p python) show(script string) error {
	cmd := p.command(script)
	cmd.Stdout = os.Stdout
	return cmd.Run()
}
