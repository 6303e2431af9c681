package assoc

import "github.com/netsctp/netsctp/transport/sctp/internal/wire"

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

// ProtocolUnreachable handles a believed report that the peer's host has no
// SCTP, which counts as an ABORT (RFC 9260 10, ICMP8).
func (a *Assoc) ProtocolUnreachable() {
	a.onAbort(nil)
	a.failure.NoSCTP = true
}
