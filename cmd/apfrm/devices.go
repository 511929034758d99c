package main

import (
	"fmt"
	"runtime"
	"strings"

	"github.com/spf13/cobra"

	"github.com/apfrm/apfrm/export"
	"github.com/apfrm/apfrm/internal/kernel"
)

func init() { register(newDevices) }

func newDevices() *cobra.Command {
	return &cobra.Command{
		Use:   "devices",
		Short: "List the CPU, onnxruntime and the GPUs that can evaluate a model",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := fmt.Fprintln(cmd.OutOrStdout(), strings.Join(deviceLines(), "\n"))
			return err
		},
	}
}

func deviceLines() (lines []string) {
	add := func(label, format string, args ...any) {
		lines = append(lines, fmt.Sprintf("%-13s", label)+fmt.Sprintf(format, args...))
	}
	add("cpu", "%d threads, %s kernels", runtime.GOMAXPROCS(0), kernel.Name())
	if version, path, err := export.Runtime(); err != nil {
		add("onnxruntime", "none: %v", err)
	} else {
		add("onnxruntime", "%s, %s", version, path)
	}
	gpus, err := export.GPUs()
	if err != nil {
		add("cuda", "none: %v", err)
	}
	const gib = 1 << 30
	for _, gpu := range gpus {
		label := fmt.Sprint("cuda:", gpu.Index)
		if gpu.Fault != "" {
			add(label, "%s, unusable: %s", gpu.Name, gpu.Fault)
			continue
		}
		add(label, "%s, compute capability %s, %.1f of %.1f GiB free",
			gpu.Name, gpu.Capability, float64(gpu.Free)/gib, float64(gpu.Memory)/gib)
	}
	return lines
}
