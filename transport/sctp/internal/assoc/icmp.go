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

// ProtocolUnreachable handles a believed report that the host at a peer
// address has no SCTP, which counts as an ABORT (RFC 9260 10, ICMP8).
//
// Linux also says this when a raw socket overflows, as usrsctp's does under a
// burst. So with many chunks in flight, the peer has one RTO to show that it lives.
func (a *Assoc) ProtocolUnreachable(now mono.Time, addr netip.Addr) {
	const burst = 16
	p := a.paths.Find(addr)
	switch {
	case p == nil, a.auth.Required(wire.TypeAbort): // ICMP is never authenticated
	case p.Outstanding < burst || !a.state.sendsData():
		a.noSCTP(addr)
	case a.closing.noSCTPAt == mono.Never:
		a.closing.noSCTPAt = now.Add(p.RTT.RTO())
	}
}

func (a *Assoc) noSCTP(addr netip.Addr) {
	if a.state == ShutdownAckSent {
		a.end(nil) // the peer has finished, and its program has exited
	} else if a.onAbort(addr, nil); a.failure != nil {
		a.failure.NoSCTP = true
	}
}

// Unreachable handles a believed report that a peer address cannot be reached.
// It moves traffic to another path, and never ends the association (ICMP9).
func (a *Assoc) Unreachable(now mono.Time, addr netip.Addr) {
	if p := a.paths.Find(addr); p != nil {
		p.NeedsRoute = true
		a.pathFailed(now, p)
	}
}

// PacketTooBig handles a believed report of a path's MTU (ICMP7). What was in
// flight is sent again at once; its loss was not congestion.
func (a *Assoc) PacketTooBig(now mono.Time, addr netip.Addr, mtu int) {
	if p := a.paths.Find(addr); p != nil && p.MTU.TooBig(now, mtu) {
		a.tx.Recall(p)
		a.retry.due = a.retry.due || (a.retry.path == p && a.state == CookieEchoed)
	}
}
