package sctp

import (
	"net/netip"
	"slices"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
)

// dialAddrs returns the local addresses to offer, and those of peers that they
// can reach.
func (p *protocol) dialAddrs(s scope, peers []netip.Addr) (locals, reachable []netip.Addr) {
	for _, peer := range peers {
		route := routeFromScope(p.stack, s, peer)
		if route == nil {
			continue
		}
		reachable = append(reachable, peer)
		if source := toNetip(route.LocalAddress()); !slices.Contains(locals, source) {
			locals = append(locals, source)
		}
		route.Release()
	}
	if len(reachable) == 0 {
		return nil, nil
	}
	return p.offeredAddrs(s, locals, reachable[0]), reachable
}

// offeredAddrs adds the rest of a scope to the local addresses in use.
func (p *protocol) offeredAddrs(s scope, inUse []netip.Addr, peer netip.Addr) []netip.Addr {
	for _, addr := range s.addrs {
		if len(inUse) < MaxAddrs && assoc.InScope(addr, peer) && !slices.Contains(inUse, addr) {
			inUse = append(inUse, addr)
		}
	}
	return inUse
}

func moveToFront(addrs []netip.Addr, first netip.Addr) []netip.Addr {
	return slices.Insert(slices.DeleteFunc(addrs, func(addr netip.Addr) bool { return addr == first }), 0, first)
}
