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
)

// locals are the stack's addresses. That of a family the socket lacks is invalid.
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

// newNetstack returns a stack with a route to everywhere. Its NIC only holds the
// addresses and the MTU, since SCTP hands its packets to the sender.
func newNetstack(l locals, mtu int, options sctp.Options) (*stack.Stack, error) {
	const nic = 1
	s := stack.New(stack.Options{
		NetworkProtocols:   []stack.NetworkProtocolFactory{ipv4.NewProtocol, ipv6.NewProtocol},
		TransportProtocols: []stack.TransportProtocolFactory{options.NewProtocol},
	})
	err := s.CreateNIC(nic, channel.New(0, uint32(mtu), ""))
	add := func(addr netip.Addr, family tcpip.NetworkProtocolNumber, everywhere tcpip.Subnet) {
		if err != nil || !addr.IsValid() {
			return
		}
		assigned := tcpip.ProtocolAddress{Protocol: family, AddressWithPrefix: tcpip.AddrFromSlice(addr.AsSlice()).WithPrefix()}
		err = s.AddProtocolAddress(nic, assigned, stack.AddressProperties{})
		s.AddRoute(tcpip.Route{Destination: everywhere, NIC: nic})
	}
	add(l.v4, ipv4.ProtocolNumber, header.IPv4EmptySubnet)
	add(l.v6, ipv6.ProtocolNumber, header.IPv6EmptySubnet)
	if err != nil {
		s.Destroy()
		return nil, fmt.Errorf("set up the stack: %s", err)
	}
	return s, nil
}
