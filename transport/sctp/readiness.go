package sctp

import (
	"gvisor.dev/gvisor/pkg/waiter"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
)

const allEvents = waiter.ReadableEvents | waiter.WritableEvents | waiter.EventPri | waiter.EventErr | waiter.EventHUp | waiter.EventRdHUp

// unlockAndNotify wakes waiters, whose callbacks must not run under a lock.
func (a *association) unlockAndNotify() {
	a.chargeLocked()
	own := a.ownReadinessLocked()
	news := eventsOf(a.waker.Take(a.engine)) | own&^a.notified
	a.notified = own
	a.mu.Unlock()
	if news != 0 {
		a.endpoint.waiters.Notify(news)
	}
}

func (a *association) readinessLocked() waiter.EventMask {
	return eventsOf(a.engine.Ready()) | a.ownReadinessLocked()
}

// ownReadinessLocked returns what the engine does not know of.
func (a *association) ownReadinessLocked() (ready waiter.EventMask) {
	if a.readClosed {
		ready |= waiter.ReadableEvents | waiter.EventRdHUp
	}
	// No sooner, or a program could exit ahead of its last packet. NextEvent
	// returns io.EOF from then on.
	if a.finished {
		ready |= waiter.EventHUp | waiter.EventPri
	}
	return ready
}

func eventsOf(ready assoc.Ready) (events waiter.EventMask) {
	if ready&assoc.Readable != 0 {
		events |= waiter.ReadableEvents
	}
	if ready&assoc.ReadEnded != 0 {
		events |= waiter.EventRdHUp
	}
	if ready&assoc.Writable != 0 {
		events |= waiter.WritableEvents
	}
	if ready&assoc.EventQueued != 0 {
		events |= waiter.EventPri
	}
	if ready&assoc.Failed != 0 {
		events |= waiter.EventErr
	}
	return events
}
