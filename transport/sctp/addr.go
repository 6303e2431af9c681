package sctp

import (
	"net/netip"
	"slices"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
)

func toNetip(addr tcpip.Address) netip.Addr {
	switch addr.Len() {
	case header.IPv4AddressSize:
		return netip.AddrFrom4(addr.As4())
	case header.IPv6AddressSize:
		return netip.AddrFrom16(addr.As16())
	}
	return netip.Addr{}
}

// toTCPIP turns a wildcard into netstack's empty address.
func toTCPIP(addr netip.Addr) tcpip.Address {
	switch {
	case !addr.IsValid() || addr.IsUnspecified():
		return tcpip.Address{}
	case addr.Is4():
		return tcpip.AddrFrom4(addr.As4())
	}
	return tcpip.AddrFrom16(addr.As16())
}

func familyOf(addr netip.Addr) tcpip.NetworkProtocolNumber {
	if addr.Is4() {
		return header.IPv4ProtocolNumber
	}
	return header.IPv6ProtocolNumber
}

func wildcardFor(addr netip.Addr) netip.Addr {
	if addr.Is4() {
		return netip.IPv4Unspecified()
	}
	return netip.IPv6Unspecified()
}

// scope is the local addresses that an endpoint is bound to: some particular
// ones, or the wildcard of one family or both.
type scope struct {
	addrs []netip.Addr
	nic   tcpip.NICID // 0 for any
}

func (s scope) wildcard() bool { return s.addrs[0].IsUnspecified() }

func (s scope) covers(addr netip.Addr) bool {
	return slices.Contains(s.addrs, addr) || slices.Contains(s.addrs, wildcardFor(addr))
}

func (s scope) onNIC(nic tcpip.NICID) bool { return s.nic == 0 || s.nic == nic }

func (s scope) overlaps(other scope) bool {
	return (s.onNIC(other.nic) || other.nic == 0) &&
		(slices.ContainsFunc(s.addrs, other.covers) || slices.ContainsFunc(other.addrs, s.covers))
}

// specificity ranks the listeners that could take a packet.
func (s scope) specificity() int {
	n := 0
	if !s.wildcard() {
		n += 2
	}
	if s.nic != 0 {
		n++
	}
	return n
}
