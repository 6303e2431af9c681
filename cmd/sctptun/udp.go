package main

import (
	"errors"
	"fmt"
	"net"
	"os"
	"syscall"

	"github.com/netsctp/netsctp/transport/sctp/sctpudp"
)

// withUDP runs use on the socket of --udp, and closes it afterwards.
func (p *process) withUDP(proto protocol, use func(network) error) error {
	family := "udp"
	if proto.udp.addr.Is4() {
		family = "udp4" // Otherwise 0.0.0.0 would take IPv6 too.
	}
	local := &net.UDPAddr{IP: proto.udp.addr.AsSlice(), Zone: proto.udp.addr.Zone(), Port: int(proto.udp.port)}
	socket, err := net.ListenUDP(family, local)
	if err != nil {
		return failure{withRemedy(fmt.Errorf("open UDP %v: %w", local, bare(err)), socketRemedy(err))}
	}
	s, err := sctpudp.New(socket, sctpudp.Options{RemotePort: proto.udp.peerPort, SCTP: proto.options})
	if err != nil {
		return failure{err}
	}
	n := network{stack: s.Netstack(), udpAddr: socket.LocalAddr().(*net.UDPAddr), protocol: proto}
	return asFailure(errors.Join(p.runOn(n, use), s.Close()))
}

func socketRemedy(err error) string {
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		return "give --udp another port, or 0 for any free one"
	case errors.Is(err, os.ErrPermission):
		return "give --udp a port above 1023, such as 9899"
	case errors.Is(err, syscall.EADDRNOTAVAIL):
		return "listen on :PORT or on one of this host's addresses"
	}
	return ""
}
