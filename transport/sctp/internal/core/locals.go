package core

import (
	"errors"
	"net/netip"
	"slices"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
)

// dialAddrs returns the local addresses to offer, and those of peers that they
// can reach.
func (s *Stack) dialAddrs(from Scope, advertised, peers []netip.Addr) (locals, reachable []netip.Addr, _ error) {
	if advertised != nil && !s.translated(advertised) {
		// The peer will know us by the list and by the source of one INIT only.
		listed := slices.DeleteFunc(slices.Clone(advertised), func(addr netip.Addr) bool { return !from.covers(addr) })
		if len(listed) == 0 {
			var err error
			if listed, _, err = s.dialAddrs(from, nil, peers); err != nil {
				return nil, nil, err
			}
			listed = listed[:1]
		}
		from.Addrs = listed
	}
	var failures error
	for _, peer := range peers {
		route, err := s.routeFromScope(from, peer)
		if err != nil {
			failures = errors.Join(failures, err)
			continue
		}
		reachable = append(reachable, peer)
		if source := route.Source(); !slices.Contains(locals, source) {
			locals = append(locals, source)
		}
		route.Release()
	}
	if len(reachable) == 0 {
		return nil, nil, failures
	}
	return s.offeredAddrs(from, advertised, locals, reachable[0]), reachable, nil
}

// offeredAddrs adds the other local addresses of an association with peer to
// those that its handshake uses.
func (s *Stack) offeredAddrs(from Scope, advertised, inUse []netip.Addr, peer netip.Addr) []netip.Addr {
	candidates := from.Addrs
	if from.wildcard() {
		candidates = s.wildcardAddrs(from, inUse[0], peer)
	}
	translated := s.translated(advertised)
	for _, addr := range candidates {
		wanted := advertised == nil || translated || slices.Contains(advertised, addr)
		if wanted && len(inUse) < path.Max && assoc.InScope(addr, peer) && !slices.Contains(inUse, addr) {
			inUse = append(inUse, addr)
		}
	}
	return inUse
}

// translated reports whether an advertised address is not ours. NAT then maps
// it to one that is, and we cannot tell which.
func (s *Stack) translated(advertised []netip.Addr) bool {
	return slices.ContainsFunc(advertised, func(addr netip.Addr) bool { return !s.carrier.Owns(addr) })
}

// wildcardAddrs returns the stack's addresses that a peer which reaches inUse
// could reach too.
func (s *Stack) wildcardAddrs(from Scope, inUse, peer netip.Addr) []netip.Addr {
	// A proxy that answers for another host's address has no others to offer.
	if !peer.IsGlobalUnicast() || !s.carrier.Owns(inUse) {
		return nil
	}
	public := !peer.IsPrivate() && !inUse.IsPrivate()
	addrs := slices.DeleteFunc(s.carrier.Addrs(from.NIC), func(addr netip.Addr) bool {
		return !addr.IsGlobalUnicast() || !from.covers(addr) || (public && addr.IsPrivate())
	})
	slices.SortFunc(addrs, netip.Addr.Compare)
	return addrs
}
