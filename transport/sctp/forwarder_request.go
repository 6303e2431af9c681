package sctp

import (
	"fmt"
	"net/netip"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
	"gvisor.dev/gvisor/pkg/waiter"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/cookie"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
)

// ForwarderRequest is a peer that waits for its COOKIE ACK. The first call of
// CreateEndpoint or Refuse decides it, and frees its place among those in flight.
type ForwarderRequest struct {
	forwarder *Forwarder
	key       requestKey
	echo      cookieEcho // zero once decided; guarded by forwarder.mu
}

type requestKey struct {
	local, peer netip.AddrPort
	nic         tcpip.NICID // 0 for any
}

// cookieEcho is a packet with a valid cookie, and any DATA bundled with it.
type cookieEcho struct {
	state   *cookie.State
	packet  *assoc.Packet
	nic     tcpip.NICID
	arrived mono.Time
}

// key goes by the cookie, which a multi-homed peer may repeat from another address.
func (c cookieEcho) key() requestKey {
	key := requestKey{
		local: netip.AddrPortFrom(c.state.Local.Addrs[0], c.state.Local.Port),
		peer:  netip.AddrPortFrom(c.state.Peer.Addrs[0], c.state.Peer.Port),
	}
	// A link-local address means something on one link only.
	if key.peer.Addr().IsLinkLocalUnicast() {
		key.nic = c.nic
	}
	return key
}

// ID returns the address and port that the peer called as the local ones, and
// the source of its INIT as the remote ones.
func (r *ForwarderRequest) ID() stack.TransportEndpointID { return endpointID(r.key.local, r.key.peer) }

// CreateEndpoint accepts the request, and returns an established endpoint that
// notifies waiters. The caller must close it. The error matches [ErrNoResources]
// if the stack has reached a limit, and [ErrAborted] if the request was decided
// before, the stack is closed, or the two ends have associated by other means since.
func (r *ForwarderRequest) CreateEndpoint(waiters *waiter.Queue) (*Endpoint, error) {
	f := r.forwarder
	f.mu.Lock()
	a, err := r.acceptLocked(waiters)
	f.mu.Unlock()
	if err != nil {
		return nil, err
	}
	a.unlock(f.proto.now(), handOff)
	return a.endpoint, nil
}

// Refuse sends the peer an ABORT with the reason, cut to fit one packet. It does
// nothing if the request was decided before. Nothing is remembered, so a repeat
// of the COOKIE ECHO that crosses the ABORT is a new request.
func (r *ForwarderRequest) Refuse(reason string) {
	f, p := r.forwarder, r.forwarder.proto
	f.mu.Lock()
	echo, undecided := r.takeLocked()
	f.mu.Unlock()
	if undecided {
		p.sendReply(echo.nic, echo.packet, p.host.Refuse(echo.state, echo.packet, []byte(reason)), &defaultIPOptions)
	}
}

func (r *ForwarderRequest) takeLocked() (echo cookieEcho, undecided bool) {
	echo, r.echo = r.echo, cookieEcho{}
	if echo.state == nil {
		return echo, false
	}
	delete(r.forwarder.inFlight, r.key)
	return echo, true
}

// acceptLocked returns the new association, locked.
func (r *ForwarderRequest) acceptLocked(waiters *waiter.Queue) (*association, error) {
	f, p := r.forwarder, r.forwarder.proto
	echo, undecided := r.takeLocked()
	if !undecided {
		return nil, fmt.Errorf("%w: the request was decided before", ErrAborted)
	}
	e := newEndpoint(p, familyOf(r.key.local.Addr()), waiters)
	e.connectReported = true
	if err := e.SetConfig(f.config); err != nil {
		return nil, err
	}
	a, err := r.key.newAssociation(e)
	if overLimit(err) {
		return nil, ErrNoResources // which the peer learns when it repeats its cookie
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %v", ErrAborted, err)
	}
	// As of its arrival, or the handler's time would count as a round trip.
	a.engine = p.host.Accept(echo.arrived, f.engineConfig(), echo.state, echo.packet)
	e.association.Store(a)
	return a, nil
}

// newAssociation claims the exact addresses and ports, since a claim on the
// local ones alone would hide later peers from the forwarder.
func (k requestKey) newAssociation(e *Endpoint) (*association, tcpip.Error) {
	p, locals := e.proto, []netip.Addr{k.local.Addr()}
	p.mu.Lock()
	c, err := p.claimFromLocked(k.local.Port(), scope{locals, k.nic}, k.peer)
	p.mu.Unlock()
	if err != nil {
		return nil, err
	}
	a, err := newAssociation(e, c, k.nic, k.peer.Port(), locals, []netip.Addr{k.peer.Addr()})
	// The association has taken a reference of its own.
	p.mu.Lock()
	p.releaseLocked(c)
	p.mu.Unlock()
	return a, err
}
