package export

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/apfrm/apfrm/export/internal/cache"
)

const (
	// leastDriver is the CUDA version that onnxruntime's provider is built for, as drivers number it.
	leastDriver = 13000
	// helperPatience bounds the wait for a driver that hangs.
	helperPatience = 30 * time.Second
	gpuRemedy      = "run `make gpu` in a clone of apfrm"
)

// GPU is a CUDA device.
type GPU struct {
	Index      int    `json:"index"`
	Name       string `json:"name"`
	Capability string `json:"capability"` // compute capability
	Driver     int    `json:"driver"`     // 1000·major + 10·minor of the driver's CUDA version
	Memory     int64  `json:"memory"`     // bytes
	Free       int64  `json:"free"`
	Fault      string `json:"fault,omitempty"` // why it cannot be used
}

// GPUs lists the CUDA devices. If there are none, the error says why and what to do.
func GPUs() ([]GPU, error) {
	folder, err := cache.Find()
	if err != nil && !seesGPU() {
		return nil, ErrNoGPU
	} else if err != nil {
		return nil, fmt.Errorf("GPU support cannot be found: %w", err)
	}
	ctx, cancel := context.WithTimeout(context.Background(), helperPatience)
	defer cancel()
	var stdout, stderr strings.Builder
	helper := exec.CommandContext(ctx, folder.Helper())
	helper.Stdout, helper.Stderr, helper.WaitDelay = &stdout, &stderr, time.Second
	if err := helper.Run(); ctx.Err() != nil {
		return nil, errors.New("the NVIDIA driver does not answer: check it with `nvidia-smi`")
	} else if err != nil {
		return nil, explainHelper(err, strings.TrimSpace(stdout.String()+stderr.String()))
	}
	var gpus []GPU
	if err := json.Unmarshal([]byte(stdout.String()), &gpus); err != nil {
		return nil, fmt.Errorf("the GPU helper's report is unreadable (%w): %s", err, gpuRemedy)
	}
	if len(gpus) == 0 {
		return nil, errNoDevice
	}
	for i, gpu := range gpus {
		if gpu.Driver < leastDriver {
			gpus[i].Fault = fmt.Sprintf("its driver supports CUDA %d.%d; update it to one for CUDA %d",
				gpu.Driver/1000, gpu.Driver%1000/10, leastDriver/1000)
		}
		if !hasCode(gpu.Capability) && !ownProvider() {
			gpus[i].Fault = fmt.Sprintf("onnxruntime's CUDA provider has no code for compute capability %s, only for 7.5, 8.x, 9.x and 12.x; "+
				"set %s to an onnxruntime built for this card", gpu.Capability, cache.LibraryVariable)
		}
	}
	return gpus, nil
}

// hasCode reports whether the provider that `make gpu` fetches runs on a card. It holds machine code
// for sm_75, 80, 86, 89, 90 and 120, and no PTX from which a driver could compile more. Code for X.y
// runs on X.z if z ≥ y. A capability that is not known is left to the first run of the graphs.
func hasCode(capability string) bool {
	var major, minor int
	if _, err := fmt.Sscanf(capability, "%d.%d", &major, &minor); err != nil {
		return true
	}
	least, ok := map[int]int{7: 5, 8: 0, 9: 0, 12: 0}[major]
	return ok && minor >= least
}

// ownProvider reports whether the user has named an onnxruntime with a CUDA provider beside it,
// which may have been built for any card.
func ownProvider() bool {
	library := os.Getenv(cache.LibraryVariable)
	return library != "" && hasCUDAProvider(library)
}

func hasCUDAProvider(library string) bool {
	_, err := os.Stat(filepath.Join(filepath.Dir(library), "libonnxruntime_providers_cuda.so"))
	return err == nil
}

// ErrNoGPU is what GPUs and BestGPU return on a machine that has no NVIDIA GPU at all.
var ErrNoGPU = errors.New("this machine has no NVIDIA GPU (on one that has, " + gpuRemedy + ")")

// gpuSigns are files that show a GPU without the helper: the driver's on Linux, and its library under WSL.
var gpuSigns = []string{"/dev/nvidiactl", "/proc/driver/nvidia/version", "/usr/lib/wsl/lib/libcuda.so.1"}

func seesGPU() bool {
	return slices.ContainsFunc(gpuSigns, func(path string) bool {
		_, err := os.Stat(path)
		return err == nil
	})
}

var errNoDevice = errors.New("the NVIDIA driver sees no GPU: check `nvidia-smi` and CUDA_VISIBLE_DEVICES")

// noDriver is an ErrNoGPU, unless the machine shows signs of one.
type noDriver struct{}

func (noDriver) Is(target error) bool { return target == ErrNoGPU && !seesGPU() }
func (noDriver) Error() string {
	return "there is no NVIDIA driver (libcuda.so.1): install one, or move to a machine with a GPU"
}

func explainHelper(err error, said string) error {
	// gorgonia.org/cu puts a link to NVIDIA's manual before the driver's own word.
	if _, cause, ok := strings.Cut(said, "for details on: "); ok {
		said = cause
	}
	said, _, _ = strings.Cut(said, "\n")
	switch {
	case errors.Is(err, fs.ErrNotExist) && !seesGPU():
		return ErrNoGPU
	case errors.Is(err, fs.ErrNotExist):
		return errors.New("GPU support is not installed: " + gpuRemedy)
	case strings.Contains(said, "libcuda.so"):
		return noDriver{}
	case said == "NoDevice":
		return errNoDevice
	}
	return fmt.Errorf("the NVIDIA driver did not start (%s): check it with `nvidia-smi`", cmp.Or(said, err.Error()))
}

// BestGPU returns the usable device with the most free memory.
func BestGPU() (*GPU, error) {
	gpus, err := GPUs()
	if err != nil {
		return nil, err
	}
	usable := slices.DeleteFunc(slices.Clone(gpus), func(gpu GPU) bool { return gpu.Fault != "" })
	if len(usable) == 0 {
		return nil, fmt.Errorf("GPU %d cannot be used: %s (see `apfrm devices`)", gpus[0].Index, gpus[0].Fault)
	}
	best := slices.MaxFunc(usable, func(a, b GPU) int { return cmp.Compare(a.Free, b.Free) })
	return &best, nil
}

// providerOptions configures onnxruntime's CUDA provider. TF32 would round the operands of every
// matrix product to ten bits. A nil GPU has no options.
func (gpu *GPU) providerOptions() map[string]string {
	if gpu == nil {
		return nil
	}
	return map[string]string{
		"device_id":             fmt.Sprint(gpu.Index),
		"use_tf32":              "0",
		"arena_extend_strategy": "kSameAsRequested",
	}
}
