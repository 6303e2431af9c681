package sctp

import (
	"fmt"
	"net/netip"
	"slices"

	"gvisor.dev/gvisor/pkg/tcpip"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// AddLocalAddr adds one of the stack's addresses to the association, up to
// [MaxAddrs] in all (RFC 5061). It needs [Config.DynamicAddrs] at both ends, and
// works even if the association's other addresses have gone from the stack.
func (e *Endpoint) AddLocalAddr(addr netip.Addr) (*Request, error) {
	addr = addr.Unmap().WithZone("")
	if !assoc.Unicast(addr) || !e.proto.isLocal(addr) {
		return nil, fmt.Errorf("%w: the stack does not have %v", ErrInvalidAddr, addr)
	}
	if _, _, _, err := e.parseAddrs([]tcpip.FullAddress{{Addr: toTCPIP(addr)}}); err != nil {
		return nil, fmt.Errorf("%w: the endpoint does not use the family of %v", ErrInvalidAddr, addr)
	}
	for _, peer := range e.RemoteAddrs() {
		if peer := toNetip(peer.Addr); !assoc.InScope(addr, peer) {
			return nil, fmt.Errorf("%w: %v cannot reach %v", ErrInvalidAddr, peer, addr)
		}
	}
	return e.changeAddr(wire.ParamAddAddr, addr)
}

// RemoveLocalAddr takes an address out of the association. It stays on the stack.
func (e *Endpoint) RemoveLocalAddr(addr netip.Addr) (*Request, error) {
	return e.changeAddr(wire.ParamDeleteAddr, addr.Unmap().WithZone(""))
}

// SetPeerPrimary asks the peer to send its data to one of our addresses.
func (e *Endpoint) SetPeerPrimary(addr netip.Addr) (*Request, error) {
	return e.changeAddr(wire.ParamSetPrimary, addr.Unmap().WithZone(""))
}

func (e *Endpoint) changeAddr(kind wire.ParamType, addr netip.Addr) (*Request, error) {
	return e.request(FeatureDynamicAddrs, addr.String(), func(a *association, _ mono.Time, answer assoc.Answer) assoc.Refusal {
		if kind == wire.ParamAddAddr && a.engine.State() == assoc.Established {
			if !a.proto.claimAdded(a, addr, slices.Concat(a.engine.Destinations(), a.engine.PlannedAddrs())) {
				return assoc.AddrInUse
			}
		}
		return a.engine.ChangeAddr(kind, addr, answer)
	})
}

// claimAdded has the packets for addr come to a's port, and gives up earlier such
// claims that are not in use. It fails if addr has an association with the same peer.
func (p *protocol) claimAdded(a *association, addr netip.Addr, inUse []netip.Addr) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	pt := a.claim.port()
	if pt.find(addr, a.nic, a.peerPort, a.engine.Paths().Addrs()...) != nil && !slices.Contains(inUse, addr) {
		return false
	}
	added, err := p.claimLocked(pt.number, scope{[]netip.Addr{addr}, a.claim[0].nic})
	if err != nil {
		return false
	}
	for _, r := range a.added {
		if r.addr != addr && slices.Contains(inUse, r.addr) {
			added = append(added, r)
		} else {
			p.releaseLocked(claim{r})
		}
	}
	a.added = added
	return true
}
