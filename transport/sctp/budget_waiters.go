package sctp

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

	// mu comes after association.mu, and no lock is taken under it.
	mu           sync.Mutex
	associations map[*association]struct{}
	wakeDue      bool
	nextWake     mono.Time // the earliest
}

// budgetWakeGap bounds the work when memory use hovers at a threshold.
const budgetWakeGap = 10 * time.Millisecond

// awaitBudgetLocked has the association charged again when the ceiling rises.
func (a *association) awaitBudgetLocked(ceiling int) {
	if a.listedUnder != 0 && a.listedUnder <= ceiling {
		return
	}
	a.listedUnder = ceiling
	a.proto.budget.waiters.add(a, int64(ceiling))
	a.proto.reviewBudgetWaiters() // it may have risen since it was read
}

// leaveBudgetLocked follows the association's removal, which leaves the others a
// larger share.
func (a *association) leaveBudgetLocked() {
	if a.listedUnder != 0 {
		a.proto.budget.waiters.remove(a)
	}
	a.proto.reviewBudgetWaiters()
}

// reviewBudgetWaiters wakes the waiters if the ceiling has risen. A timer does
// that, since the caller holds an association's lock.
func (p *protocol) reviewBudgetWaiters() {
	w := &p.budget.waiters
	lowest := w.lowest.Load()
	if lowest == 0 {
		return
	}
	if ceiling := int64(p.budget.bufferCeiling()); ceiling != 0 && ceiling <= lowest {
		return
	}
	if delay, first := w.schedule(p.now()); first {
		p.clock.AfterFunc(delay, p.wakeBudgetWaiters)
	}
}

func (p *protocol) wakeBudgetWaiters() {
	for a := range p.budget.waiters.take(p.now()) {
		a.mu.Lock()
		a.listedUnder = 0
		a.unlockAndNotify()
	}
}

func (w *budgetWaiters) add(a *association, ceiling int64) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.associations == nil {
		w.associations = make(map[*association]struct{})
	}
	w.associations[a] = struct{}{}
	if lowest := w.lowest.Load(); lowest == 0 || ceiling < lowest {
		w.lowest.Store(ceiling)
	}
}

func (w *budgetWaiters) remove(a *association) {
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

func (w *budgetWaiters) take(now mono.Time) map[*association]struct{} {
	w.mu.Lock()
	defer w.mu.Unlock()
	taken := w.associations
	w.associations, w.wakeDue, w.nextWake = nil, false, now.Add(budgetWakeGap)
	w.lowest.Store(0)
	return taken
}
