package core

import (
	"net/netip"
	"runtime"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// Deliver is the way in.
func (s *Stack) Deliver(batch []carrier.Inbound) { s.DeliverOrOffer(batch, nil) }

// DeliverOrOffer is Deliver with an acceptor for the peers that no listener takes.
func (s *Stack) DeliverOrOffer(batch []carrier.Inbound, fallback Acceptor) {
	for len(batch) > 0 {
		var packet assoc.Packet
		taken := 1
		if s.parse(&batch[0], &packet) {
			taken = s.dispatch(&packet, batch, fallback)
		}
		batch = batch[taken:]
	}
}

// parse applies the checks that need no association.
func (s *Stack) parse(in *carrier.Inbound, packet *assoc.Packet) (ok bool) {
	switch {
	case len(in.Header) < wire.HeaderSize:
		s.host.Stats.Malformed.Add(1)
	case in.Broadcast:
		s.host.Stats.BadAddresses.Add(1) // RFC 9260 8.4 rule 1
	default:
		*packet, ok = s.host.Parse(in.From, in.To, in.Header, in.Chunks, in.Vouched)
		packet.Via, packet.Marked = in.Via, in.Marked && packet.HasData()
	}
	return ok
}

// dispatch hands the first packet of a batch, which has been parsed, to its
// association or listener, and sends any stateless reply. It returns how many
// packets have been dealt with.
func (s *Stack) dispatch(packet *assoc.Packet, batch []carrier.Inbound, fallback Acceptor) (taken int) {
	nic, pt := batch[0].NIC, s.ports.get(packet.ToPort)
	var l *Listener
	if pt != nil {
		a := pt.findFor(packet, nic)
		if a == nil {
			a = pt.find(packet.To, nic, packet.FromPort, s.host.OtherAddrs(s.runtime.Now(), packet)...)
		}
		if a != nil {
			taken = a.receive(packet, batch)
		}
		switch {
		case taken > 0:
			return taken
		case a == nil && pt.spoiledPair(packet):
			s.host.Stats.OutOfTheBlue.Add(1)
			return 1
		case packet.Opens():
			l = pt.findListener(packet.To, nic, netip.AddrPortFrom(packet.From, packet.FromPort))
		}
	}
	switch {
	case l != nil:
		l.user.CountReceived(1)
		s.sendReply(nic, packet, s.answer(l.acceptor, l.binding, nic, packet), l.user.IPOptions())
	case fallback != nil && packet.Opens():
		s.sendReply(nic, packet, s.answer(fallback, nil, nic, packet), &carrier.DefaultIPOptions)
	default:
		s.sendReply(nic, packet, s.host.OutOfTheBlue(s.runtime.Now(), packet), &carrier.DefaultIPOptions)
	}
	return 1
}

// receive takes the first packet of a batch, which has been parsed, and those of the
// same flow that follow it. They share one lock, one reading of the clock, one wake-up
// and one send. An association that has closed drops one of its own packets while its
// last is on the way out, and otherwise takes none.
func (a *Association) receive(packet *assoc.Packet, batch []carrier.Inbound) (taken int) {
	now := a.lockAndReadClock()
	if a.engine.State() == assoc.Closed {
		defer a.mu.Unlock()
		if !packet.Opens() && packet.Tag == a.engine.LocalTag() && !a.tx.retired() {
			return 1
		}
		return 0
	}
	var reply assoc.Reply
	received, data := 0, false
	for parsed := true; ; parsed = a.stack.parse(&batch[taken], packet) {
		taken++
		if !parsed {
			break
		}
		reply, data = a.engine.Receive(now, packet), data || packet.HasData()
		received++
		a.fillAheadLocked(now)
		if taken == len(batch) || reply.Chunks != nil || !a.answerMayWaitLocked(packet) || !sameFlow(&batch[0], &batch[taken]) {
			break
		}
	}
	a.user.CountReceived(received)
	t := trigger{kind: call, nic: batch[0].NIC}
	if data {
		t.kind = a.bursts.dataArrived(now, a.engine.SacksMayLag)
	}
	behind := a.tx.taken && a.tx.outbox.packets() >= outboxBehind
	a.updateAndUnlock(now, t)
	if behind {
		runtime.Gosched() // the transmitter may be waiting for this processor
	}
	if reply.Chunks != nil {
		a.stack.sendReply(t.nic, packet, reply, a.user.IPOptions())
	}
	return taken
}

// answerMayWaitLocked reports whether what a packet has made due can wait for the
// packets behind it.
func (a *Association) answerMayWaitLocked(packet *assoc.Packet) bool {
	e := a.engine
	return e.State() == assoc.Established && packet.Tag == e.LocalTag() &&
		(packet.HasData() || packet.First() == wire.TypeSack) && e.AnswerMayLag()
}

// sameFlow compares the addresses, the ports and the verification tag.
func sameFlow(first, other *carrier.Inbound) bool {
	const portsAndTag = 8
	return len(other.Header) == wire.HeaderSize && [portsAndTag]byte(first.Header) == [portsAndTag]byte(other.Header) &&
		first.From == other.From && first.To == other.To && first.NIC == other.NIC
}
