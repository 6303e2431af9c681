package assoc

import (
	"net/netip"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// MaxRequests bounds the stream changes that wait, and the address changes.
const MaxRequests = 64

// Outcome is how a request to the peer ended.
type Outcome uint8

const (
	// Granted requests have taken effect.
	Granted Outcome = iota
	// Denied requests were turned down by the peer.
	Denied
	// PeerBusy means that the peer kept putting the request off.
	PeerBusy
	// NoRoute means that the address to delete is the only way to the peer.
	NoRoute
	// Ended means that the association ended, or began to, first.
	Ended
	// PeerRestarted means that the peer has forgotten the request.
	PeerRestarted
)

// Answer is called, inside the engine, when a request has ended.
type Answer func(Outcome, wire.Causes)

// needRequests makes the state of RE-CONFIG and ASCONF, which most associations never use.
func (a *Assoc) needRequests() {
	if a.streams != nil {
		return
	}
	// Both count from the initial TSNs (RFC 6525 4.1, RFC 5061 5.1 A2).
	newExchange := func(kind wire.ChunkType) exchange {
		return exchange{kind: kind, next: wire.Serial(a.local.TSN), expected: wire.Serial(a.peer.TSN)}
	}
	a.streams = &streamReconfig{tcb: &a.tcb, tx: &a.tx, rx: &a.rx, inbox: &a.inbox, control: &a.control, ecn: &a.ecn, exchange: newExchange(wire.TypeReconfig)}
	a.addrs = &addrReconfig{tcb: &a.tcb, agreed: &a.agreed, exchange: newExchange(wire.TypeAsconf)}
}

// exchange repeats one request until it is answered (RFC 6525 5.1.1, RFC 5061 5.1).
type exchange struct {
	kind           wire.ChunkType
	next, expected wire.Serial // ours, and the peer's

	value []byte // nil unless a request is out
	retryTimer
	patient bool // the peer is at work on it, so a timeout is no error
}

func (x *exchange) begin(p *path.Path, value []byte) {
	x.value, x.patient = value, false
	x.start(returnPath{path: p})
}

func (x *exchange) stop() { x.value, x.retryTimer = nil, retryTimer{} }

// advance reports whether the request has timed out. One that the peer is at work
// on is repeated too, but has not timed out.
func (x *exchange) advance(now mono.Time) (timedOut bool) {
	if !x.retryTimer.advance(now) {
		return false
	}
	patient := x.patient
	x.due, x.patient = x.value != nil, false // without a value, it was a pause between requests
	return x.due && !patient
}

// write adds the request, which cannot be cut to fit.
func (x *exchange) write(now mono.Time, w *wire.Writer) {
	w.Stretch(wire.ChunkHeaderSize + len(x.value))
	if w.Chunk(x.kind, 0, x.value) {
		x.sent(now)
	}
}

// awaits reports whether serial is that of the request that is out.
func (x *exchange) awaits(serial wire.Serial) bool { return x.value != nil && serial == x.next-1 }

// dueExchange returns a request that waits for a packet, or nil.
func (a *Assoc) dueExchange() *exchange {
	if a.state.sendsData() {
		for _, x := range a.exchanges() {
			if x.due {
				return x
			}
		}
	}
	return nil
}

func (a *Assoc) writeRequest(now mono.Time, w *wire.Writer, p *path.Path, source netip.Addr) {
	if x := a.dueExchange(); x != nil && x.path == p && a.addrs.requestSource(x.kind, x.returnPath) == source {
		x.write(now, w)
	}
}

// mayRequest applies the checks that all requests share.
func (a *Assoc) mayRequest(feature Feature) Refusal {
	switch {
	case a.state.Handshaking():
		return NotEstablished
	case !a.takesMessages():
		return ShuttingDown
	case !a.agreed.Has(feature):
		return NotAgreed
	}
	return NoRefusal
}
