package core

import (
	"cmp"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/mib"
)

// wayTable is the ways that have a route.
type wayTable struct {
	runtime    Runtime
	stats      *mib.Counters
	maxWorkers int
	backlogged atomic.Int32 // batches

	mu    sync.Mutex
	byKey map[carrier.Way]*way
	empty sync.Cond
}

func (t *wayTable) init(r Runtime, stats *mib.Counters, maxWorkers int) {
	t.runtime, t.stats, t.maxWorkers = r, stats, cmp.Or(maxWorkers, workersPerProcessor*runtime.GOMAXPROCS(0))
	t.byKey, t.empty.L = make(map[carrier.Way]*way), &t.mu
}

func (t *wayTable) acquire(key carrier.Way) *way {
	t.mu.Lock()
	defer t.mu.Unlock()
	w := t.byKey[key]
	if w == nil {
		w = &way{table: t, key: key}
		w.work = w.run
		t.byKey[key] = w
	}
	w.refs++
	return w
}

func (t *wayTable) release(w *way) {
	t.mu.Lock()
	defer t.mu.Unlock()
	w.refs--
	if w.refs == 0 {
		delete(t.byKey, w.key)
	}
	if len(t.byKey) == 0 {
		t.empty.Broadcast()
	}
}

func (t *wayTable) awaitNone() {
	t.mu.Lock()
	defer t.mu.Unlock()
	for len(t.byKey) > 0 {
		t.empty.Wait()
	}
}
