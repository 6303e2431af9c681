package sctp

import (
	"net/netip"
	"slices"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
)

// dialAddrs returns the local addresses to offer, and those of peers that they
// can reach.
func (p *protocol) dialAddrs(s scope, advertised, peers []netip.Addr) (locals, reachable []netip.Addr) {
	if advertised != nil && !p.translated(advertised) {
		// The peer will know us by the list and by the source of one INIT only.
		listed := slices.DeleteFunc(slices.Clone(advertised), func(addr netip.Addr) bool { return !s.covers(addr) })
		if len(listed) == 0 {
			listed, _ = p.dialAddrs(s, nil, peers)
			listed = listed[:min(len(listed), 1)]
		}
		s.addrs = listed
	}
	for _, peer := range peers {
		route := routeFromScope(p.stack, s, peer)
		if route == nil {
			continue
		}
		reachable = append(reachable, peer)
		if source := sourceOf(route); !slices.Contains(locals, source) {
			locals = append(locals, source)
		}
		route.Release()
	}
	if len(reachable) == 0 {
		return nil, nil
	}
	return p.offeredAddrs(s, advertised, locals, reachable[0]), reachable
}

// offeredAddrs adds the other local addresses of an association with peer to
// those that its handshake uses.
func (p *protocol) offeredAddrs(s scope, advertised, inUse []netip.Addr, peer netip.Addr) []netip.Addr {
	candidates := s.addrs
	if s.wildcard() {
		candidates = p.wildcardAddrs(s, inUse[0], peer)
	}
	translated := p.translated(advertised)
	for _, addr := range candidates {
		wanted := advertised == nil || translated || slices.Contains(advertised, addr)
		if wanted && len(inUse) < MaxAddrs && assoc.InScope(addr, peer) && !slices.Contains(inUse, addr) {
			inUse = append(inUse, addr)
		}
	}
	return inUse
}

// translated reports whether an advertised address is not ours. NAT then maps
// it to one that is, and we cannot tell which.
func (p *protocol) translated(advertised []netip.Addr) bool {
	return slices.ContainsFunc(advertised, func(addr netip.Addr) bool { return !p.isLocal(addr) })
}

// wildcardAddrs returns the stack's addresses that a peer which reaches inUse
// could reach too.
func (p *protocol) wildcardAddrs(s scope, inUse, peer netip.Addr) (addrs []netip.Addr) {
	// A proxy that answers for another host's address has no others to offer.
	if !peer.IsGlobalUnicast() || !p.isLocal(inUse) {
		return nil
	}
	public := !peer.IsPrivate() && !inUse.IsPrivate()
	for nic, assigned := range p.stack.AllAddresses() {
		if !s.onNIC(nic) || !p.stack.CheckNIC(nic) {
			continue
		}
		for _, a := range assigned {
			addr := toNetip(a.AddressWithPrefix.Address)
			if addr.IsGlobalUnicast() && s.covers(addr) && (!public || !addr.IsPrivate()) {
				addrs = append(addrs, addr)
			}
		}
	}
	slices.SortFunc(addrs, netip.Addr.Compare)
	return addrs
}

// isLocal reports whether addr is assigned to the stack. CheckLocalAddress
// would say yes to anything on a NIC that allows spoofing.
func (p *protocol) isLocal(addr netip.Addr) bool {
	for _, assigned := range p.stack.AllAddresses() {
		for _, a := range assigned {
			if toNetip(a.AddressWithPrefix.Address) == addr {
				return true
			}
		}
	}
	return false
}

func moveToFront(addrs []netip.Addr, first netip.Addr) []netip.Addr {
	return slices.Insert(slices.DeleteFunc(addrs, func(addr netip.Addr) bool { return addr == first }), 0, first)
}
