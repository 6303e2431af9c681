package sctp

import (
	"io"
	"net/netip"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
)

// Event is news about an association: a [PathEvent], [RestartEvent],
// [PeerErrorEvent] or [UndeliveredEvent]. Later releases may add kinds.
//
// Taking events is optional. The newest 64 are kept, and after them any
// undelivered messages; [Status.DroppedEvents] counts the rest.
type Event interface{ isEvent() }

// PathEvent says that the state of a peer address has changed, or that it has
// become the primary.
type PathEvent struct {
	Addr    netip.Addr
	State   PathState
	Primary bool
}

// RestartEvent says that the peer lost its state and set the association up
// again (RFC 9260 5.2.4). Sequence numbers start over, the number of streams may
// have changed, and what the old peer had not acknowledged is not sent again.
type RestartEvent struct{}

// PeerErrorEvent is an ERROR chunk from the peer. The association goes on.
type PeerErrorEvent struct {
	Causes []Cause
}

// UndeliveredEvent gives back a message that the peer had not acknowledged in
// full when the association failed or restarted, or that was written during the
// handshake to a stream that the peer then did not grant.
type UndeliveredEvent struct {
	Info SendInfo
	Data []byte
}

func (PathEvent) isEvent()        {}
func (RestartEvent) isEvent()     {}
func (PeerErrorEvent) isEvent()   {}
func (UndeliveredEvent) isEvent() {}

// NextEvent removes and returns the oldest event, even after Close. It returns
// [ErrWouldBlock] if there is none yet, and [io.EOF] once the association has
// ended and none is left.
func (e *Endpoint) NextEvent() (Event, error) {
	a := e.association.Load()
	if a == nil {
		return nil, e.notConnected()
	}
	a.mu.Lock()
	defer a.unlockAndNotify()
	event, ok := a.engine.NextEvent()
	switch {
	case ok:
		return publicEvent(event), nil
	case a.finished:
		return nil, io.EOF
	}
	return nil, ErrWouldBlock
}

func publicEvent(e assoc.Event) Event {
	switch e.Kind {
	case assoc.PathChanged:
		return PathEvent{Addr: e.Addr, State: pathStates[e.PathState], Primary: e.Primary}
	case assoc.Restarted:
		return RestartEvent{}
	case assoc.PeerError:
		return PeerErrorEvent{Causes: causesOf(e.Causes)}
	}
	m := e.Message
	return UndeliveredEvent{
		Info: SendInfo{Stream: m.Stream, PPID: m.PPID, Unordered: m.Unordered, SACKImmediately: m.Immediate},
		Data: m.Data,
	}
}
