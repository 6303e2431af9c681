package core

import "github.com/netsctp/netsctp/transport/sctp/internal/assoc"

// Finished is ready once the association has ended, its last packet has left and
// its port is free. A program that exits any sooner would lose that packet. A way that
// is stuck delays it by lastPacketWait at most.
const Finished assoc.Ready = 1 << 7

// readiness is what the user has been told.
type readiness struct {
	waker assoc.Waker
	// own is what is ready without the engine's knowledge. It only grows.
	own, ownTold assoc.Ready
}

// take returns what to wake the user for.
func (r *readiness) take(engine *assoc.Assoc) assoc.Ready {
	news := r.waker.Take(engine) | r.own&^r.ownTold
	r.ownTold = r.own
	return news
}

// unlockAndNotify wakes the user, whose callbacks must not run under a lock.
func (a *Association) unlockAndNotify() (notified bool) {
	a.stack.budget.charge(a)
	news := a.readiness.take(a.engine)
	a.mu.Unlock()
	if news != 0 {
		a.user.Notify(news)
	}
	return news != 0
}

// Ready returns what holds now.
func (a *Association) Ready() assoc.Ready {
	a.mu.Lock()
	defer a.mu.Unlock()
	ready := a.engine.Ready() | a.readiness.own
	if a.Closed() {
		ready |= assoc.Readable | assoc.Writable
	}
	return ready
}
