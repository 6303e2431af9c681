package sctpnet

import (
	"context"
	"net"
	"net/netip"

	"github.com/netsctp/netsctp/transport/sctp"
)

// ResetStreams starts the sequence numbers of some streams over, or of all, and
// waits for the peer's answer; see [sctp.Endpoint.ResetStreams]. As with every
// change of streams or addresses, the request goes on if ctx ends first.
func (c *Conn) ResetStreams(ctx context.Context, d sctp.Direction, streams ...uint16) error {
	return c.change(ctx, func() (*sctp.Request, error) { return c.ep.ResetStreams(d, streams...) })
}

// AddStreams is [sctp.Endpoint.AddStreams], and waits for the peer's answer.
func (c *Conn) AddStreams(ctx context.Context, d sctp.Direction, count uint16) error {
	return c.change(ctx, func() (*sctp.Request, error) { return c.ep.AddStreams(d, count) })
}

// ResetSequence is [sctp.Endpoint.ResetSequence], and waits for the peer's answer.
func (c *Conn) ResetSequence(ctx context.Context) error { return c.change(ctx, c.ep.ResetSequence) }

// AddLocalAddr is [sctp.Endpoint.AddLocalAddr], and waits for the peer's answer.
func (c *Conn) AddLocalAddr(ctx context.Context, addr netip.Addr) error {
	return c.change(ctx, func() (*sctp.Request, error) { return c.ep.AddLocalAddr(addr) })
}

// RemoveLocalAddr is [sctp.Endpoint.RemoveLocalAddr], and waits for the peer's answer.
func (c *Conn) RemoveLocalAddr(ctx context.Context, addr netip.Addr) error {
	return c.change(ctx, func() (*sctp.Request, error) { return c.ep.RemoveLocalAddr(addr) })
}

// SetPeerPrimary is [sctp.Endpoint.SetPeerPrimary], and waits for the peer's answer.
func (c *Conn) SetPeerPrimary(ctx context.Context, addr netip.Addr) error {
	return c.change(ctx, func() (*sctp.Request, error) { return c.ep.SetPeerPrimary(addr) })
}

func (c *Conn) change(ctx context.Context, ask func() (*sctp.Request, error)) error {
	if err := ctx.Err(); err != nil {
		return c.opError("change", err)
	}
	request, err := ask()
	if err == nil {
		select {
		case <-request.Done():
			err = request.Err()
		case <-c.closed:
			err = net.ErrClosed
		case <-ctx.Done():
			err = ctx.Err()
		}
	}
	return c.opError("change", err)
}

// SetStreamPriority is [sctp.Endpoint.SetStreamPriority].
func (c *Conn) SetStreamPriority(stream, priority uint16) error {
	return c.opError("set", c.ep.SetStreamPriority(stream, priority))
}

// SetStreamWeight is [sctp.Endpoint.SetStreamWeight].
func (c *Conn) SetStreamWeight(stream, weight uint16) error {
	return c.opError("set", c.ep.SetStreamWeight(stream, weight))
}

// SetAuthKeys is [sctp.Endpoint.SetAuthKeys].
func (c *Conn) SetAuthKeys(keys ...sctp.AuthKey) error {
	return c.opError("set", c.ep.SetAuthKeys(keys...))
}
