package sctp

import (
	"errors"
	"fmt"

	"gvisor.dev/gvisor/pkg/tcpip/stack"
	"gvisor.dev/gvisor/pkg/waiter"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier/netstack"
	"github.com/netsctp/netsctp/transport/sctp/internal/core"
)

// ForwarderRequest is a peer that waits for its COOKIE ACK. The first call of
// CreateEndpoint or Refuse decides it, and frees its place among those in flight.
type ForwarderRequest struct {
	forwarder *Forwarder
	key       core.Key
	candidate *core.Candidate // nil once decided; guarded by forwarder.mu
}

// ID returns the address and port that the peer called as the local ones, and
// the source of its INIT as the remote ones.
func (r *ForwarderRequest) ID() stack.TransportEndpointID {
	return netstack.EndpointID(r.key.Local, r.key.Peer)
}

// CreateEndpoint accepts the request, and returns an established endpoint that
// notifies waiters. The caller must close it. The error matches [ErrNoResources]
// if the stack has reached a limit, and [ErrAborted] if the request was decided
// before, the stack is closed, or the two ends have associated by other means since.
func (r *ForwarderRequest) CreateEndpoint(waiters *waiter.Queue) (*Endpoint, error) {
	f := r.forwarder
	e := newEndpoint(f.proto, netstack.Family(r.key.Local.Addr()), waiters)
	if err := e.SetConfig(f.config); err != nil {
		return nil, err
	}
	a, err := r.accept(e)
	switch {
	case errors.Is(err, carrier.ErrNoResources):
		return nil, ErrNoResources // which the peer learns when it repeats its cookie
	case err != nil:
		return nil, fmt.Errorf("%w: %s", ErrAborted, err.Error())
	}
	a.Update()
	return e, nil
}

// accept holds the lock throughout, so that a repeated cookie finds either the
// request or the association.
func (r *ForwarderRequest) accept(e *Endpoint) (*core.Association, error) {
	r.forwarder.mu.Lock()
	defer r.forwarder.mu.Unlock()
	c := r.takeLocked()
	if c == nil {
		return nil, errors.New("the request was decided before")
	}
	return e.accept(c, r.forwarder.settings())
}

// Refuse sends the peer an ABORT with the reason, cut to fit one packet. It does
// nothing if the request was decided before. Nothing is remembered, so a repeat
// of the COOKIE ECHO that crosses the ABORT is a new request.
func (r *ForwarderRequest) Refuse(reason string) {
	r.forwarder.mu.Lock()
	c := r.takeLocked()
	r.forwarder.mu.Unlock()
	if c != nil {
		c.Refuse(reason)
	}
}

// takeLocked returns nil if the request was decided before.
func (r *ForwarderRequest) takeLocked() *core.Candidate {
	c := r.candidate
	if c != nil {
		r.candidate = nil
		delete(r.forwarder.inFlight, r.key)
	}
	return c
}
