//go:build realgpu

package paper

import (
	"log"
	"testing"

	"github.com/apfrm/apfrm/export"
)

// TestMain moves the device's tests to an NVIDIA GPU. It needs what `make gpu` installs.
func TestMain(m *testing.M) {
	var err error
	if testGPU, err = export.BestGPU(); err == nil {
		err = export.CheckDevice(testGPU)
	}
	if err != nil {
		log.Fatal(err)
	}
	log.Printf("%+v", *testGPU)
	m.Run()
}
