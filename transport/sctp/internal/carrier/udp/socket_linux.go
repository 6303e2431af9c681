package udp

import (
	"errors"
	"fmt"
	"net"
	"net/netip"

	"golang.org/x/sys/unix"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier/ipsock"
)

// bestSocket does not reach past a wrapper, whose methods may change the datagrams.
func bestSocket(conn net.PacketConn, bound netip.AddrPort) (socket, error) {
	udp, ok := conn.(*net.UDPConn)
	if !ok {
		_ = control(conn, clearDF) // a user's own descriptor may not know the option
		return plainSocket{conn}, nil
	}
	s, err := ipsock.Open(udp)
	if err != nil {
		return nil, err
	}
	// Linux lets a socket bind to a subnet's broadcast address, but without
	// SO_BROADCAST not send there.
	addr := bound.Addr()
	if addr.Is4() && !addr.IsUnspecified() && errors.Is(s.Probe(ipsock.Header{Peer: addr, Port: bound.Port()}), unix.EACCES) {
		return nil, UnfitError(fmt.Sprintf("the socket's address %v is a broadcast address", addr))
	}
	return hostSocket{s}, nil
}

// clearDF lets routers fragment IPv4, as other systems do. WriteTo cannot ask for
// that for one packet, and a chunk that is too large for a path without ICMP would
// never arrive (RFC 9260 6.9).
func clearDF(fd uintptr) error {
	return unix.SetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_MTU_DISCOVER, unix.IP_PMTUDISC_DONT)
}

// hostSocket is a UDP socket of Linux.
type hostSocket struct{ ip *ipsock.Socket }

func (s hostSocket) isIPv6Only() bool               { return !s.ip.HasIPv4() }
func (hostSocket) carriesECN() bool                 { return true }
func (s hostSocket) tos(peer netip.Addr) int        { return s.ip.TOS(peer) }
func (s hostSocket) serve(r carrier.Receiver) error { return s.ip.Serve(r) }

func (s hostSocket) newBatch(local netip.Addr, peer netip.AddrPort, tos int) batch {
	return s.ip.NewBatch(ipsock.Header{Source: local, AnySource: true, Peer: peer.Addr(), Port: peer.Port(), TOS: tos})
}
