package linkstack

import (
	"fmt"
	"net/netip"
	"slices"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
)

var loopbackAddrs = []netip.Prefix{netip.MustParsePrefix("127.0.0.1/8"), netip.MustParsePrefix("::1/128")}

// addNIC adds a NIC with its addresses and a route to each one's subnet.
func (s *Stack) addNIC(id tcpip.NICID, name string, link stack.LinkEndpoint, addrs []netip.Prefix) error {
	if err := s.netstack.CreateNICWithOptions(id, link, stack.NICOptions{Name: name}); err != nil {
		return fmt.Errorf("add %s to the stack: %s", name, err)
	}
	for _, prefix := range addrs {
		addr := protocolAddress(prefix)
		if err := s.netstack.AddProtocolAddress(id, addr, stack.AddressProperties{}); err != nil {
			return fmt.Errorf("add %v to %s: %s", prefix, name, err)
		}
		s.netstack.AddRoute(tcpip.Route{
			Destination: addr.AddressWithPrefix.Subnet(),
			NIC:         id,
			SourceHint:  addr.AddressWithPrefix.Address,
		})
	}
	return nil
}

func (s *Stack) addRoutes(id tcpip.NICID, link *Link) {
	for _, prefix := range link.Routes {
		destination := protocolAddress(prefix).AddressWithPrefix.Subnet()
		if link.isEthernet() {
			s.addRouteByGateway(id, link, destination)
		} else {
			s.netstack.AddRoute(tcpip.Route{Destination: destination, NIC: id})
		}
	}
}

// addDefaultRoutes sends all else to the link's other end, in the families it
// has addresses for. A point-to-point link never uses the gateway's address, so
// our own stands in. But only with a gateway does SCTP see a route as indirect,
// and give each path a source of its own.
func (s *Stack) addDefaultRoutes(id tcpip.NICID, link *Link) {
	for _, everywhere := range []tcpip.Subnet{header.IPv4EmptySubnet, header.IPv6EmptySubnet} {
		i := slices.IndexFunc(link.Addrs, func(p netip.Prefix) bool { return p.Addr().BitLen() == everywhere.ID().BitLen() })
		if link.isEthernet() {
			s.addRouteByGateway(id, link, everywhere)
		} else if i >= 0 {
			s.netstack.AddRoute(tcpip.Route{Destination: everywhere, Gateway: tcpip.AddrFromSlice(link.Addrs[i].Addr().AsSlice()), NIC: id})
		}
	}
}

// addRouteByGateway adds nothing if the link has no gateway of that IP version.
func (s *Stack) addRouteByGateway(id tcpip.NICID, link *Link, destination tcpip.Subnet) {
	i := slices.IndexFunc(link.Gateways, func(a netip.Addr) bool { return a.BitLen() == destination.ID().BitLen() })
	if i < 0 {
		return
	}
	gateway := link.Gateways[i]
	route := tcpip.Route{Destination: destination, Gateway: tcpip.AddrFromSlice(gateway.AsSlice()), NIC: id}
	// The gateway may have no way back to our other subnets.
	if i := slices.IndexFunc(link.Addrs, func(p netip.Prefix) bool { return p.Contains(gateway) }); i >= 0 {
		route.SourceHint = tcpip.AddrFromSlice(link.Addrs[i].Addr().AsSlice())
	}
	s.netstack.AddRoute(route)
}

func protocolAddress(prefix netip.Prefix) tcpip.ProtocolAddress {
	protocol := header.IPv6ProtocolNumber
	if prefix.Addr().Is4() {
		protocol = header.IPv4ProtocolNumber
	}
	return tcpip.ProtocolAddress{
		Protocol: protocol,
		AddressWithPrefix: tcpip.AddressWithPrefix{
			Address:   tcpip.AddrFromSlice(prefix.Addr().AsSlice()),
			PrefixLen: prefix.Bits(),
		},
	}
}
