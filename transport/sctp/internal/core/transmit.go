package core

import (
	"runtime"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
)

// transmitAndUnlock is run by the holder of the transmitter's role, until the engine
// has no more to send or the role passes to a worker.
func (a *Association) transmitAndUnlock(now mono.Time, by holder) {
	for {
		now = a.lookUpRoutesLocked(now)
		if a.engine.State() == assoc.Closed {
			a.tx.outbox.dropObsolete()
		}
		var out assoc.Outbound
		r, planned := a.tx.outbox.nextRoute(), true
		if r == nil {
			r, planned = a.planLocked(now, &out)
		}
		switch {
		case !planned:
			a.restAndUnlock(now)
			return
		case r == nil:
			a.loseLocked(now, &out)
			continue
		case r.way.stalled.Load():
			// The engine must go on, to time out and to use its other ways.
			r.way.addToBacklog(a.nextBatchLocked(now, r, &out, batchPackets))
			continue
		case !by.mayUse(r.way, &a.stack.traits, a.routes.severalWays):
			a.queueAndUnlock(now, r.way)
			return
		}

		b := a.nextBatchLocked(now, r, &out, by.batchLimit(r.way))
		generation := a.tx.leave(r.way)
		a.armTimerLocked(now)
		if a.unlockAndNotify() { // filling may have made room, and the way may block
			now = a.stack.runtime.Now() // the user's time is not the way's
		}
		packets, began := b.packets, now
		result := a.send(&b, by.worksFor != nil, generation)

		now = a.lockAndReadClock()
		if !result.Full {
			r.way.pace.measure(packets, now.Sub(began))
			by.sent(packets, b.bytes, now.Sub(began))
		}
		if !a.tx.resume(generation) {
			a.mu.Unlock()
			if result.Full {
				r.way.addToBacklog(b)
			}
			return
		}
		if result.Full {
			a.tx.outbox.putBack(b)
			by.allowance = 0
		}
		if result.Stale {
			a.engine.RouteFailed(r.peer)
		}
		if by.startsNewTurn() {
			a.mu.Unlock()
			runtime.Gosched() // goroutines that wake each other would keep the processor among them
			now = a.lockAndReadClock()
		}
	}
}

// send releases b unless the result is Full. If it may wait for room, it does so for
// as long as its caller has the role.
func (a *Association) send(b *batch, wait bool, generation uint32) (total carrier.Result) {
	for again := true; again; again = total.Full && wait && a.tx.generation.Load() == generation {
		result := b.send(wait)
		total.Full, total.Stale = result.Full, total.Stale || result.Stale
		if result.Full && result.Sent+result.Refused > 0 {
			a.tx.steps.Add(1)
		}
	}
	if !total.Full {
		b.release()
	}
	return total
}

// restAndUnlock gives up the role, or finishes an association that has closed.
func (a *Association) restAndUnlock(now mono.Time) {
	closed := a.engine.State() == assoc.Closed
	if closed && !a.tx.awaitsLastPacket(now) {
		a.finishAndUnlock()
		return
	}
	a.tx.release()
	if closed {
		a.tx.watch.at = a.tx.lastWaitEnds
	}
	a.armTimerLocked(now)
	a.unlockAndNotify()
}

// queueAndUnlock passes the role to a worker of w.
func (a *Association) queueAndUnlock(now mono.Time, w *way) {
	generation := a.tx.leave(w)
	a.armTimerLocked(now)
	a.unlockAndNotify()
	w.queue(job{a, generation})
}

// finalBatchEnded wakes a closed association that has given up the role to wait for it.
func (a *Association) finalBatchEnded() {
	if a.tx.finalBatches.Add(-1) == 0 && a.tx.awaitsFinal.Load() {
		a.stack.runtime.Go(a.Update) // the caller may hold any association's lock
	}
}

// work is a turn of one of w's workers.
func (a *Association) work(w *way, generation uint32) {
	now := a.lockAndReadClock()
	if !a.tx.resume(generation) {
		a.mu.Unlock()
		return
	}
	a.transmitAndUnlock(now, holder{worksFor: w})
}
