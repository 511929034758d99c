package kernel

import (
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

func TestParallelRunsEachTaskOnce(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(4))
	var callers sync.WaitGroup
	for range 3 {
		callers.Go(func() {
			for round := range 300 {
				outer, inner := round%7, round%5
				counts := make([]int, outer*inner)
				Parallel(outer, func(i int) {
					Parallel(inner, func(j int) { counts[i*inner+j]++ })
				})
				for i, count := range counts {
					if count != 1 {
						t.Errorf("task %d of %d×%d ran %d times", i, outer, inner, count)
					}
				}
			}
		})
	}
	callers.Wait()
}

// together runs do in n tasks that each wait for all to start, so it needs n goroutines.
func together(n int, do func(i int)) {
	var started sync.WaitGroup
	started.Add(n)
	Parallel(n, func(i int) {
		started.Done()
		started.Wait()
		do(i)
	})
}

func TestParallelWakesSleepingWorkers(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(4))
	var ran atomic.Int32
	for round := range 20 {
		together(4, func(int) { ran.Add(1) })
		time.Sleep(time.Duration(round) * maxSpin / 2)
	}
	if ran.Load() != 80 {
		t.Errorf("%d tasks ran, want 80", ran.Load())
	}
}

func TestAWaitingCallerTakesOnlyBriefTasks(t *testing.T) {
	var w workers
	var long, brief atomic.Int32
	w.open = []*job{
		{do: func(int) { long.Add(1) }, n: 3, seats: 1},
		{do: func(int) { brief.Add(1) }, n: 3, seats: 1, brief: true},
	}
	w.helpUntil(func() bool { return false })
	if long.Load() != 0 || brief.Load() != 3 {
		t.Errorf("it did %d long and %d brief tasks, want 0 and 3", long.Load(), brief.Load())
	}
}

func TestParallelKeepsToGOMAXPROCS(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(4))
	together(4, func(int) {})
	runtime.GOMAXPROCS(2)
	var running atomic.Int32
	Parallel(20, func(int) {
		if now := running.Add(1); now > 2 {
			t.Errorf("%d tasks ran at once", now)
		}
		time.Sleep(time.Millisecond)
		running.Add(-1)
	})
}

func TestParallelPassesPanicsOn(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(3))
	for culprit := range 3 {
		func() {
			defer func() {
				if got := recover(); got != culprit {
					t.Errorf("recovered %v, want %d", got, culprit)
				}
			}()
			together(3, func(i int) {
				if i == culprit {
					panic(i)
				}
			})
		}()
	}
}
