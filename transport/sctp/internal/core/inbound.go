package core

import (
	"net/netip"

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
		*packet, ok = s.host.ParseFromLink(in.From, in.To, in.Header, in.Chunks, in.Vouched)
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

// receive takes the first packet of a batch, which has been parsed, and those of
// the same flow that follow it. They share one lock, one reading of the clock, one
// wake-up and one SACK. It takes none if the association has closed since it was found.
func (a *Association) receive(packet *assoc.Packet, batch []carrier.Inbound) (taken int) {
	now := a.lock()
	if a.engine.State() == assoc.Closed {
		a.mu.Unlock()
		return 0
	}
	reply, data := a.engine.Receive(now, packet), packet.HasData()
	received := 1
	for taken = 1; taken < len(batch) && reply.Chunks == nil && a.mayGoOnLocked(packet) && sameFlow(&batch[0], &batch[taken]); taken++ {
		var next assoc.Packet
		if a.stack.parse(&batch[taken], &next) {
			*packet = next
			reply, data = a.engine.Receive(now, packet), data || packet.HasData()
			received++
		}
	}
	a.user.CountReceived(received)
	t := trigger{kind: call, nic: batch[0].NIC}
	if data {
		t.kind = a.bursts.dataArrived(now, a.engine.SacksMayLag)
	}
	a.updateAndUnlock(now, t)
	if reply.Chunks != nil {
		a.stack.sendReply(t.nic, packet, reply, a.user.IPOptions())
	}
	return taken
}

// mayGoOnLocked reports whether the answer to a packet can wait for the packets
// behind it. A gap, or a distant peer, needs its SACKs as RFC 9260 6.2 and 6.7 say.
func (a *Association) mayGoOnLocked(packet *assoc.Packet) bool {
	e := a.engine
	return e.State() == assoc.Established && packet.Tag == e.LocalTag() &&
		(packet.HasData() || packet.First() == wire.TypeSack) &&
		(!e.SackDue() || e.SacksMayLag())
}

// sameFlow compares the addresses, the ports and the verification tag.
func sameFlow(first, other *carrier.Inbound) bool {
	const portsAndTag = 8
	return len(other.Header) == wire.HeaderSize && [portsAndTag]byte(first.Header) == [portsAndTag]byte(other.Header) &&
		first.From == other.From && first.To == other.To && first.NIC == other.NIC
}
