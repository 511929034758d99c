//go:build fakedriver

package export

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/apfrm/apfrm/export/internal/cache"
)

// These tests need the helper that `make test-cuda-helper` builds.

// useFakeDriver puts first on the library path a driver built from the real header.
func useFakeDriver(t *testing.T) (library string) {
	folder, err := cache.Find()
	if err != nil {
		t.Fatal(err)
	}
	include, dir := filepath.Join(filepath.Dir(folder.Helper()), "include"), t.TempDir()
	library = filepath.Join(dir, "libcuda.so.1")
	build := exec.Command("cc", "-shared", "-fPIC", "-I", include, "-o", library, "testdata/fake_driver.c", filepath.Join(include, "stubs.c"))
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	t.Setenv("LD_LIBRARY_PATH", dir)
	return library
}

func TestFakeDriverIsListed(t *testing.T) {
	library := useFakeDriver(t)
	want := []GPU{
		{Index: 0, Name: "Fake GPU 0", Capability: "8.6", Driver: 13000, Memory: 24 << 30, Free: 2 << 30},
		{Index: 1, Name: "Fake GPU 1", Capability: "8.6", Driver: 13000, Memory: 24 << 30, Free: 20 << 30},
	}
	if got, err := GPUs(); err != nil || !slices.Equal(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
	for fault, best := range map[string]GPU{"": want[1], "busy": want[0]} {
		t.Setenv("FAKE_CUDA", fault)
		if got, err := BestGPU(); err != nil || *got != best {
			t.Errorf("fault %q: chose %+v, %v", fault, got, err)
		}
	}
	for fault, reason := range map[string]string{"none": "sees no GPU", "mismatch": "did not start", "old": "supports CUDA 12.4"} {
		t.Setenv("FAKE_CUDA", fault)
		if _, err := BestGPU(); err == nil || !strings.Contains(err.Error(), reason) {
			t.Errorf("fault %q: got %v, want %q", fault, err, reason)
		}
	}
	// An empty file hides any real driver.
	if err := os.Truncate(library, 0); err != nil {
		t.Fatal(err)
	}
	if _, err := GPUs(); err == nil || !strings.Contains(err.Error(), "no NVIDIA driver") {
		t.Errorf("without a driver: %v", err)
	}
}

func TestFakeDriverCardWithoutCodeIsPassedOver(t *testing.T) {
	useFakeDriver(t)
	for best, capabilities := range [][]string{
		{"6.1", "7.0", "7.2", "10.0", "10.3", "11.0", "13.0"},
		{"7.5", "8.0", "8.6", "8.7", "8.9", "9.0", "12.0", "12.1"},
	} {
		for _, capability := range capabilities {
			t.Setenv("FAKE_CUDA_CAPABILITY", capability)
			if got, err := BestGPU(); err != nil || got.Index != best {
				t.Errorf("capability %s: chose %+v, %v", capability, got, err)
			}
		}
	}
}

// The fake driver cannot compute, so the provider never starts on it: auto has to carry on.
func TestFakeDriverUnderTheCommand(t *testing.T) {
	useFakeDriver(t)
	dir := t.TempDir()
	binary := filepath.Join(dir, "apfrm")
	if out, err := exec.Command("go", "build", "-o", binary, "../cmd/apfrm").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	expect := func(status int, text string, args ...string) {
		t.Helper()
		cmd := exec.Command(binary, args...)
		cmd.Dir = dir
		out, err := cmd.CombinedOutput()
		if cmd.ProcessState.ExitCode() != status || !strings.Contains(string(out), text) {
			t.Fatalf("apfrm %v: %v, want status %d and %q in\n%s", args, err, status, text, out)
		}
	}
	expect(0, "Fake GPU 1, compute capability 8.6, 20.0 of 24.0 GiB free", "devices")
	expect(0, "", "train", "ou1")
	expect(0, "", "export", "ou1")
	density := []string{"density", "runs/ou1", "--grid", "x0=-1:1:3", "-t", "1", "--device"}
	t.Setenv("FAKE_CUDA_CAPABILITY", "10.0")
	for fault, reason := range map[string]string{"": "`make gpu`", "none": "sees no GPU", "alike": "no code for compute capability 10.0"} {
		t.Setenv("FAKE_CUDA", fault)
		expect(0, "using the CPU: ", append(density, "auto")...)
		expect(1, reason, append(density, "cuda")...)
		paper := []string{"train", "ou1", "--set", "train.method=paper", "--set", "train.epochs=1", "--set", "paper.batch=8"}
		paper = append(paper, "--out", "on"+fault)
		expect(1, reason, append(paper, "--device", "cuda")...)
		if _, err := os.Stat(filepath.Join(dir, "on"+fault)); err == nil {
			t.Errorf("fault %q: training began with no usable GPU", fault)
		}
		expect(0, "training on the CPU: ", append(paper, "--set", "train.engine=onnx")...)
	}
}
