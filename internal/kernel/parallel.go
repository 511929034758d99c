package kernel

import (
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// Waking a sleeping thread takes some 50 µs, too long between tasks of a millisecond, so an
// idle worker first spins. Each wait that outlasts maxSpin halves its next spin, which keeps
// the waste small when other processes need the cores.
const (
	maxSpin = 2 * time.Millisecond
	minSpin = 5 * time.Microsecond
)

// job is one call of Parallel.
type job struct {
	do      func(i int)
	n       int64
	brief   bool         // a task takes microseconds, so a caller may do one while it waits for its own job
	next    atomic.Int64 // the first task that nobody has taken
	seats   int          // workers that may still join; guarded by pool.Mutex
	busy    atomic.Int32 // workers that joined and have not left, for the caller to spin on
	left    sync.WaitGroup
	failure atomic.Pointer[any] // the first panic on a worker
}

var jobPool = sync.Pool{New: func() any { return new(job) }}

// pool is the process's workers and the jobs open to them.
var pool workers

type workers struct {
	sync.Mutex
	open     []*job
	started  int
	sleeping []chan struct{}
	posted   atomic.Uint64 // counts jobs, for idle workers to spin on
	spinning atomic.Int32  // workers and callers that have nothing to do, and would join a brief job at once
}

// Parallel calls do(0), …, do(n−1), in no fixed order, on up to GOMAXPROCS goroutines, and
// returns when all have returned. The caller is one of them, so calls may be nested or
// concurrent. A panic in do is raised again in the caller.
func Parallel(n int, do func(i int)) { parallel(n, false, do) }

func parallel(n int, brief bool, do func(i int)) {
	helpers := min(n, runtime.GOMAXPROCS(0)) - 1
	if helpers <= 0 {
		for i := range n {
			do(i)
		}
		return
	}
	j := jobPool.Get().(*job)
	j.do, j.n, j.seats, j.brief = do, int64(n), helpers, brief
	j.next.Store(0)
	pool.post(j)
	defer j.finish()
	j.run()
}

func (j *job) run() {
	for i := j.next.Add(1) - 1; i < j.n; i = j.next.Add(1) - 1 {
		j.do(int(i))
	}
}

// help runs tasks on a worker that has joined j.
func (j *job) help() {
	defer func() {
		if cause := recover(); cause != nil {
			failure := cause // a copy, so that only a panic allocates
			j.failure.CompareAndSwap(nil, &failure)
			j.next.Store(j.n)
		}
		j.left.Done()
		j.busy.Add(-1)
	}()
	j.run()
}

// finish closes j and waits for the workers that joined it. One that has not yet been
// scheduled has not joined, and delays nobody.
func (j *job) finish() {
	j.next.Store(j.n)
	pool.withdraw(j)
	if j.brief {
		spin(time.Now(), maxSpin, j.deserted)
	} else {
		pool.helpUntil(j.deserted)
	}
	j.left.Wait()
	failure := j.failure.Swap(nil)
	j.do = nil
	jobPool.Put(j)
	if failure != nil {
		panic(*failure)
	}
}

func (j *job) deserted() bool { return j.busy.Load() == 0 }

// helpUntil does the tasks of brief jobs until done comes true, or none has been posted for maxSpin.
func (w *workers) helpUntil(done func() bool) {
	for !done() {
		seen := w.posted.Load()
		if j := w.join(nil, true); j != nil {
			j.help()
		} else if !w.idle(time.Now(), maxSpin, func() bool { return done() || w.posted.Load() != seen }) {
			return
		}
	}
}

// idle is spin, during which others can tell that help is at hand.
func (w *workers) idle(start time.Time, limit time.Duration, ready func() bool) bool {
	w.spinning.Add(1)
	defer w.spinning.Add(-1)
	return spin(start, limit, ready)
}

// spin reports whether ready came true within limit of start.
func spin(start time.Time, limit time.Duration, ready func() bool) bool {
	for time.Since(start) < limit {
		if ready() {
			return true
		}
	}
	return false
}

func (w *workers) post(j *job) {
	w.Lock()
	w.open = append(w.open, j)
	for ; w.started < j.seats; w.started++ {
		go w.work()
	}
	for range min(j.seats, len(w.sleeping)) {
		last := len(w.sleeping) - 1
		w.sleeping[last] <- struct{}{}
		w.sleeping = w.sleeping[:last]
	}
	w.Unlock()
	w.posted.Add(1)
}

func (w *workers) withdraw(j *job) {
	w.Lock()
	defer w.Unlock()
	i := slices.Index(w.open, j)
	w.open = slices.Delete(w.open, i, i+1)
}

// join takes a seat in a job with tasks left. If there is none it returns nil, and puts
// wake, unless that is nil, among the sleeping.
func (w *workers) join(wake chan struct{}, onlyBrief bool) *job {
	w.Lock()
	defer w.Unlock()
	for _, j := range w.open {
		if j.seats > 0 && j.next.Load() < j.n && (j.brief || !onlyBrief) {
			j.seats--
			j.busy.Add(1)
			j.left.Add(1)
			return j
		}
	}
	if wake != nil {
		w.sleeping = append(w.sleeping, wake)
	}
	return nil
}

func (w *workers) work() {
	wake, patience := make(chan struct{}, 1), maxSpin
	for {
		idle := time.Now()
		j := w.await(wake, patience)
		if time.Since(idle) < 2*maxSpin {
			patience = maxSpin
		} else {
			patience = max(patience/2, minSpin)
		}
		j.help()
	}
}

// await returns the next job joined, spinning for patience before each sleep.
func (w *workers) await(wake chan struct{}, patience time.Duration) *job {
	for start := time.Now(); ; {
		seen := w.posted.Load()
		if j := w.join(nil, false); j != nil {
			return j
		}
		if w.idle(start, patience, func() bool { return w.posted.Load() != seen }) {
			continue
		}
		if j := w.join(wake, false); j != nil {
			return j
		}
		<-wake
		start = time.Now()
	}
}
