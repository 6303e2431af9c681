package core

import (
	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// transmitAndUnlock is run by the holder of the transmitter's role, until the engine
// has no more to send or the role passes to a worker.
func (a *Association) transmitAndUnlock(now mono.Time, by sender) {
	for {
		now = a.lookUpRoutesLocked(now)
		var out assoc.Outbound
		r, planned := a.planLocked(now, &out)
		switch {
		case !planned && a.engine.State() == assoc.Closed:
			a.finishAndUnlock()
			return
		case !planned:
			a.tx.release()
			a.armTimerLocked(now)
			a.unlockAndNotify()
			return
		case r == nil:
			a.engine.Fill(now, &out, make([]byte, out.Size)) // with no route, it counts as lost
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
		term := a.tx.leave(r.way, false)
		a.armTimerLocked(now)
		a.unlockAndNotify() // filling may have made room, and the way may block

		result := b.send(by.worksFor != nil)
		if !result.Full {
			r.way.sent(a.stack.runtime.Now().Sub(now))
			b.release()
			by.sent(result.Sent+result.Refused, b.bytes)
		}

		now = a.lock()
		if !a.tx.resume(term) {
			a.mu.Unlock()
			if result.Full {
				r.way.addToBacklog(b)
			}
			return
		}
		if result.Full {
			leftover := b
			a.tx.leftover, by.allowance = &leftover, 0
		}
		if result.Stale {
			a.engine.RouteFailed(r.peer)
		}
	}
}

// queueAndUnlock passes the role to a worker of w.
func (a *Association) queueAndUnlock(now mono.Time, w *way) {
	term := a.tx.leave(w, true)
	a.armTimerLocked(now)
	a.unlockAndNotify()
	w.queue(job{a, term})
}

// work is a turn of one of w's workers.
func (a *Association) work(w *way, term uint32) {
	now := a.lock()
	if !a.tx.resume(term) {
		a.mu.Unlock()
		return
	}
	a.transmitAndUnlock(now, sender{worksFor: w})
}

// planLocked returns the route of the next packet, which is nil if it has none.
func (a *Association) planLocked(now mono.Time, out *assoc.Outbound) (_ *route, planned bool) {
	if a.tx.leftover != nil {
		return a.tx.leftover.route, true
	}
	a.engine.Advance(now)
	*out, planned = a.engine.Plan(now)
	if !planned {
		a.engine.Pause(now)
		return nil, false
	}
	return a.routes.find(out.From, out.To), true
}

// nextBatchLocked fills the packet that is planned, and those that follow it on the
// same route, up to a limit.
func (a *Association) nextBatchLocked(now mono.Time, r *route, out *assoc.Outbound, limit int) batch {
	if leftover := a.tx.leftover; leftover != nil {
		a.tx.leftover = nil
		return *leftover
	}
	localPort := a.binding.Port()
	b := r.newBatch(a.user, carrier.Envelope{LocalPort: localPort, PeerPort: a.peerPort, Via: a.engine.Via(out), IP: a.user.IPOptions()})
	for {
		buf := b.Reserve(wire.HeaderSize + out.Size)
		if buf == nil {
			return b
		}
		a.engine.Fill(now, out, buf[wire.HeaderSize:])
		if size := len(out.Chunks); size > 0 {
			a.stack.host.Checksum.Encode(buf[:wire.HeaderSize], localPort, a.peerPort, out.Tag, out.Chunks)
			b.commit(carrier.Packet{Size: wire.HeaderSize + size, FragmentAt: out.FragmentAt, Markable: out.Markable, Reachable: out.Reachable})
		}
		if b.packets >= limit {
			return b
		}
		if next, _ := a.planLocked(now, out); next != r {
			return b
		}
	}
}
