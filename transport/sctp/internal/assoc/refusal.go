package assoc

import (
	"net/netip"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// This file decides whether an ABORT, or an ICMP error that stands for one, ends
// the association or only rules out one of our addresses.

// packetLife is how long a packet and its answer may be on their way.
const packetLife = 30 * time.Second

// takeRefusal takes an ABORT, or an ICMP error that stands for one, about a packet
// from source to addr. It reports whether that speaks for the peer. Otherwise the
// peer may not know the source, or a middlebox may have answered in its place, and
// only the source is ruled out.
func (f *failover) takeRefusal(now mono.Time, source, addr netip.Addr) (fromPeer bool) {
	p := f.paths.Find(addr)
	if p == nil || f.addrs.inFlux(now, source, addr) {
		return false
	}
	pair := p.Pairs.Find(source)
	if pair == nil {
		return false
	}
	if f.sources.speaksForPeer(p, pair) {
		return true
	}
	pair.Refused = true
	if source != p.Source || p.State == path.Unconfirmed {
		return false
	}
	pair.FailedAt = now
	if best := p.Pairs.Best(); !best.Refused {
		f.sources.use(now, p, best)
	} else {
		f.pathFailed(now, p)
	}
	return false
}

func (s *sources) speaksForPeer(p *path.Path, pair *path.Pair) bool {
	switch {
	case p.State == path.Unconfirmed:
		return false // the address may be another host's, such as a private one behind NAT
	case pair.Proven():
		return true
	case pair.Source != p.Source || p.Pairs.OnTrial(p.Source):
		return false
	}
	// An address that the user dialled may never have been probed.
	return pair.Known || !s.paths.AnyPair((*path.Pair).Proven)
}

// abortCounts applies takeRefusal to an ABORT, or to a SHUTDOWN COMPLETE with the
// T bit. An ABORT without that bit is the association's own, unless it refuses a
// chunk of the handshake (RFC 9260 8.4 rule 3).
func (f *failover) abortCounts(now mono.Time, packet *Packet) bool {
	if packet.has(wire.TypeAbort) && packet.To == f.addrs.pending(wire.ParamDeleteAddr) {
		return false // RFC 5061 5.3.1
	}
	var pair *path.Pair
	if p := f.paths.Find(packet.From); p != nil {
		pair = p.Pairs.Find(packet.To)
	}
	if packet.reflected || (f.state == CookieWait && pair != nil) {
		return f.takeRefusal(now, packet.To, packet.From)
	}
	return f.state == CookieWait || !f.sources.mayRefuseLateCopy(now, packet, pair)
}

// mayRefuseLateCopy reports whether an ABORT may answer a copy of our INIT or
// COOKIE ECHO that arrived after the handshake had gone on without it.
func (s *sources) mayRefuseLateCopy(now mono.Time, packet *Packet, pair *path.Pair) bool {
	if s.handshakeSentAt == mono.Never || now.Sub(s.handshakeSentAt) >= packetLife || (s.state == CookieEchoed && pair.Proven()) {
		return false
	}
	return (pair != nil && pair.SentHandshake) || s.addrs.inFlux(now, packet.To, packet.From) ||
		(packet.First() == wire.TypeAbort && wire.Causes(packet.first.Value()).Has(wire.CauseNewAddresses))
}

// SpoiledPair reports whether a packet that has our tag, but not the peer's port,
// came by a pair on which we wait for an answer. A HEARTBEAT of ours may have taken
// the peer's port at its NAT for a while, and an ABORT would make the peer pay for that.
func (a *Assoc) SpoiledPair(packet *Packet) bool {
	p := a.paths.Find(packet.From)
	if p == nil || packet.Tag != a.local.Tag {
		return false
	}
	pair := p.Pairs.Find(packet.To)
	return pair != nil && (pair.Failing() || (packet.To == p.Source && p.Heartbeat.Awaited))
}
