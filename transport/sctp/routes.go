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
}

// routes holds an association's route to each address of its peer.
type routes struct {
	held []peerRoute
	// An accepted association answers the address that opened it from the
	// address that was called, as firewalls and NAT expect.
	caller, called netip.Addr
}

func (rs *routes) to(peer netip.Addr) *stack.Route {
	for _, r := range rs.held {
		if r.peer == peer {
			return r.route
		}
	}
	return nil
}

// lookUp replaces the route to peer with the best one from any of locals. It
// returns an invalid source if there is none.
func (rs *routes) lookUp(s *stack.Stack, nic tcpip.NICID, locals []netip.Addr, peer netip.Addr) (source netip.Addr, mtu int) {
	rs.release(func(other netip.Addr) bool { return other == peer })
	var route *stack.Route
	if peer == rs.caller {
		route = findRoute(s, nic, rs.called, peer)
	}
	if route == nil {
		route = routeFromScope(s, scope{locals, nic}, peer)
	}
	if route == nil {
		return netip.Addr{}, 0
	}
	rs.held = append(rs.held, peerRoute{peer, route})
	return toNetip(route.LocalAddress()), int(route.MTU()) + path.IPHeaderSize(peer)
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
		if from.covers(toNetip(route.LocalAddress())) {
			return route
		}
		route.Release()
	}
	for _, local := range from.addrs {
		if route := findRoute(s, from.nic, local, peer); route != nil {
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
