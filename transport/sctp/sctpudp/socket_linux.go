package sctpudp

import (
	"errors"
	"fmt"
	"net"
	"net/netip"

	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"

	"github.com/netsctp/netsctp/transport/sctp"
)

// batchSocket uses recvmmsg and sendmmsg. On a wildcard it also learns which
// address was called and answers from it, since the peer knows us by no other.
type batchSocket struct {
	conn    *ipv4.PacketConn // whose batches work for IPv6 too
	port    uint16
	in, out [batchSize]ipv4.Message
}

func openUDP(conn *net.UDPConn, bound netip.Addr) (_ socket, v6Only bool, err error) {
	if bound.IsUnspecified() {
		if v6Only, err = askForDestinations(conn, bound.Is6()); err != nil {
			return nil, false, fmt.Errorf("ask for datagrams' destinations: %w", err)
		}
	}
	s := &batchSocket{conn: ipv4.NewPacketConn(conn), port: addrPortOf(conn.LocalAddr()).Port()}
	// Linux lets a socket bind to a subnet's broadcast address, but without
	// SO_BROADCAST not send there.
	if bound.Is4() && !bound.IsUnspecified() && errors.Is(s.probe(netip.Addr{}, bound), unix.EACCES) {
		return nil, false, fmt.Errorf("%w: the socket's address %v is a broadcast address", sctp.ErrInvalidConfig, bound)
	}
	for i := range batchSize {
		// There is room for control messages that the user has turned on, too.
		s.in[i] = ipv4.Message{Buffers: [][]byte{make([]byte, maxDatagram)}, OOB: make([]byte, 256)}
		s.out[i].Buffers = make([][]byte, 1)
	}
	return s, v6Only, nil
}

func askForDestinations(conn *net.UDPConn, is6 bool) (v6Only bool, err error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return false, err
	}
	controlErr := raw.Control(func(fd uintptr) {
		if is6 {
			only, getErr := unix.GetsockoptInt(int(fd), unix.IPPROTO_IPV6, unix.IPV6_V6ONLY)
			v6Only = only != 0
			err = errors.Join(getErr, unix.SetsockoptInt(int(fd), unix.IPPROTO_IPV6, unix.IPV6_RECVPKTINFO, 1))
		}
		if !v6Only {
			err = errors.Join(err, unix.SetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_PKTINFO, 1))
		}
	})
	return v6Only, errors.Join(controlErr, err)
}

func (s *batchSocket) read(deliver func(datagram)) error {
	n, err := s.conn.ReadBatch(s.in[:], 0)
	if err != nil {
		return err
	}
	for _, m := range s.in[:n] {
		if local, unicast := destination(m.OOB[:m.NN]); unicast { // RFC 9260 8.4 rule 1
			deliver(datagram{addrPortOf(m.Addr), local, m.Buffers[0][:m.N]})
		}
	}
	return nil
}

// destination returns an invalid address if the control messages hold none.
func destination(oob []byte) (local netip.Addr, unicast bool) {
	for len(oob) >= unix.SizeofCmsghdr {
		h, data, rest, err := unix.ParseOneSocketControlMessage(oob)
		switch {
		case err != nil:
		case h.Level == unix.IPPROTO_IP && h.Type == unix.IP_PKTINFO && len(data) >= unix.SizeofInet4Pktinfo:
			// The address to answer from differs from the header's for a broadcast.
			// It is zero in a datagram that was queued before we asked.
			answerFrom, called := netip.AddrFrom4([4]byte(data[4:])), netip.AddrFrom4([4]byte(data[8:]))
			return called, usable(called) && (answerFrom == called || answerFrom.IsUnspecified())
		case h.Level == unix.IPPROTO_IPV6 && h.Type == unix.IPV6_PKTINFO && len(data) >= unix.SizeofInet6Pktinfo:
			local = netip.AddrFrom16([16]byte(data)).Unmap()
		}
		oob = rest
	}
	return local, !local.IsValid() || usable(local)
}

func (s *batchSocket) write(batch []datagram) (refused int) {
	for i, d := range batch {
		m := &s.out[i]
		if i > 0 && d.peer == batch[i-1].peer && d.local == batch[i-1].local {
			m.Addr, m.OOB = s.out[i-1].Addr, s.out[i-1].OOB
		} else {
			m.Addr, m.OOB = net.UDPAddrFromAddrPort(d.peer), sourceControl(d.local)
		}
		m.Buffers[0] = d.payload
	}
	for i := 0; i < len(batch); {
		switch n, _ := s.conn.WriteBatch(s.out[i:len(batch)], 0); {
		case n > 0:
			i += n
		case s.out[i].OOB != nil && s.hostHasLost(batch[i].local):
			// Behind NAT another source does as well. Elsewhere it draws an ABORT,
			// so no passing error may lead here.
			s.out[i].OOB = nil
		default:
			i, refused = i+1, refused+1
		}
	}
	return refused
}

// hostHasLost relies on Linux's refusal of a source that is not the host's:
// ENETUNREACH for IPv4, and EINVAL for IPv6 and in old kernels. A packet to the
// host itself needs no other route, whose lack would give the same error.
func (s *batchSocket) hostHasLost(addr netip.Addr) bool {
	err := s.probe(addr, addr)
	return errors.Is(err, unix.ENETUNREACH) || errors.Is(err, unix.EINVAL)
}

// probe returns the error that a datagram to our own port would meet, and sends
// nothing. It asks the socket itself, since a new one would be in the namespace
// of this thread, which may be another.
func (s *batchSocket) probe(from, to netip.Addr) error {
	const msgProbe = unix.MSG_PROXY // the C library's name for Linux's MSG_PROBE
	_, err := s.conn.WriteBatch([]ipv4.Message{{
		Buffers: [][]byte{{0}},
		Addr:    net.UDPAddrFromAddrPort(netip.AddrPortFrom(to, s.port)),
		OOB:     sourceControl(from),
	}}, msgProbe)
	return err
}

func sourceControl(local netip.Addr) []byte {
	switch {
	case local.Is4():
		return unix.PktInfo4(&unix.Inet4Pktinfo{Spec_dst: local.As4()})
	case local.Is6():
		return unix.PktInfo6(&unix.Inet6Pktinfo{Addr: local.As16()})
	}
	return nil
}
