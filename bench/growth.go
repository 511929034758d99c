package main

import (
	"fmt"
	"runtime"
)

// benchGrowth sets the time and memory of a step beside its arithmetic as the dimension grows.
func benchGrowth(python) error {
	header("d", "GFLOP a step", "ms a step", "MB held", "growth of arithmetic", "of time", "of memory")
	var last [3]float64
	for _, d := range []int{10, 100, 1000} {
		s, before := large, liveBytes()
		s.Dim = d
		w, err := newWorkload(s)
		if err != nil {
			return err
		}
		w.run(2)
		seconds := medianTime(5, func() { w.run(1) })
		if w.err != nil {
			return w.err
		}
		memory := liveBytes() - before
		now := [3]float64{w.flops() / 1e9, 1e3 * seconds, memory / 1e6}
		cells := []string{fmt.Sprint(d), figure(now[0]), figure(now[1]), figure(now[2]), "", "", ""}
		for i := range now {
			if last[i] > 0 {
				cells[4+i] = "×" + figure(now[i]/last[i])
			}
		}
		row(cells...)
		last = now
	}
	return nil
}

func liveBytes() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // the first only retires what sync.Pools hold
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}
