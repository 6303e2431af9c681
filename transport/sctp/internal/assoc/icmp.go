package assoc

import (
	"net/netip"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// Quoted reports whether an ICMP error quotes a packet of this association, so
// that it may be believed (RFC 9260 10, ICMP6). The quote starts at the common
// header and has at least 8 bytes.
func (a *Assoc) Quoted(quote []byte) bool {
	if tag := wire.Header(quote).Tag(); tag != 0 {
		return a.state != Closed && tag == a.peer.Tag
	}
	tag, isInit := wire.QuotedInitTag(quote)
	return a.state == CookieWait && isInit && tag == a.local.Tag
}

// noSCTPGrace is for how many initial RTOs an end that has dialled doubts a report
// that its peer's host has no SCTP.
const noSCTPGrace = 8

// ProtocolUnreachable handles a believed report that the host at a peer address
// has no SCTP, which RFC 9260 10 (ICMP8) counts as an ABORT.
//
// But a NAT that has lost its table says the same, and so does Linux when a raw
// socket overflows. A peer that has dialled from behind the NAT mends it with its
// next heartbeat, so it gets all of our retries. If we have dialled, our own
// heartbeat mends it, and a few seconds tell.
func (a *Assoc) ProtocolUnreachable(now mono.Time, source, addr netip.Addr, quote []byte) {
	// ICMP is never authenticated.
	if a.auth.Required(wire.TypeAbort) || !a.failover.takeRefusal(now, source, addr) {
		return
	}
	p := a.paths.Find(addr)
	mayBeHeartbeat := len(quote) <= wire.HeaderSize || wire.ChunkType(quote[wire.HeaderSize]) == wire.TypeHeartbeat
	nothingToLose := a.state == ShutdownAckSent || (a.state == Established && a.tx.Done() && mayBeHeartbeat && !a.paths.OtherWorks(p))
	if a.state.Handshaking() || (!a.accepted && nothingToLose) {
		a.peerHasNoSCTP(addr)
		return
	}
	if a.paths.OtherWorks(p) {
		a.failover.pathFailed(now, p)
		return
	}
	if a.noSCTP {
		return
	}
	a.noSCTP = true
	a.failover.pathFailed(now, p)
	if !a.accepted {
		a.noSCTPAt = now.Add(noSCTPGrace * a.cfg.RTO.Initial)
		if current := a.paths.Current(); current.Heartbeat.Interval >= 0 || a.tx.Done() {
			a.sources.probe(now, current, current.Pair())
		}
	}
}

func (a *Assoc) peerHasNoSCTP(addr netip.Addr) {
	if a.state == ShutdownAckSent {
		a.end(nil) // the peer has finished, and its program has exited
		return
	}
	a.onAbort(addr, nil)
	if a.failure != nil {
		a.failure.NoSCTP = true
	}
}

// Unreachable handles a believed report that a peer address cannot be reached from
// source. It moves traffic elsewhere, and never ends the association (ICMP9).
func (a *Assoc) Unreachable(now mono.Time, source, addr netip.Addr) {
	if p := a.paths.Find(addr); p != nil && p.Source == source {
		p.NeedsRoute = true
		a.failover.pathFailed(now, p)
	}
}

// PacketTooBig handles a believed report of a path's MTU (ICMP7). What was in
// flight is sent again at once; its loss was not congestion.
func (a *Assoc) PacketTooBig(now mono.Time, source, addr netip.Addr, mtu int) {
	if p := a.paths.Find(addr); p != nil && p.Source == source && p.MTU.TooBig(now, mtu) {
		a.tx.Recall(p)
		if a.state == CookieEchoed && a.handshake.t1.path == p {
			a.handshake.t1.due = true
		}
	}
}
