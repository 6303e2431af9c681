package sctp

import (
	"net/netip"
	"slices"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/transport/sctp/internal/path"
)

type peerRoute struct {
	peer  netip.Addr
	route *stack.Route
	// chosen is set if we picked the source, which then stays until it is doubted.
	chosen bool
}

// routes holds an association's route to each address of its peer.
type routes struct {
	held []peerRoute
	// An accepted association answers the address that opened it from the
	// address that was called, as firewalls and NAT expect.
	caller, called netip.Addr
}

func (rs *routes) find(peer netip.Addr) peerRoute {
	for _, r := range rs.held {
		if r.peer == peer {
			return r
		}
	}
	return peerRoute{}
}

func sourceOf(route *stack.Route) netip.Addr {
	if route == nil {
		return netip.Addr{}
	}
	return toNetip(route.LocalAddress())
}

// lookUp replaces the route to peer with the best one from the scope, which has
// no wildcard. It returns an invalid source if there is none.
func (rs *routes) lookUp(s *stack.Stack, from scope, peer netip.Addr, doubted bool) (source netip.Addr, mtu int) {
	old := rs.find(peer)
	oldSource := sourceOf(old.route)
	rs.release(func(other netip.Addr) bool { return other == peer })

	r := peerRoute{peer: peer}
	switch {
	case doubted:
		next := slices.Index(from.addrs, oldSource) + 1
		r.route = firstRoute(s, from.nic, slices.Concat(from.addrs[next:], from.addrs[:next]), peer)
	case old.chosen && from.covers(oldSource):
		r.route = findRoute(s, from.nic, oldSource, peer)
	case peer == rs.caller && from.covers(rs.called):
		r.route = findRoute(s, from.nic, rs.called, peer)
	}
	if r.chosen = r.route != nil; !r.chosen {
		r.route, r.chosen = rs.freshRoute(s, from, peer)
	}
	if r.route == nil {
		return netip.Addr{}, 0
	}
	rs.held = append(rs.held, r)
	return sourceOf(r.route), int(r.route.MTU()) + path.IPHeaderSize(peer)
}

// freshRoute takes the stack's choice, unless that leaves the subnet from
// a source that another path uses. One cut would then take both paths, as with
// a default route on each NIC.
func (rs *routes) freshRoute(s *stack.Stack, from scope, peer netip.Addr) (route *stack.Route, chosen bool) {
	inUse := func(source netip.Addr) bool {
		return slices.ContainsFunc(rs.held, func(r peerRoute) bool { return sourceOf(r.route) == source })
	}
	route = routeFromScope(s, from, peer)
	if route == nil || !inUse(sourceOf(route)) || onLink(s, route) {
		return route, false
	}
	other := firstRoute(s, from.nic, slices.DeleteFunc(slices.Clone(from.addrs), inUse), peer)
	if other == nil {
		return route, false
	}
	route.Release()
	return other, true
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
	rs.held = slices.DeleteFunc(rs.held, func(r peerRoute) bool {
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
	return firstRoute(s, from.nic, from.addrs, peer)
}

func firstRoute(s *stack.Stack, nic tcpip.NICID, sources []netip.Addr, peer netip.Addr) *stack.Route {
	for _, source := range sources {
		if route := findRoute(s, nic, source, peer); route != nil {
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
	if route.IsOutboundBroadcast() {
		route.Release()
		return nil
	}
	return route
}
