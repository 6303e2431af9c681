package main

import (
	"fmt"
	"net/netip"
	"slices"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/tunstack"
)

// routeTo returns nil if there is none. The caller releases it.
func (n network) routeTo(peer netip.Addr) *stack.Route {
	family := header.IPv6ProtocolNumber
	if peer.Is4() {
		family = header.IPv4ProtocolNumber
	}
	route, _ := n.stack.FindRoute(0, tcpip.Address{}, tcpip.AddrFromSlice(peer.AsSlice()), family, false)
	return route
}

// lacksGateway reports whether a TAP device has an address of peer's IP version,
// and so would have a route to it if it had a gateway.
func (n network) lacksGateway(peer netip.Addr) bool {
	return slices.ContainsFunc(n.devices, func(d tunstack.Device) bool {
		return d.TAP && slices.ContainsFunc(d.Addrs, func(p netip.Prefix) bool { return p.Addr().Is4() == peer.Is4() })
	})
}

// ethernetRemedy explains a silent peer, if it is reached through a TAP device.
func (n network) ethernetRemedy(peer netip.Addr) string {
	route := n.routeTo(peer)
	if route == nil {
		return ""
	}
	defer route.Release()
	neighbours, err := n.stack.Neighbors(route.NICID(), route.NetProto())
	if err != nil || n.isOwn(peer) {
		return ""
	}
	next, role := route.RemoteAddress(), ""
	if route.NextHop().Len() > 0 {
		next, role = route.NextHop(), "gateway "
	}
	protocol := "neighbour discovery"
	if peer.Is4() {
		protocol = "ARP"
	}
	answers := slices.ContainsFunc(neighbours, func(e stack.NeighborEntry) bool {
		return e.Addr == next && e.State != stack.Incomplete && e.State != stack.Unreachable
	})
	switch {
	case !answers:
		return fmt.Sprintf("%s%v does not answer %s on %s: check that address, and that the device is in a bridge that is up and forwarding ('bridge link')",
			role, next, protocol, n.stack.FindNICNameFromID(route.NICID()))
	case role != "":
		return fmt.Sprintf("check that gateway %v forwards, that the peer has a route back to %v, %s", next, route.LocalAddress(), n.silentDrops())
	}
	return fmt.Sprintf("the peer answers %s, so check that it speaks SCTP, %s", protocol, n.silentDrops())
}
