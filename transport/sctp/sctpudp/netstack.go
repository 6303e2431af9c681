package sctpudp

import (
	"fmt"
	"net/netip"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/link/channel"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv4"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv6"
	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier/udp"
)

// newNetstack returns a stack whose NIC and routes show its user what the carrier
// has. No packet passes through them.
func newNetstack(addrs []netip.Addr, mtu int, options sctp.Options) (*stack.Stack, error) {
	const nic = tcpip.NICID(udp.NIC)
	s := stack.New(stack.Options{
		NetworkProtocols:   []stack.NetworkProtocolFactory{ipv4.NewProtocol, ipv6.NewProtocol},
		TransportProtocols: []stack.TransportProtocolFactory{options.NewProtocol},
	})
	err := s.CreateNIC(nic, channel.New(0, uint32(mtu), ""))
	for _, addr := range addrs {
		if err != nil {
			break
		}
		family, everywhere := ipv4.ProtocolNumber, header.IPv4EmptySubnet
		if addr.Is6() {
			family, everywhere = ipv6.ProtocolNumber, header.IPv6EmptySubnet
		}
		assigned := tcpip.ProtocolAddress{Protocol: family, AddressWithPrefix: tcpip.AddrFromSlice(addr.AsSlice()).WithPrefix()}
		err = s.AddProtocolAddress(nic, assigned, stack.AddressProperties{})
		s.AddRoute(tcpip.Route{Destination: everywhere, NIC: nic})
	}
	if err != nil {
		s.Destroy()
		return nil, fmt.Errorf("set up the stack: %s", err)
	}
	return s, nil
}
