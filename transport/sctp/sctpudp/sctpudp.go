// Package sctpudp runs SCTP over UDP (RFC 6951) on any [net.PacketConn], so it
// needs no TUN device, no privileges and no SCTP in the kernel.
//
// [New] returns a stack for package sctpnet's Dial and Listen. The ports in
// their addresses are SCTP's; all associations share the one UDP socket.
//
// On Linux, pass a [*net.UDPConn] itself and not a wrapper around it. Only then
// does the stack move datagrams in batches, read ICMP errors, use ECN, and keep a
// slow or dead destination from delaying the others.
package sctpudp

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net"
	"sync"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier/udp"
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
	//
	// On Linux with a *net.UDPConn, each path is probed for the size that it
	// carries whole (RFC 8899). Otherwise raise it only to what the path is known
	// to carry, since a probe may be fragmented unnoticed (RFC 6951 5.6).
	MTU int

	// SCTP holds the protocol's stack-wide settings.
	SCTP sctp.Options
}

const (
	leastMTU = 1280
	// flushTimeout is how long Close waits for a socket that takes no packets.
	flushTimeout = time.Second
)

// Stack is a netstack whose SCTP packets travel in UDP datagrams.
type Stack struct {
	netstack *stack.Stack
	carrier  *udp.Carrier
	close    func() error

	reader  sync.WaitGroup
	readErr error
}

// New returns a running stack on conn, which must not be connected, and whose
// addresses must be IP addresses with a port. The stack owns conn from now on,
// and closes it even if New fails.
//
// If conn is bound to a wildcard, the stack has the stand-in addresses
// 192.0.0.8 and 100::1, which never appear in a packet. Listen on ":port".
func New(conn net.PacketConn, options Options) (*Stack, error) {
	s, err := assemble(conn, options)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("sctpudp: %w", err), conn.Close())
	}
	receiver := s.netstack.TransportProtocolInstance(sctp.ProtocolNumber).(carrier.User).UseCarrier(s.carrier)
	s.close = sync.OnceValue(func() error { return s.shutDown(conn) })
	s.reader.Go(func() {
		err := s.carrier.Serve(receiver)
		if err != nil {
			s.readErr = fmt.Errorf("sctpudp: %w", err)
			s.netstack.Close()
		}
	})
	return s, nil
}

func assemble(conn net.PacketConn, options Options) (*Stack, error) {
	mtu := cmp.Or(options.MTU, leastMTU)
	if mtu < leastMTU || mtu > math.MaxUint16 {
		return nil, fmt.Errorf("%w: MTU is %d, outside %d to %d", sctp.ErrInvalidConfig, mtu, leastMTU, math.MaxUint16)
	}
	err := options.SCTP.Validate()
	if err != nil {
		return nil, err
	}
	c, err := udp.New(conn, udp.Options{RemotePort: cmp.Or(options.RemotePort, Port), MTU: mtu})
	if errors.As(err, new(udp.UnfitError)) {
		return nil, fmt.Errorf("%w: %w", sctp.ErrInvalidConfig, err)
	}
	if err != nil {
		return nil, err
	}
	netstack, err := newNetstack(c.Addrs(udp.NIC), mtu, options.SCTP)
	if err != nil {
		return nil, err
	}
	return &Stack{netstack: netstack, carrier: c}, nil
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
	s.carrier.StopDelivery()
	s.netstack.Destroy()
	err := closeConn()
	s.reader.Wait()
	return cmp.Or(s.readErr, err)
}
