package udp

import (
	"net"
	"net/netip"
)

// locals are the carrier's addresses. That of a family the socket lacks is invalid.
type locals struct{ v4, v6 netip.Addr }

// The stand-ins are addresses that no host has. With loopback ones, a listener
// bound to them would seem private and yet be open to all.
var standIns = locals{netip.MustParseAddr("192.0.0.8"), netip.MustParseAddr("100::1")}

func localsOf(bound netip.Addr, v6Only bool) locals {
	switch {
	case bound == netip.IPv4Unspecified():
		return locals{v4: standIns.v4}
	case bound.Is4():
		return locals{v4: bound}
	case !bound.IsUnspecified():
		return locals{v6: bound}
	case v6Only:
		return locals{v6: standIns.v6}
	}
	return standIns
}

func (l locals) facing(peer netip.Addr) netip.Addr {
	if peer.Is4() {
		return l.v4
	}
	return l.v6
}

// usable leaves out IPv6 link-local addresses, whose zones the stack lacks.
func usable(addr netip.Addr) bool {
	return addr.IsGlobalUnicast() || addr.IsLoopback() || (addr.Is4() && addr.IsLinkLocalUnicast())
}

// addrPortOf returns an invalid address for anything but an IP address and port.
func addrPortOf(addr net.Addr) (ap netip.AddrPort) {
	switch addr := addr.(type) {
	case nil:
	case *net.UDPAddr:
		if ap = addr.AddrPort(); addr != nil && len(addr.IP) == 0 {
			return netip.AddrPortFrom(netip.IPv6Unspecified(), ap.Port())
		}
	default:
		ap, _ = netip.ParseAddrPort(addr.String())
	}
	return netip.AddrPortFrom(ap.Addr().Unmap(), ap.Port())
}
