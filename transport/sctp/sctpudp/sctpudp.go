// Package sctpudp runs SCTP over UDP (RFC 6951) on any [net.PacketConn], so it
// needs no TUN device, no privileges and no SCTP in the kernel.
//
// [New] returns a stack for package sctpnet's Dial and Listen. The ports in
// their addresses are SCTP's; all associations share the one UDP socket.
package sctpudp

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"sync"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/internal/udpwatch"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier/netstack"
	"github.com/netsctp/netsctp/transport/sctp/internal/core"
)

// Port is the UDP port registered for SCTP.
const Port = 9899

// Options holds a stack's settings. Its zero value is the default.
type Options struct {
	// RemotePort is the UDP port that Dial calls. Default [Port]. From then on
	// an association uses the port that its peer sends from.
	RemotePort uint16

	// MTU is the size of the largest IP packet to send, with its IP and UDP
	// headers, from 1280 to 65,535. The default of 1280 suits nearly any path.
	// Raise it only to what the path is known to carry, since the host may
	// fragment a packet without saying so (RFC 6951 5.6).
	MTU int

	// SCTP holds the protocol's stack-wide settings.
	SCTP sctp.Options
}

const (
	leastMTU = 1280
	// flushTimeout is how long Close waits for a socket that takes no packets.
	flushTimeout = time.Second
	// A read may fail for one datagram, as after an ICMP error. The socket is
	// given up after maxReadErrors in a row, each followed by a pause.
	maxReadErrors  = 100
	readErrorPause = 10 * time.Millisecond
)

// Stack is a netstack whose SCTP packets travel in UDP datagrams.
type Stack struct {
	netstack *stack.Stack
	receiver carrier.Receiver
	locals   locals
	socket   socket
	sender   *sender
	close    func() error

	reader  sync.WaitGroup
	readErr error

	// inboundMu is held while a packet is inside the stack.
	inboundMu sync.Mutex
	closing   bool
}

// New returns a running stack on conn, which must not be connected, and whose
// addresses must be IP addresses with a port. The stack owns conn from now on,
// and closes it even if New fails.
//
// If conn is bound to a wildcard, the stack has the stand-in addresses
// 192.0.0.8 and 100::1, which never appear in a packet. Listen on ":port".
func New(conn net.PacketConn, options Options) (*Stack, error) {
	watched, isWatched := conn.(udpwatch.Conn)
	if isWatched {
		conn = watched.PacketConn
	}
	s, err := assemble(conn, options)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("sctpudp: %w", err), conn.Close())
	}
	if isWatched {
		s.socket = &watchedSocket{socket: s.socket, bound: addrPortOf(conn.LocalAddr()), observe: watched.Observe}
	}
	s.sender = startSender(s.socket)
	s.receiver = s.netstack.TransportProtocolInstance(sctp.ProtocolNumber).(carrier.User).UseCarrier(&udpCarrier{netstack.New(s.netstack, nil), s.sender, cmp.Or(options.RemotePort, Port)})
	s.sender.stats = s.receiver.(*core.Stack).Counters()
	s.close = sync.OnceValue(func() error { return s.shutDown(conn) })
	s.reader.Go(s.read)
	return s, nil
}

func assemble(conn net.PacketConn, options Options) (*Stack, error) {
	mtu := cmp.Or(options.MTU, leastMTU)
	if mtu < leastMTU || mtu > math.MaxUint16 {
		return nil, fmt.Errorf("%w: MTU is %d, outside %d to %d", sctp.ErrInvalidConfig, mtu, leastMTU, math.MaxUint16)
	}
	if err := options.SCTP.Validate(); err != nil {
		return nil, err
	}
	if c, ok := conn.(*net.UDPConn); ok && c.RemoteAddr() != nil {
		return nil, fmt.Errorf("%w: a connected socket cannot follow a peer's port", sctp.ErrInvalidConfig)
	}
	bound := addrPortOf(conn.LocalAddr()).Addr()
	if !bound.IsUnspecified() && !usable(bound) {
		return nil, fmt.Errorf("%w: the socket's address %v is neither a wildcard nor unicast IP without a zone", sctp.ErrInvalidConfig, conn.LocalAddr())
	}
	socket, v6Only, err := openSocket(conn, bound)
	if err != nil {
		return nil, err
	}
	s := &Stack{socket: socket, locals: localsOf(bound, v6Only)}
	if s.netstack, err = newNetstack(s.locals, mtu, options.SCTP); err != nil {
		return nil, err
	}
	return s, nil
}

// Netstack returns the stack to dial and listen on. It carries SCTP only.
func (s *Stack) Netstack() *stack.Stack { return s.netstack }

// Close aborts every association, closes the socket and waits for the stack's
// goroutines. If the socket failed earlier, which also aborts them, Close says
// why. Further calls return the same result.
func (s *Stack) Close() error { return s.close() }

func (s *Stack) shutDown(conn net.PacketConn) error {
	closeConn := sync.OnceValue(conn.Close)
	impatience := time.AfterFunc(flushTimeout, func() { _ = closeConn() }) // reported below
	defer impatience.Stop()

	// Nothing may start an association behind the sweep, but the socket stays
	// open until the sweep's ABORTs have left.
	s.inboundMu.Lock()
	s.closing = true
	s.inboundMu.Unlock()
	s.netstack.Destroy()
	s.sender.stop()
	err := closeConn()
	s.reader.Wait()
	return cmp.Or(s.readErr, err)
}

func (s *Stack) read() {
	deliver := s.deliver
	for failures := 0; ; {
		err := s.socket.read(deliver)
		if err == nil {
			failures = 0
			continue
		}
		s.inboundMu.Lock()
		closing := s.closing
		s.inboundMu.Unlock()
		if closing {
			return
		}
		if failures++; failures == maxReadErrors || errors.Is(err, net.ErrClosed) {
			s.readErr = fmt.Errorf("sctpudp: %w", err)
			s.netstack.Close()
			return
		}
		time.Sleep(readErrorPause)
	}
}

func (s *Stack) deliver(d datagram) {
	from := d.peer.Addr()
	to := s.locals.facing(from)
	if !to.IsValid() || !usable(from) || d.peer.Port() == 0 {
		return
	}
	s.inboundMu.Lock()
	defer s.inboundMu.Unlock()
	if !s.closing {
		in := carrier.Inbound{From: from, To: to, Via: carrier.Via{Port: d.peer.Port(), Local: d.local}}
		in.SetBytes(d.payload)
		s.receiver.Deliver([]carrier.Inbound{in})
	}
}

// usable leaves out IPv6 link-local addresses, whose zones the stack lacks.
func usable(addr netip.Addr) bool {
	return addr.IsGlobalUnicast() || addr.IsLoopback() || (addr.Is4() && addr.IsLinkLocalUnicast())
}
