package sctpnet

import (
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"sync/atomic"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/waiter"

	"github.com/netsctp/netsctp/transport/sctp"
)

// Conn is an association. It implements [net.Conn] and is safe for concurrent use.
//
// Deadlines and Close do not reach a call that is inside a link whose writes
// block; see [sctp.Endpoint].
type Conn struct {
	ep      *sctp.Endpoint
	waiters *waiter.Queue

	reads       readQueue
	writes      writeQueue
	unfinished  unfinished // guarded by the turn to read
	defaultInfo atomic.Pointer[sctp.SendInfo]

	closing atomic.Bool
	closed  chan struct{}
}

var _ net.Conn = (*Conn)(nil)

// NewConn returns a Conn that takes over an endpoint with an association, such as
// one from [sctp.ForwarderRequest.CreateEndpoint]. waiters must be the queue that
// the endpoint was created with.
func NewConn(waiters *waiter.Queue, ep *sctp.Endpoint) *Conn { return newConn(ep, waiters) }

func newConn(ep *sctp.Endpoint, waiters *waiter.Queue) *Conn {
	c := &Conn{ep: ep, waiters: waiters, closed: make(chan struct{})}
	c.reads.init(waiters)
	c.writes.init(waiters)
	return c
}

// Shutdown ends the association gracefully, and waits until the peer has
// acknowledged everything and the association is gone. It returns nil only then.
//
// SCTP has no half-close: neither end can write any more. What the peer had
// written can still be read, and if that exceeds the receive buffer, it must be
// read for the shutdown to finish. If ctx ends first, the shutdown goes on.
// The Conn must still be closed.
func (c *Conn) Shutdown(ctx context.Context) error {
	if c.closing.Load() {
		return c.opError("shutdown", net.ErrClosed)
	}
	// This fails only if the association has ended, and Err says how.
	_ = c.ep.Shutdown(tcpip.ShutdownWrite)
	err := await(ctx, c.waiters, waiter.EventHUp, c.closed, func() bool { return c.ep.Readiness(waiter.EventHUp) != 0 })
	if err == nil {
		err = c.ep.Err()
	}
	return c.opError("shutdown", err)
}

// Close wakes every caller that waits for the peer, and returns at once. What was written is
// still delivered and the association shut down in the background, but no
// kernel does that for a program that exits: call [Conn.Shutdown] first.
func (c *Conn) Close() error {
	if !c.markClosed() {
		return c.opError("close", net.ErrClosed)
	}
	c.ep.Close()
	return nil
}

// Abort closes the Conn and ends the association at once, even after Close.
// The peer is given the reason; what it has not yet received is lost.
func (c *Conn) Abort(reason string) error {
	if !c.markClosed() && c.ep.Readiness(waiter.EventHUp) != 0 {
		return c.opError("abort", net.ErrClosed)
	}
	c.ep.AbortWithReason(reason)
	return nil
}

func (c *Conn) markClosed() (first bool) {
	if c.closing.Swap(true) {
		return false
	}
	close(c.closed)
	c.reads.deadline.set(time.Time{})
	c.writes.deadline.set(time.Time{})
	return true
}

// NextEvent waits for the association's next event. It returns [io.EOF] once
// the association has ended and no event is left.
//
// Close wakes it with [net.ErrClosed], but it may be called again after that,
// to learn which messages the background shutdown could not deliver.
func (c *Conn) NextEvent(ctx context.Context) (sctp.Event, error) {
	closed := c.closed
	if c.closing.Load() {
		closed = nil
	}
	var event sctp.Event
	var err error
	if waitErr := await(ctx, c.waiters, waiter.EventPri|waiter.EventHUp, closed, func() bool {
		event, err = c.ep.NextEvent()
		return !errors.Is(err, sctp.ErrWouldBlock)
	}); waitErr != nil {
		err = waitErr
	}
	return event, c.opError("event", err)
}

// Status returns a snapshot of the association and its paths.
func (c *Conn) Status() sctp.Status { return c.ep.Status() }

// StreamStatus returns a snapshot of an outbound stream.
func (c *Conn) StreamStatus(stream uint16) sctp.StreamStatus { return c.ep.StreamStatus(stream) }

// SetPrimary chooses the peer address that new data goes to; see
// [sctp.Endpoint.SetPrimary].
func (c *Conn) SetPrimary(addr netip.Addr) error { return c.opError("set", c.ep.SetPrimary(addr)) }

// SetParams is [sctp.Endpoint.SetParams].
func (c *Conn) SetParams(p sctp.Params) error { return c.opError("set", c.ep.SetParams(p)) }

// SetPathParams is [sctp.Endpoint.SetPathParams].
func (c *Conn) SetPathParams(addr netip.Addr, p sctp.PathParams) error {
	return c.opError("set", c.ep.SetPathParams(addr, p))
}

// SendHeartbeat is [sctp.Endpoint.SendHeartbeat].
func (c *Conn) SendHeartbeat(addr netip.Addr) error {
	return c.opError("heartbeat", c.ep.SendHeartbeat(addr))
}

// Endpoint returns the endpoint under the Conn, for setting netstack options.
func (c *Conn) Endpoint() *sctp.Endpoint { return c.ep }

// LocalAddr returns an [*Addr] with the addresses that the peer knows us by.
func (c *Conn) LocalAddr() net.Addr { return addrOf(c.ep.LocalAddrs()) }

// RemoteAddr returns the peer's [*Addr].
func (c *Conn) RemoteAddr() net.Addr { return addrOf(c.ep.RemoteAddrs()) }

// SetDeadline sets the read and the write deadline.
func (c *Conn) SetDeadline(t time.Time) error {
	return c.setDeadline(t, &c.reads.deadline, &c.writes.deadline)
}

// SetReadDeadline sets the time after which reads fail with [os.ErrDeadlineExceeded].
func (c *Conn) SetReadDeadline(t time.Time) error { return c.setDeadline(t, &c.reads.deadline) }

// SetWriteDeadline sets the time after which writes fail with
// [os.ErrDeadlineExceeded]. A write that fails has sent nothing.
func (c *Conn) SetWriteDeadline(t time.Time) error { return c.setDeadline(t, &c.writes.deadline) }

func (c *Conn) setDeadline(t time.Time, deadlines ...*deadline) error {
	if c.closing.Load() {
		return c.opError("set", net.ErrClosed)
	}
	for _, d := range deadlines {
		d.set(t)
	}
	return nil
}

func (c *Conn) opError(op string, err error) error {
	if err == nil || errors.Is(err, io.EOF) {
		return err
	}
	return &net.OpError{Op: op, Net: network, Source: c.LocalAddr(), Addr: c.RemoteAddr(), Err: err}
}
