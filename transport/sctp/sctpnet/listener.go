package sctpnet

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync/atomic"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
	"gvisor.dev/gvisor/pkg/waiter"

	"github.com/netsctp/netsctp/transport/sctp"
)

const defaultBacklog = 1024

// ListenConfig holds the options for listening. Its zero value is ready for use.
type ListenConfig struct {
	// Backlog is how many associations may wait for Accept; further peers
	// have to try again. Default 1024.
	Backlog int

	// Config holds the protocol parameters of the associations accepted.
	Config sctp.Config

	// Control, if set, is called before the endpoint is bound, to set netstack
	// options such as the TOS or the device. Accepted associations inherit them.
	Control func(*sctp.Endpoint) error
}

// Listen listens with the default options; see [ListenConfig.Listen].
func Listen(s *stack.Stack, addr string) (*Listener, error) { return new(ListenConfig).Listen(s, addr) }

// Listen accepts associations at addr. Without an IP address, or with "[::]",
// it listens on all IPv4 and IPv6 addresses; with "0.0.0.0" on all IPv4 ones.
// Port 0 picks a free port.
func (lc *ListenConfig) Listen(s *stack.Stack, addr string) (*Listener, error) {
	local, err := ParseAddr(addr)
	if err != nil {
		return nil, &net.OpError{Op: "listen", Net: network, Err: err}
	}
	l, err := lc.listen(s, local)
	if err != nil {
		return nil, &net.OpError{Op: "listen", Net: network, Addr: local, Err: err}
	}
	return l, nil
}

func (lc *ListenConfig) listen(s *stack.Stack, local *Addr) (*Listener, error) {
	if lc.Backlog < 0 {
		return nil, fmt.Errorf("%w: Backlog is %d", sctp.ErrInvalidConfig, lc.Backlog)
	}
	families := local.IPs
	if slices.Contains(families, netip.IPv6Unspecified()) {
		families = nil
	}
	ep, waiters, err := openEndpoint(s, families, lc.Config, lc.Control)
	if err != nil {
		return nil, err
	}
	if err = bind(s, ep, local); err == nil {
		err = errorOf(ep.Listen(cmp.Or(lc.Backlog, defaultBacklog)))
	}
	if err != nil {
		ep.Close()
		return nil, err
	}
	addr := addrOf(ep.LocalAddrs())
	if len(addr.IPs) == 0 {
		addr.IPs = local.IPs
	}
	return &Listener{ep: ep, waiters: waiters, addr: addr}, nil
}

// Listener accepts associations. It implements [net.Listener] and is safe for
// concurrent use.
type Listener struct {
	ep      *sctp.Endpoint
	waiters *waiter.Queue
	addr    *Addr
	closed  atomic.Bool
}

var _ net.Listener = (*Listener)(nil)

// Accept is [Listener.AcceptSCTP] for [net.Listener].
func (l *Listener) Accept() (net.Conn, error) {
	c, err := l.AcceptSCTP()
	if err != nil {
		return nil, err
	}
	return c, nil
}

// AcceptSCTP waits for the next association. It returns [net.ErrClosed] once
// the listener or its stack is closed.
func (l *Listener) AcceptSCTP() (*Conn, error) {
	var c *Conn
	err := await(context.Background(), l.waiters, waiter.ReadableEvents, nil, func() bool {
		ep, waiters, err := l.ep.Accept(nil)
		if err == nil {
			c = newConn(ep.(*sctp.Endpoint), waiters)
		}
		_, wouldBlock := err.(*tcpip.ErrWouldBlock)
		return !wouldBlock
	})
	if c == nil {
		return nil, l.opError("accept", cmp.Or(err, net.ErrClosed))
	}
	return c, nil
}

// Close stops listening and aborts the associations that were not accepted.
// Those that were go on.
func (l *Listener) Close() error {
	if l.closed.Swap(true) {
		return l.opError("close", net.ErrClosed)
	}
	l.ep.Close()
	return nil
}

// SetAuthKeys replaces the keys of the associations accepted from now on; see
// [sctp.Endpoint.SetAuthKeys].
func (l *Listener) SetAuthKeys(keys ...sctp.AuthKey) error {
	if err := l.ep.SetAuthKeys(keys...); err != nil {
		return l.opError("set", err)
	}
	return nil
}

// Addr returns the listener's [*Addr].
func (l *Listener) Addr() net.Addr { return l.addr }

func (l *Listener) opError(op string, err error) error {
	return &net.OpError{Op: op, Net: network, Addr: l.addr, Err: err}
}
