package sctp

import (
	"fmt"
	"net/netip"

	"gvisor.dev/gvisor/pkg/tcpip"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier/netstack"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// AddLocalAddr adds one of the stack's addresses to the association, up to
// [MaxAddrs] in all (RFC 5061). It needs [Config.DynamicAddrs] at both ends, and
// works even if the association's other addresses have gone from the stack.
func (e *Endpoint) AddLocalAddr(addr netip.Addr) (*Request, error) {
	addr = addr.Unmap().WithZone("")
	if !assoc.Unicast(addr) || !e.proto.core.Carrier().Owns(addr) {
		return nil, fmt.Errorf("%w: the stack does not have %v", ErrInvalidAddr, addr)
	}
	if _, _, _, err := e.parseAddrs([]tcpip.FullAddress{{Addr: netstack.Address(addr)}}); err != nil {
		return nil, fmt.Errorf("%w: the endpoint does not use the family of %v", ErrInvalidAddr, addr)
	}
	for _, peer := range e.RemoteAddrs() {
		if peer := netstack.Addr(peer.Addr); !assoc.InScope(addr, peer) {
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
	return e.request(FeatureDynamicAddrs, addr.String(), func(_ mono.Time, _ *assoc.Assoc, answer assoc.Answer) assoc.Refusal {
		return e.association.Load().ChangeAddrLocked(kind, addr, answer)
	})
}
