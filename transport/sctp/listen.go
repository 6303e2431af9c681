package sctp

import (
	"net/netip"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/waiter"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/cookie"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// listener is the listening side of an endpoint.
type listener struct {
	endpoint  *Endpoint
	scope     scope
	reusePort bool

	// Guarded by endpoint.mu.
	backlog int
	queue   []*Endpoint
}

// Listen accepts associations, binding to a free port first if need be. While
// backlog of them (at least one) wait for Accept, further handshakes get no
// COOKIE ACK, and their peers try again.
func (e *Endpoint) Listen(backlog int) tcpip.Error {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.closed || e.association.Load() != nil {
		return &tcpip.ErrInvalidEndpointState{}
	}
	if e.binding == nil {
		if err := e.bindLocked([]tcpip.FullAddress{{}}); err != nil {
			return err
		}
	}
	if e.listener == nil {
		l := &listener{endpoint: e, scope: e.binding.scope, reusePort: e.binding.flags.LoadBalanced}
		if err := e.proto.addListener(e.binding.claim.port(), l); err != nil {
			return err
		}
		e.listener = l
	}
	e.listener.backlog = max(backlog, 1)
	return nil
}

// Accept returns the next established association as an [*Endpoint], which
// has the listener's Config and options.
func (e *Endpoint) Accept(peer *tcpip.FullAddress) (tcpip.Endpoint, *waiter.Queue, tcpip.Error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	l := e.listener
	switch {
	case l == nil:
		return nil, nil, &tcpip.ErrInvalidEndpointState{}
	case len(l.queue) == 0:
		return nil, nil, &tcpip.ErrWouldBlock{}
	}
	accepted := l.queue[0]
	l.queue[0], l.queue = nil, l.queue[1:]
	if peer != nil {
		*peer, _ = accepted.GetRemoteAddress()
	}
	return accepted, accepted.waiters, nil
}

func (e *Endpoint) shutdownListener(flags tcpip.ShutdownFlags) tcpip.Error {
	e.mu.Lock()
	if e.listener == nil {
		e.mu.Unlock()
		return &tcpip.ErrNotConnected{}
	}
	if flags&tcpip.ShutdownRead == 0 {
		e.mu.Unlock()
		return nil
	}
	unaccepted := e.stopListeningLocked()
	e.mu.Unlock()
	abortEach(unaccepted)
	e.waiters.Notify(allEvents)
	return nil
}

func (e *Endpoint) stopListeningLocked() (unaccepted []*Endpoint) {
	l := e.listener
	if l == nil {
		return nil
	}
	e.binding.claim.port().removeListener(l)
	e.listener = nil
	return l.queue
}

func abortEach(endpoints []*Endpoint) {
	for _, e := range endpoints {
		e.Abort()
	}
}

// receive takes an INIT or a COOKIE ECHO that belongs to no association.
func (l *listener) receive(nic tcpip.NICID, packet *assoc.Packet) assoc.Reply {
	e, p := l.endpoint, l.endpoint.proto
	e.stats.PacketsReceived.Increment()
	if packet.First() == wire.TypeInit {
		e.mu.Lock()
		cfg := e.engineConfigLocked()
		e.mu.Unlock()
		locals := p.offeredAddrs(l.scope, cfg.Advertised, []netip.Addr{packet.To}, packet.From)
		return p.host.AnswerInit(p.now(), &cfg, locals, packet)
	}

	state, refusal := p.host.CheckCookie(p.now(), packet)
	if state == nil {
		return refusal
	}
	e.mu.Lock()
	a, refusal := l.enqueueLocked(nic, state, packet)
	e.mu.Unlock()
	if a != nil {
		a.unlock(p.now(), handOff)
		e.waiters.Notify(waiter.ReadableEvents)
	}
	return refusal
}

// enqueueLocked returns the new association, locked, or nil. A peer that gets
// no answer sends its cookie again.
func (l *listener) enqueueLocked(nic tcpip.NICID, state *cookie.State, packet *assoc.Packet) (_ *association, refusal assoc.Reply) {
	e, p := l.endpoint, l.endpoint.proto
	if e.listener != l {
		return nil, refusal
	}
	cfg := e.engineConfigLocked()
	if !p.host.CookieAuthentic(&cfg, state, packet) {
		return nil, refusal
	}
	if len(l.queue) >= l.backlog {
		p.host.Stats.ListenOverflows.Add(1)
		return nil, refusal
	}
	// A link-local address means something on one link only.
	if !packet.From.IsLinkLocalUnicast() {
		nic = l.scope.nic
	}
	accepted := newEndpoint(p, e.netProto, new(waiter.Queue))
	accepted.inheritLocked(e)
	accepted.connectReported = true
	a, err := newAssociation(accepted, e.binding.claim, nic, state.Peer.Port, state.Local.Addrs, state.Peer.Addrs[:1])
	if overLimit(err) {
		refusal = p.host.RefuseForResources(state, packet)
	}
	if err != nil {
		return nil, refusal
	}
	a.engine = p.host.Accept(p.now(), cfg, state, packet)
	accepted.association.Store(a)
	l.queue = append(l.queue, accepted)
	return a, refusal
}
