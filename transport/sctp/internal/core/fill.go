package core

import (
	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// planLocked returns the route of the engine's next packet, which is nil if it has none.
func (a *Association) planLocked(now mono.Time, out *assoc.Outbound) (_ *route, planned bool) {
	a.engine.Advance(now)
	if !a.engine.Plan(now, out) {
		a.engine.Pause(now)
		return nil, false
	}
	return a.routes.find(out.From, out.To), true
}

// nextBatchLocked takes the outbox's first batch. Without one it fills the packet
// that is planned, and those that follow it on the same route, up to a limit.
func (a *Association) nextBatchLocked(now mono.Time, r *route, out *assoc.Outbound, limit int) batch {
	if a.tx.outbox.nextRoute() != nil {
		return a.tx.outbox.take()
	}
	b := a.newBatchLocked(r, out)
	for a.fillLocked(now, &b, out) && b.packets < limit {
		if next, _ := a.planLocked(now, out); next != r {
			break
		}
	}
	return b
}

func (a *Association) newBatchLocked(r *route, first *assoc.Outbound) batch {
	return r.newBatch(a.user, carrier.Envelope{LocalPort: a.binding.Port(), PeerPort: a.peerPort, Via: a.engine.Via(first), IP: a.user.IPOptions()})
}

// fillLocked adds the packet that is planned to b. It returns false if b is full.
func (a *Association) fillLocked(now mono.Time, b *batch, out *assoc.Outbound) bool {
	buf := b.Reserve(wire.HeaderSize + out.Size)
	if buf == nil {
		return false
	}
	a.engine.Fill(now, out, buf[wire.HeaderSize:])
	if size := len(out.Chunks); size > 0 {
		a.stack.host.Checksum.Encode(buf[:wire.HeaderSize], a.binding.Port(), a.peerPort, out.Tag, out.Chunks)
		b.commit(carrier.Packet{Size: wire.HeaderSize + size, FragmentAt: out.FragmentAt, MayFragment: out.MayFragment, Markable: out.Markable, Reachable: out.Reachable})
		if b.final == nil && a.engine.State() == assoc.Closed {
			b.final = a
			a.tx.finalBatches.Add(1)
		}
	}
	return true
}

// loseLocked fills a packet that has no route, so that the engine counts it as lost.
func (a *Association) loseLocked(now mono.Time, out *assoc.Outbound) {
	a.engine.Fill(now, out, make([]byte, out.Size))
	if show := a.stack.unrouted; show != nil {
		show(a.user, out.To, out.Chunks)
	}
}

// fillAheadLocked writes what is due into the outbox at once, if the next packet to
// arrive must not change it. The transmitter may come too late, and a peer that counts
// SACKs needs each of them (RFC 9260 6.2, 6.7).
func (a *Association) fillAheadLocked(now mono.Time) {
	for range batchPackets {
		if a.engine.AnswerMayLag() {
			return
		}
		if _, wanted := a.engine.RouteWanted(); wanted {
			return
		}
		var out assoc.Outbound
		r, _ := a.planLocked(now, &out)
		if r == nil || !a.tx.outbox.hasRoom(r) {
			return
		}
		if !a.tx.outbox.joins(r, a.engine.Via(&out)) {
			a.tx.outbox.add(a.newBatchLocked(r, &out))
		}
		if b := a.tx.outbox.newest(); !a.fillLocked(now, b, &out) {
			b.sealed = true
		}
	}
}
