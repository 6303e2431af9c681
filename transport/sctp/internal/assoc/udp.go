package assoc

import (
	"encoding/binary"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// learnVia follows the UDP port of a packet whose tag is verified (RFC 6951 5.4).
func (t *tcb) learnVia(p *Packet) {
	if p.Via.Port == 0 || p.reflected {
		return
	}
	for _, to := range t.paths.All {
		// A stack has one port (RFC 6951 5.1), so this is also the best guess for
		// an address not yet heard from.
		if to.Addr == p.From || (to.Via.Port == 0 && to.Addr.Is4() == p.From.Is4()) {
			to.Via = p.Via
		}
	}
}

func (t *tcb) via(p *path.Path) carrier.Via {
	if p.Via.Port == 0 {
		return carrier.Via{Port: t.host.UDPPort}
	}
	return p.Via
}

// Via returns how to encapsulate a packet that Plan has chosen.
func (a *Assoc) Via(out *Outbound) carrier.Via { return a.via(out.path) }

// refuseNewPort turns away an INIT from another UDP port than the peer's. It has
// no tag to verify, and anyone who shares the peer's host or NAT could otherwise
// restart the association and take it over.
func (a *Assoc) refuseNewPort(p *Packet, o *offer) (refusal Reply, refused bool) {
	if p.Via.Port == 0 {
		return Reply{}, false
	}
	from := a.paths.Find(p.From)
	if from == nil {
		// A collision would be answered at another address, but at this port.
		return Reply{}, a.state == CookieWait
	}
	if from.Via.Local.IsValid() && from.Via.Local != p.Via.Local {
		// The stack has one stand-in for all of the host's addresses, so a second
		// association would pass for a restart.
		return a.host.replyWith(p, o.Tag, wire.TypeAbort, 0, wire.Cause{Code: wire.CauseOutOfResource}), true
	}
	current := a.via(from).Port
	if current == p.Via.Port {
		return Reply{}, false
	}
	ports := binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(nil, current), p.Via.Port)
	return a.host.replyWith(p, o.Tag, wire.TypeAbort, 0, wire.Cause{Code: wire.CauseNewUDPPort, Info: ports}), true
}
