package sctp

import (
	"sync"
	"sync/atomic"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
	"gvisor.dev/gvisor/pkg/waiter"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/core"
)

// Endpoint is an SCTP socket: a listener, or one end of one association. It is
// what a stack's NewEndpoint returns for [ProtocolNumber].
//
// No method waits for the peer. Those of [tcpip.Endpoint] return netstack's
// stock errors; the ones that return error give this package's. Readiness
// follows TCP's, and [waiter.EventPri] says that [Endpoint.NextEvent] has
// something.
//
// A call that makes a packet ready usually writes it to the link itself, if the
// association has only one link. If that blocks, so does the one call; later ones
// leave the writing to a goroutine.
//
// Of the [tcpip.SocketOptions] it honours the buffer sizes, V6Only,
// BindToDevice, ReuseAddress, ReusePort and Linger. There is no Nagle delay to
// turn off, and [Config.HeartbeatInterval] takes the place of keep-alives.
type Endpoint struct {
	proto    *protocol
	netProto tcpip.NetworkProtocolNumber
	waiters  *waiter.Queue
	stats    tcpip.TransportEndpointStats
	options  tcpip.SocketOptions
	ip       atomic.Pointer[carrier.IPOptions]

	sendOption, receiveOption bufferOption

	// association is set once, under mu. The data path does without mu.
	association atomic.Pointer[core.Association]

	// mu comes before protocol.bindMu and all of the core's locks.
	mu              sync.Mutex
	config          Config
	binding         *binding
	listener        *listener
	closed          bool
	connectReported bool
	failureReported bool
	lastError       tcpip.Error
}

var _ tcpip.Endpoint = (*Endpoint)(nil)

func newEndpoint(p *protocol, netProto tcpip.NetworkProtocolNumber, waiters *waiter.Queue) *Endpoint {
	e := &Endpoint{config: p.carried(Config{}), proto: p, netProto: netProto, waiters: waiters}
	e.initOptions()
	return e
}

// Close frees the endpoint and its port, and returns at once. What was written
// is still delivered and the association then shut down, in the background;
// unread data is thrown away.
//
// With the linger option set, the association is aborted if that takes longer
// than its timeout, so at once for a timeout of zero.
func (e *Endpoint) Close() {
	linger := e.options.GetLinger()
	if !linger.Enabled {
		linger.Timeout = 0
	} else if linger.Timeout <= 0 {
		e.Abort()
		return
	}
	if a := e.close(); a != nil {
		a.Close(linger.Timeout)
	}
	e.waiters.Notify(allEvents)
}

// Abort is [Endpoint.AbortWithReason] without a reason.
func (e *Endpoint) Abort() { e.AbortWithReason("") }

// AbortWithReason closes the endpoint and ends its association at once, even
// after Close. The peer gets an ABORT with the reason, cut to fit one packet.
func (e *Endpoint) AbortWithReason(reason string) {
	e.close()
	if a := e.association.Load(); a != nil {
		a.Abort(reason)
	}
	e.waiters.Notify(allEvents)
}

// close gives up the port and returns the association, the first time only.
func (e *Endpoint) close() *core.Association {
	e.mu.Lock()
	if e.closed {
		e.mu.Unlock()
		return nil
	}
	e.closed = true
	unaccepted := e.stopListeningLocked()
	e.unbindLocked()
	e.mu.Unlock()
	abortEach(unaccepted)
	return e.association.Load()
}

// Shutdown with [tcpip.ShutdownWrite] starts a graceful shutdown. SCTP has no
// half-close: the peer can send no new messages either, but all that both ends
// have written is delivered. [tcpip.ShutdownRead] throws away inbound data, or
// stops a listener.
func (e *Endpoint) Shutdown(flags tcpip.ShutdownFlags) tcpip.Error {
	a := e.association.Load()
	if a == nil {
		return e.shutdownListener(flags)
	}
	if !a.Shutdown(flags&tcpip.ShutdownRead != 0, flags&tcpip.ShutdownWrite != 0) {
		return &tcpip.ErrNotConnected{}
	}
	return nil
}

// Readiness returns the events in mask that are ready. [waiter.EventHUp] means
// that the association has ended and sent its last packet, or has waited 5 s for
// a link that takes none.
//
// [waiter.WritableEvents] means that the handshake has ended, and that the send
// buffer has room, or has had room for a write that it refused before. The next
// refusal of any write ends the latter. So writers on several goroutines should
// answer a notification by writing, and not by asking here.
func (e *Endpoint) Readiness(mask waiter.EventMask) waiter.EventMask {
	if a := e.association.Load(); a != nil {
		return mask & eventsOf(a.Ready())
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	switch {
	case e.closed:
		return mask & allEvents
	case e.listener == nil:
		return mask & waiter.EventHUp
	case len(e.listener.queue) > 0:
		return mask & waiter.ReadableEvents
	}
	return 0
}

// Err returns why the association failed. It is nil while the association
// lives and after a graceful shutdown.
func (e *Endpoint) Err() error { return failureError(e.failure()) }

func (e *Endpoint) failure() (failure *assoc.Failure) {
	e.view(func(engine *assoc.Assoc) { failure = engine.Failure() })
	return failure
}

// LastError returns the association's failure once, as SO_ERROR does.
func (e *Endpoint) LastError() tcpip.Error {
	e.mu.Lock()
	defer e.mu.Unlock()
	if failure := e.failure(); failure != nil && !e.failureReported {
		e.failureReported = true
		return stockFailure(failure)
	}
	err := e.lastError
	e.lastError = nil
	return err
}

// State returns a [State].
func (e *Endpoint) State() uint32 { return uint32(e.Status().State) }

// Info returns a [stack.TransportEndpointInfo].
func (e *Endpoint) Info() tcpip.EndpointInfo {
	local, _ := e.GetLocalAddress()
	peer, _ := e.GetRemoteAddress()
	return &stack.TransportEndpointInfo{
		NetProto:   e.netProto,
		TransProto: ProtocolNumber,
		ID: stack.TransportEndpointID{
			LocalPort: local.Port, LocalAddress: local.Addr,
			RemotePort: peer.Port, RemoteAddress: peer.Addr,
		},
		BindNICID: local.NIC,
		BindAddr:  local.Addr,
	}
}

// Stats returns the endpoint's [tcpip.TransportEndpointStats].
func (e *Endpoint) Stats() tcpip.EndpointStats { return &e.stats }
