//go:build realgpu

package export

import "testing"

// TestOnGPU needs an NVIDIA GPU and what `make gpu` installs.
func TestOnGPU(t *testing.T) {
	gpu, err := BestGPU()
	if err == nil {
		_, _, err = loadRuntime(true)
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Logf("%+v", *gpu)
	conform(t, inProcess(gpu), 10_000)
	sessionAgrees(t, gpu)
	engineKeepsItsState(t, gpu)
}
