package ipsock

import (
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// Conn is a datagram socket in Go's poller, such as a *net.UDPConn, a *net.IPConn,
// or an *os.File made from a descriptor that does not block.
type Conn interface {
	syscall.Conn
	SetWriteDeadline(time.Time) error
}

// Socket sends and receives on a Conn, until its owner closes that.
type Socket struct {
	raw syscall.RawConn
	kind
	reader *reader
	errors errorQueue
	share  share

	// dfMu is held for reading by each send that relies on DF. Linux has no control
	// message to clear DF, so a send that fragments must have the socket to itself.
	dfMu sync.RWMutex
}

// kind is what sort of socket it is.
type kind struct {
	// A socket that has IPv6 uses its form of address for IPv4 too.
	hasIPv4, hasIPv6 bool
	isUDP            bool
}

// Open sets the options of conn, which must not be connected, and enlarges its send
// buffer. It takes over the write deadline. A raw socket must not have IP_HDRINCL.
func Open(conn Conn) (*Socket, error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return nil, err
	}
	s := &Socket{raw: raw}
	err = s.control(func(fd int) (err error) {
		s.kind, err = kindOf(fd)
		if err != nil {
			return fmt.Errorf("examine the socket: %w", err)
		}
		s.errors.init(s.isUDP)
		return errors.Join(s.setOptions(fd), s.share.init(fd, conn, raw))
	})
	if err != nil {
		return nil, err
	}
	s.reader = newReader(s)
	return s, nil
}

func (s *Socket) control(f func(fd int) error) (err error) {
	closed := s.raw.Control(func(fd uintptr) { err = f(int(fd)) })
	return errors.Join(closed, err)
}

func kindOf(fd int) (kind, error) {
	family, familyErr := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_DOMAIN)
	sort, sortErr := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TYPE)
	k := kind{hasIPv4: family == unix.AF_INET, hasIPv6: family == unix.AF_INET6, isUDP: sort == unix.SOCK_DGRAM}
	err := errors.Join(familyErr, sortErr)
	if err != nil || !k.hasIPv6 || !k.isUDP {
		return k, err
	}
	only, err := unix.GetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_V6ONLY)
	k.hasIPv4 = only == 0
	return k, err
}

func (k kind) setOptions(fd int) error {
	for _, o := range []struct {
		name         string
		level, which int
		value        int
	}{
		{"IP_PKTINFO", unix.IPPROTO_IP, unix.IP_PKTINFO, 1},
		{"IP_RECVTOS", unix.IPPROTO_IP, unix.IP_RECVTOS, 1},
		{"IP_RECVERR", unix.IPPROTO_IP, unix.IP_RECVERR, 1},
		{"IPV6_RECVPKTINFO", unix.IPPROTO_IPV6, unix.IPV6_RECVPKTINFO, 1},
		{"IPV6_RECVTCLASS", unix.IPPROTO_IPV6, unix.IPV6_RECVTCLASS, 1},
		{"IPV6_RECVERR", unix.IPPROTO_IPV6, unix.IPV6_RECVERR, 1},
		// The host's own idea of a path's MTU rests on ICMP that nobody has verified,
		// and would keep probes from leaving (RFC 8899 4.5).
		{"IP_MTU_DISCOVER", unix.IPPROTO_IP, unix.IP_MTU_DISCOVER, unix.IP_PMTUDISC_PROBE},
		{"IPV6_MTU_DISCOVER", unix.IPPROTO_IPV6, unix.IPV6_MTU_DISCOVER, unix.IPV6_PMTUDISC_PROBE},
	} {
		if (o.level == unix.IPPROTO_IP && !k.hasIPv4) || (o.level == unix.IPPROTO_IPV6 && !k.hasIPv6) {
			continue
		}
		err := unix.SetsockoptInt(fd, o.level, o.which, o.value)
		if err != nil {
			return fmt.Errorf("set %s: %w", o.name, err)
		}
	}
	return nil
}

// HasIPv4 reports whether the socket carries IPv4, as a dual-stack one does.
func (s *Socket) HasIPv4() bool { return s.hasIPv4 }

// TOS returns the TOS byte or traffic class that the socket's options give to
// packets for peer. It returns 0 if the socket is closed.
func (s *Socket) TOS(peer netip.Addr) (tos int) {
	level, option := unix.IPPROTO_IP, unix.IP_TOS
	if peer.Is6() {
		level, option = unix.IPPROTO_IPV6, unix.IPV6_TCLASS
	}
	_ = s.raw.Control(func(fd uintptr) { tos, _ = unix.GetsockoptInt(int(fd), level, option) })
	return tos
}

// Probe returns the error that a packet with h would meet in the host's routing,
// and sends nothing. It asks the socket itself, since a new one would be in the
// network namespace of this thread, which may be another.
func (s *Socket) Probe(h Header) error {
	return s.control(func(fd int) error { return s.probe(fd, h) })
}

func (s *Socket) probe(fd int, h Header) error {
	const msgProbe = unix.MSG_PROXY // the C library's name for Linux's MSG_PROBE
	var a addressing
	a.set(s.kind, &h)
	m := make([]message, 1)
	a.apply(&m[0], new(unix.Iovec), []byte{0}, false)
	_, err := transfer(unix.SYS_SENDMMSG, fd, m, msgProbe)
	return err
}

// hasLost relies on Linux's refusal of a source that is not the host's:
// ENETUNREACH for IPv4, and EINVAL for IPv6 and in old kernels. A packet to the
// host itself needs no other route, whose lack would give the same error.
func (s *Socket) hasLost(fd int, h *Header) bool {
	err := s.probe(fd, Header{Source: h.Source, Peer: h.Source, Port: h.Port})
	return errors.Is(err, unix.ENETUNREACH) || errors.Is(err, unix.EINVAL)
}
