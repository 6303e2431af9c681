package sctp

import (
	"runtime"
	"sync"
	"sync/atomic"

	"gvisor.dev/gvisor/pkg/tcpip"
)

// workers runs a stack's transmitters, and makes them take turns once they
// outnumber the processors. With a goroutine each, Go's scheduler leaves some of
// a thousand without a turn for seconds.
type workers struct {
	clock tcpip.Clock
	limit int
	// crowded says that the queue is not empty.
	crowded atomic.Bool

	mu      sync.Mutex
	running int
	queue   []*association

	// If no worker ends a turn within slowWrite, all are taken to be stuck in a link
	// that blocks. They are written off, and a new shift starts.
	shift      uint64
	shiftSize  int // doubles while shifts get stuck
	watching   bool
	progressed bool
}

func (w *workers) init(clock tcpip.Clock) {
	w.clock, w.limit = clock, 4*runtime.GOMAXPROCS(0)
}

// start takes over the role of a's transmitter.
func (w *workers) start(a *association) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.running < w.limit {
		w.hireLocked(a)
		return
	}
	w.queue = append(w.queue, a)
	w.crowded.Store(true)
	w.watchLocked()
}

func (w *workers) hireLocked(a *association) {
	w.running++
	a.shift = w.shift
	go a.work()
}

// run is a worker, which goes on with those that wait.
func (w *workers) run(a *association) {
	for shift := a.shift; a != nil; a = w.next(shift) {
		a.mu.Lock()
		a.transmitAndUnlock(unlimited)
		if w.crowded.Load() {
			runtime.Gosched() // for the readers and writers that it has woken
		}
	}
}

// next returns nil to a worker that is to end.
func (w *workers) next(shift uint64) *association {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.progressed, w.shiftSize = true, 0
	switch {
	case shift != w.shift:
	case len(w.queue) == 0 || w.running > w.limit:
		w.running--
	default:
		return w.popLocked()
	}
	return nil
}

func (w *workers) popLocked() *association {
	a := w.queue[0]
	if w.queue[0], w.queue = nil, w.queue[1:]; len(w.queue) == 0 {
		w.queue = nil
		w.crowded.Store(false)
	}
	return a
}

func (w *workers) watchLocked() {
	if !w.watching {
		w.watching, w.progressed = true, false
		w.clock.AfterFunc(slowWrite, w.replaceStuck)
	}
}

func (w *workers) replaceStuck() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.watching = false; !w.progressed && len(w.queue) > 0 {
		w.shift, w.running, w.shiftSize = w.shift+1, 0, max(w.limit, 2*min(w.shiftSize, len(w.queue)))
		for range min(w.shiftSize, len(w.queue)) {
			w.hireLocked(w.popLocked())
		}
	}
	if len(w.queue) > 0 {
		w.watchLocked()
	}
}
