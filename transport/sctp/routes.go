package sctp

import (
	"net/netip"
	"slices"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/transport/sctp/internal/path"
)

// pairRoute is the route from one of our addresses to one of the peer's.
type pairRoute struct {
	source, peer netip.Addr
	route        *stack.Route
}

// routes holds every route that an association has to its peer.
type routes []pairRoute

// find returns nil if there is no route.
func (rs routes) find(source, peer netip.Addr) *stack.Route {
	for i := range rs {
		if r := &rs[i]; r.peer == peer && r.source == source {
			return r.route
		}
	}
	return nil
}

func sourceOf(route *stack.Route) netip.Addr { return toNetip(route.LocalAddress()) }

// lookUp replaces the routes to peer with one from each address of the scope,
// which has no wildcard. It returns them with the stack's own choice first.
func (rs *routes) lookUp(s *stack.Stack, from scope, peer netip.Addr) (found []path.Route) {
	rs.release(func(other netip.Addr) bool { return other == peer })
	add := func(route *stack.Route) {
		if route != nil {
			*rs = append(*rs, pairRoute{sourceOf(route), peer, route})
			found = append(found, path.Route{Source: sourceOf(route), MTU: int(route.MTU()) + path.IPHeaderSize(peer)})
		}
	}
	first := routeFromScope(s, from, peer)
	if first == nil {
		return nil
	}
	add(first)
	for _, source := range from.addrs {
		if source != found[0].Source {
			add(findRoute(s, from.nic, source, peer))
		}
	}
	found[0].OnLink = len(found) > 1 && onLink(s, first)
	return found
}

// onLink cannot go by the next hop alone, which a point-to-point link does without.
func onLink(s *stack.Stack, route *stack.Route) bool {
	return route.NextHop().Len() == 0 && slices.ContainsFunc(s.AllAddresses()[route.NICID()], func(a tcpip.ProtocolAddress) bool {
		subnet := a.AddressWithPrefix.Subnet()
		return subnet.Contains(route.RemoteAddress())
	})
}

func (rs *routes) keepOnly(peers []netip.Addr) {
	rs.release(func(peer netip.Addr) bool { return !slices.Contains(peers, peer) })
}

func (rs *routes) releaseAll() { rs.keepOnly(nil) }

func (rs *routes) release(unwanted func(peer netip.Addr) bool) {
	*rs = slices.DeleteFunc(*rs, func(r pairRoute) bool {
		if !unwanted(r.peer) {
			return false
		}
		r.route.Release()
		return true
	})
}

// routeFromScope prefers the source that the stack would choose, which may not
// be one that the peer knows us by.
func routeFromScope(s *stack.Stack, from scope, peer netip.Addr) *stack.Route {
	if route := findRoute(s, from.nic, netip.Addr{}, peer); route != nil {
		if from.covers(sourceOf(route)) {
			return route
		}
		route.Release()
	}
	for _, source := range from.addrs {
		if route := findRoute(s, from.nic, source, peer); route != nil {
			return route
		}
	}
	return nil
}

// findRoute returns nil unless there is a unicast route. An invalid source
// lets the stack choose.
func findRoute(s *stack.Stack, nic tcpip.NICID, source, peer netip.Addr) *stack.Route {
	if source.IsValid() && source.Is4() != peer.Is4() {
		return nil
	}
	route, err := s.FindRoute(nic, toTCPIP(source), toTCPIP(peer), familyOf(peer), false)
	if err != nil {
		return nil
	}
	// The route knows only its source's subnet, and the NIC may have others.
	if route.IsOutboundBroadcast() || s.IsSubnetBroadcast(route.NICID(), familyOf(peer), toTCPIP(peer)) {
		route.Release()
		return nil
	}
	return route
}
