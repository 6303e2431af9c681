package main

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/netsctp/netsctp/transport/sctp/sctpudp"
)

// openUDP starts a stack on the socket of --udp.
func (p *process) openUDP(proto protocol) (network, error) {
	family := "udp"
	if proto.udp.addr.Is4() {
		family = "udp4" // Otherwise 0.0.0.0 would take IPv6 too.
	}
	local := &net.UDPAddr{IP: proto.udp.addr.AsSlice(), Zone: proto.udp.addr.Zone(), Port: int(proto.udp.port)}
	socket, err := net.ListenUDP(family, local)
	if err != nil {
		return network{}, failure{withRemedy(fmt.Errorf("open UDP %v: %w", local, bare(err)), socketRemedy(err))}
	}
	packets, err := proto.capture.open(p.log, nil)
	if err != nil {
		return network{}, failure{errors.Join(err, socket.Close())}
	}
	s, err := sctpudp.New(packets.watch(socket), sctpudp.Options{RemotePort: proto.udp.peerPort, SCTP: proto.options})
	if err != nil {
		return network{}, failure{errors.Join(err, packets.close())}
	}
	return network{stack: s.Netstack(), udpAddr: socket.LocalAddr().(*net.UDPAddr), protocol: proto, close: s.Close}.capturedBy(packets)
}

// hostSourceFor returns the host's address that faces peer, or without a route
// the wildcard of its IP version. Connecting a UDP socket sends nothing.
func hostSourceFor(peer netip.AddrPort) netip.Addr {
	probe, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(peer))
	if err == nil {
		defer func() { _ = probe.Close() }()
		return probe.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap()
	}
	if peer.Addr().Is4() {
		return netip.IPv4Unspecified()
	}
	return netip.IPv6Unspecified()
}

// isHostBroadcast reports whether addr is the broadcast address of one of the
// host's subnets. It serves only to explain: the socket refuses them all.
func isHostBroadcast(addr netip.Addr) bool {
	own, _ := net.InterfaceAddrs() // Without them, the call times out instead.
	return addr.Is4() && slices.ContainsFunc(own, func(a net.Addr) bool {
		subnet, err := netip.ParsePrefix(a.String())
		// A subnet of one or two addresses has no broadcast address.
		return err == nil && subnet.Bits() < 31 && subnet.Contains(addr) && !subnet.Contains(addr.Next())
	})
}

func socketRemedy(err error) string {
	if errors.Is(err, errAddrNotAvailable) {
		return "listen on :PORT or on one of this host's addresses"
	}
	return portRemedy(err, "--udp")
}
