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
			a.spillLocked(a.nextBatchLocked(now, r, &out, batchPackets))
			continue
		case !by.mayUse(r.way, &a.stack.traits, a.routes.severalWays):
			a.queueAndUnlock(now, r.way)
			return
		}

		b := a.nextBatchLocked(now, r, &out, by.batchLimit(r.way))
		generation := a.tx.leave(r.way, false)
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
			if result.Full {
				a.spillLocked(b)
			}
			a.mu.Unlock()
			a.lateBatchEnded()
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
	generation := a.tx.leave(w, true)
	a.armTimerLocked(now)
	a.unlockAndNotify()
	w.queue(job{a, generation})
}

// spillLocked leaves b to its way's backlog.
func (a *Association) spillLocked(b batch) {
	life := backlogLife
	if a.engine.State() == assoc.Closed {
		life = lastPacketWait // since nothing will repeat it
	}
	b.route.way.addToBacklog(b, a, life)
}

// lateBatchEnded follows a batch that was sent or dropped without the role. The
// association may have closed meanwhile, and be waiting for that one.
func (a *Association) lateBatchEnded() {
	if a.tx.last.unsent.Load() == 0 {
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
