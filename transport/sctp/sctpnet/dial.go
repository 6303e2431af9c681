// Package sctpnet gives SCTP on a gVisor netstack the shape of package net:
// [Dial], [Listen], and a [Conn] that also reads and writes messages on streams.
//
// The stack must have been created with [sctp.NewProtocol]. Addresses are
// written as [ParseAddr] describes. Errors other than its own and [io.EOF] are
// a [*net.OpError], which [errors.Is] and [errors.As] see through.
package sctpnet

import (
	"context"
	"errors"
	"net"
	"slices"
	"syscall"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
	"gvisor.dev/gvisor/pkg/waiter"

	"github.com/netsctp/netsctp/transport/sctp"
)

// Dialer holds the options for opening an association. Its zero value is ready
// for use.
type Dialer struct {
	// LocalAddr is the local addresses and port, as in "192.0.2.2:0". Empty, or without IP addresses,
	// it leaves the choice to the stack; so does port 0. Associations with
	// different peers can share a port, also with a listener.
	LocalAddr string

	// Config holds the protocol parameters.
	Config sctp.Config

	// Control, if set, is called before the endpoint is bound, to set netstack
	// options such as the TOS or the device.
	Control func(*sctp.Endpoint) error
}

// Dial opens an association with the default options; see [Dialer.Dial].
func Dial(ctx context.Context, s *stack.Stack, addr string) (*Conn, error) {
	return new(Dialer).Dial(ctx, s, addr)
}

// Dial opens an association with the peer at addr. Given several IP addresses
// it tries each, and the first is the primary path.
//
// ctx bounds the handshake only. Without a deadline, a silent peer takes about
// four minutes to give [sctp.ErrTimeout].
func (d *Dialer) Dial(ctx context.Context, s *stack.Stack, addr string) (*Conn, error) {
	failure := &net.OpError{Op: "dial", Net: network}
	peer, err := ParseAddr(addr)
	if err != nil {
		failure.Err = err
		return nil, failure
	}
	failure.Addr = peer
	local := new(Addr)
	if d.LocalAddr != "" {
		if local, failure.Err = ParseAddr(d.LocalAddr); failure.Err != nil {
			return nil, failure
		}
		failure.Source = local
	}
	var c *Conn
	if c, failure.Err = d.dial(ctx, s, local, peer); failure.Err != nil {
		return nil, failure
	}
	return c, nil
}

func (d *Dialer) dial(ctx context.Context, s *stack.Stack, local, peer *Addr) (*Conn, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if len(peer.IPs) == 0 || peer.Port == 0 {
		return nil, &net.AddrError{Err: "a peer needs an IP address and a port other than 0", Addr: peer.String()}
	}
	// A free port may be the very one that is called, on this host. The endpoint would
	// then associate with itself, and keep the port from the server that is to come.
	const tries = 3
	for range tries {
		c, err := d.dialOnce(ctx, s, local, peer)
		if err != nil || local.Port != 0 || !callsItself(c.ep) {
			return c, err
		}
		c.ep.Abort()
	}
	return nil, syscall.EADDRNOTAVAIL
}

func callsItself(ep *sctp.Endpoint) bool {
	peer, _ := ep.GetRemoteAddress()
	return slices.Contains(ep.LocalAddrs(), peer)
}

func (d *Dialer) dialOnce(ctx context.Context, s *stack.Stack, local, peer *Addr) (*Conn, error) {
	ep, waiters, err := openEndpoint(s, slices.Concat(local.IPs, peer.IPs), d.Config, d.Control)
	if err != nil {
		return nil, err
	}
	err = bind(s, ep, local)
	if err == nil {
		err = connect(ctx, s, ep, waiters, peer)
	}
	if err != nil {
		ep.Abort()
		return nil, err
	}
	return newConn(ep, waiters), nil
}

func connect(ctx context.Context, s *stack.Stack, ep *sctp.Endpoint, waiters *waiter.Queue, peer *Addr) error {
	full, err := peer.fullAddrs(s)
	if err != nil {
		return err
	}
	stockErr := ep.ConnectAddrs(full)
	if _, started := stockErr.(*tcpip.ErrConnectStarted); !started {
		return errorOf(stockErr)
	}
	err = await(ctx, waiters, waiter.WritableEvents, nil, func() bool { return ep.Readiness(waiter.WritableEvents) != 0 })
	if err != nil {
		return err
	}
	// A peer that has aborted since did accept, and may have sent something.
	if err := ep.Err(); !errors.Is(err, sctp.ErrReset) {
		return err
	}
	return nil
}
