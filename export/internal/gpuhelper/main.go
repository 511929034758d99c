//go:build gpuhelper

// Gpuhelper prints the CUDA devices as JSON. It is a program of its own because it cannot be loaded
// without a driver, and because gorgonia.org/cu ends the process if the driver does not start.
package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"runtime"

	"gorgonia.org/cu"
)

type device struct {
	Index      int    `json:"index"`
	Name       string `json:"name"`
	Capability string `json:"capability"`
	Driver     int    `json:"driver"`
	Memory     int64  `json:"memory"`
	Free       int64  `json:"free"`
	Fault      string `json:"fault,omitempty"`
}

func main() {
	runtime.LockOSThread() // a context belongs to the thread that made it
	if err := list(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func list() error {
	count, err := cu.NumDevices()
	if err != nil {
		return err
	}
	devices := make([]device, count)
	for i := range devices {
		devices[i] = device{Index: i, Driver: cu.Version()}
		if err := devices[i].describe(); err != nil {
			devices[i].Fault = err.Error()
		}
	}
	return json.NewEncoder(os.Stdout).Encode(devices)
}

func (d *device) describe() error {
	handle, err := cu.GetDevice(d.Index)
	if err != nil {
		return err
	}
	if d.Name, err = handle.Name(); err != nil {
		return err
	}
	major, minor, err := handle.ComputeCapability()
	if err != nil {
		return err
	}
	d.Capability = fmt.Sprintf("%d.%d", major, minor)
	if d.Memory, err = handle.TotalMem(); err != nil {
		return err
	}
	context, err := handle.MakeContext(cu.SchedAuto)
	if err != nil {
		return err
	}
	d.Free, _, err = cu.MemInfo()
	return errors.Join(err, context.Destroy())
}
