package sctp

import (
	"net"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/waiter"

	"github.com/netsctp/netsctp/transport/sctp/internal/core"
)

// listener is the listening side of an endpoint, whose lock guards it.
type listener struct {
	endpoint *Endpoint
	core     *core.Listener
	backlog  int
	queue    []*Endpoint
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
		l := &listener{endpoint: e}
		var err error
		l.core, err = e.binding.Listen(e.user(), l, e.binding.flags.LoadBalanced)
		if err != nil {
			return stockSetupError(err)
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
	l.core.Close()
	e.listener = nil
	return l.queue
}

func abortEach(endpoints []*Endpoint) {
	for _, e := range endpoints {
		e.Abort()
	}
}

func (l *listener) Settings() core.Settings {
	l.endpoint.mu.Lock()
	defer l.endpoint.mu.Unlock()
	return l.endpoint.settingsLocked()
}

func (l *listener) Admit(c *core.Candidate) error {
	a, err := l.enqueue(c)
	if err != nil {
		return err
	}
	// In this order, a Dial in the same process returns after the listener has been told.
	l.endpoint.waiters.Notify(waiter.ReadableEvents)
	a.Update()
	return nil
}

func (l *listener) enqueue(c *core.Candidate) (*core.Association, error) {
	e := l.endpoint
	e.mu.Lock()
	defer e.mu.Unlock()
	switch {
	case e.listener != l:
		return nil, net.ErrClosed
	case len(l.queue) >= l.backlog:
		return nil, core.ErrAcceptQueueFull
	}
	accepted := newEndpoint(e.proto, e.netProto, new(waiter.Queue))
	accepted.inheritLocked(e)
	a, err := accepted.accept(c, e.settingsLocked())
	if err == nil {
		l.queue = append(l.queue, accepted)
	}
	return a, err
}

// accept gives a new endpoint its association, which the caller must Update.
func (e *Endpoint) accept(c *core.Candidate, settings core.Settings) (*core.Association, error) {
	e.connectReported = true
	a, err := c.Accept(e.user(), settings)
	e.association.Store(a)
	return a, err
}
