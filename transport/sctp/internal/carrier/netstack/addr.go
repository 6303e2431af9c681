package netstack

import (
	"net/netip"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
)

// Addr turns netstack's empty address into an invalid one.
func Addr(addr tcpip.Address) netip.Addr {
	switch addr.Len() {
	case header.IPv4AddressSize:
		return netip.AddrFrom4(addr.As4())
	case header.IPv6AddressSize:
		return netip.AddrFrom16(addr.As16())
	}
	return netip.Addr{}
}

// Address turns a wildcard into netstack's empty address.
func Address(addr netip.Addr) tcpip.Address {
	switch {
	case !addr.IsValid() || addr.IsUnspecified():
		return tcpip.Address{}
	case addr.Is4():
		return tcpip.AddrFrom4(addr.As4())
	}
	return tcpip.AddrFrom16(addr.As16())
}

// Family returns the network protocol of an address.
func Family(addr netip.Addr) tcpip.NetworkProtocolNumber {
	if addr.Is4() {
		return header.IPv4ProtocolNumber
	}
	return header.IPv6ProtocolNumber
}

// EndpointID returns netstack's name for a pair of ends.
func EndpointID(local, peer netip.AddrPort) stack.TransportEndpointID {
	return stack.TransportEndpointID{
		LocalPort: local.Port(), LocalAddress: Address(local.Addr()),
		RemotePort: peer.Port(), RemoteAddress: Address(peer.Addr()),
	}
}
