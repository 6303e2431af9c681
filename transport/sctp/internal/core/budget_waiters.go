package core

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
)

// budgetWaiters are the associations whose send buffers are full under a ceiling.
// It is the others that lift a ceiling, and these may have no packet or timer
// for a long time to make them look at it again.
type budgetWaiters struct {
	// lowest is the lowest ceiling among them, or 0 if there is none.
	lowest atomic.Int64

	// mu comes after Association.mu, and no lock is taken under it.
	mu           sync.Mutex
	associations map[*Association]struct{}
	wakeDue      bool
	nextWake     mono.Time // the earliest
}

// budgetWakeGap bounds the work when memory use hovers at a threshold.
const budgetWakeGap = 10 * time.Millisecond

// await has a locked association charged again when the ceiling rises.
func (b *budget) await(a *Association, ceiling int) {
	if a.account.listedUnder != 0 && a.account.listedUnder <= ceiling {
		return
	}
	a.account.listedUnder = ceiling
	b.waiters.add(a, int64(ceiling))
	b.reviewWaiters() // it may have risen since it was read
}

// leave follows the removal of a locked association, which gives the others a
// larger share.
func (b *budget) leave(a *Association) {
	if a.account.listedUnder != 0 {
		b.waiters.remove(a)
	}
	b.reviewWaiters()
}

// reviewWaiters wakes the waiters if the ceiling has risen. A timer does that,
// since the caller holds an association's lock.
func (b *budget) reviewWaiters() {
	lowest := b.waiters.lowest.Load()
	if lowest == 0 {
		return
	}
	if ceiling := int64(b.bufferCeiling()); ceiling != 0 && ceiling <= lowest {
		return
	}
	if delay, first := b.waiters.schedule(b.runtime.Now()); first {
		b.runtime.AfterFunc(delay, b.wakeWaiters)
	}
}

func (b *budget) wakeWaiters() {
	for a := range b.waiters.take(b.runtime.Now()) {
		a.mu.Lock()
		a.account.listedUnder = 0
		a.unlockAndNotify()
	}
}

func (w *budgetWaiters) add(a *Association, ceiling int64) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.associations == nil {
		w.associations = make(map[*Association]struct{})
	}
	w.associations[a] = struct{}{}
	if lowest := w.lowest.Load(); lowest == 0 || ceiling < lowest {
		w.lowest.Store(ceiling)
	}
}

func (w *budgetWaiters) remove(a *Association) {
	w.mu.Lock()
	defer w.mu.Unlock()
	delete(w.associations, a)
	if len(w.associations) == 0 {
		w.lowest.Store(0)
	}
}

// schedule returns how long until the next wake-up, and whether none was due.
func (w *budgetWaiters) schedule(now mono.Time) (delay time.Duration, first bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	first, w.wakeDue = !w.wakeDue, true
	return max(w.nextWake.Sub(now), 0), first
}

func (w *budgetWaiters) take(now mono.Time) map[*Association]struct{} {
	w.mu.Lock()
	defer w.mu.Unlock()
	taken := w.associations
	w.associations, w.wakeDue, w.nextWake = nil, false, now.Add(budgetWakeGap)
	w.lowest.Store(0)
	return taken
}
