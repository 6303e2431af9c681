package assoc

import (
	"slices"

	"github.com/netsctp/netsctp/transport/sctp/internal/cookie"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// Clone returns a packet that owns its bytes, for a COOKIE ECHO that must wait
// for the user's decision.
func (p *Packet) Clone() *Packet {
	clone := *p
	clone.scan(slices.Clone(p.chunks))
	return &clone
}

// Refuse turns down a COOKIE ECHO that CheckCookie has passed (RFC 9260 5.1, 9.1).
func (h *Host) Refuse(state *cookie.State, p *Packet, reason []byte) Reply {
	cause := wire.Cause{Code: wire.CauseUserAbort, Info: reason[:min(len(reason), replyRoom)]}
	return h.replyWith(p, state.Peer.Tag, wire.TypeAbort, 0, cause)
}

// RefuseForResources is Refuse for a stack that has reached a limit.
func (h *Host) RefuseForResources(state *cookie.State, p *Packet) Reply {
	return h.replyWith(p, state.Peer.Tag, wire.TypeAbort, 0, wire.Cause{Code: wire.CauseOutOfResource})
}
