package simnet

import (
	"fmt"
	"net/netip"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
)

// The addresses of a loopback interface.
var (
	Loopback4 = netip.MustParsePrefix("127.0.0.1/8")
	Loopback6 = netip.MustParsePrefix("::1/128")
)

// The last bytes of the addresses at the two ends of a link.
const (
	ClientHost = 1
	ServerHost = 2
)

// Addrs returns 10.0.LINK.HOST/24 and fd00:LINK::HOST/64, with LINK in decimal
// digits in both.
func Addrs(link, host int) (v4, v6 netip.Prefix) {
	return netip.MustParsePrefix(fmt.Sprintf("10.0.%d.%d/24", link, host)), netip.MustParsePrefix(fmt.Sprintf("fd00:%d::%d/64", link, host))
}

// AddNIC gives a stack its next NIC, counting from 1, and calls [AddAddr].
func AddNIC(s *stack.Stack, name string, link stack.LinkEndpoint, addrs ...netip.Prefix) (tcpip.NICID, error) {
	nic := s.NextNICID()
	if err := s.CreateNICWithOptions(nic, link, stack.NICOptions{Name: name}); err != nil {
		return 0, fmt.Errorf("add %s as NIC %d: %s", name, nic, err)
	}
	for _, prefix := range addrs {
		if err := AddAddr(s, nic, prefix); err != nil {
			return 0, err
		}
	}
	return nic, nil
}

// AddAddr adds an address and a route to its subnet, unless the stack lacks that
// version of IP.
func AddAddr(s *stack.Stack, nic tcpip.NICID, prefix netip.Prefix) error {
	addr := tcpip.ProtocolAddress{Protocol: header.IPv4ProtocolNumber, AddressWithPrefix: withPrefix(prefix)}
	if prefix.Addr().Is6() {
		addr.Protocol = header.IPv6ProtocolNumber
	}
	if !s.CheckNetworkProtocol(addr.Protocol) {
		return nil
	}
	if err := s.AddProtocolAddress(nic, addr, stack.AddressProperties{}); err != nil {
		return fmt.Errorf("add %v to NIC %d: %s", prefix, nic, err)
	}
	AddRoute(s, nic, prefix)
	return nil
}

// AddRoute sends the packets for a subnet through a NIC.
func AddRoute(s *stack.Stack, nic tcpip.NICID, subnet netip.Prefix) {
	s.AddRoute(tcpip.Route{Destination: withPrefix(subnet).Subnet(), NIC: nic})
}

func withPrefix(p netip.Prefix) tcpip.AddressWithPrefix {
	return tcpip.AddressWithPrefix{Address: toTCPIP(p.Addr()), PrefixLen: p.Bits()}
}
