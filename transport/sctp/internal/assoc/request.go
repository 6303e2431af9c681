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

// changes is the state of RE-CONFIG and ASCONF, which most associations never need.
type changes struct {
	streams streamChanges
	addrs   addrChanges
}

func (a *Assoc) needChanges() *changes {
	if a.changes == nil {
		// Both count from the initial TSNs (RFC 6525 4.1, RFC 5061 5.1 A2).
		serials := exchange{next: wire.Serial(a.local.TSN), expected: wire.Serial(a.peer.TSN)}
		a.changes = &changes{streamChanges{exchange: serials}, addrChanges{exchange: serials}}
		a.changes.streams.kind, a.changes.addrs.kind = wire.TypeReconfig, wire.TypeAsconf
	}
	return a.changes
}

// endChanges starts over with a new peer.
func (a *Assoc) endChanges() {
	a.failRequests(PeerRestarted)
	a.changes = nil
}

func (a *Assoc) failRequests(why Outcome) {
	c := a.changes
	if c == nil {
		return
	}
	a.tx.Release(c.streams.freeze)
	for _, r := range c.streams.queue {
		a.tx.Release(r.hold)
		r.answer(why, nil)
	}
	for _, r := range c.addrs.queue {
		r.answer(why, nil)
	}
	c.streams.queue, c.addrs.queue, c.streams.answering = nil, nil, answering{}
	a.rx.Reclaim()
	c.streams.stop()
	c.addrs.stop()
	a.localsChanged()
}

// changing reports whether a request of ours waits for the peer.
func (c *changes) changing() bool { return c != nil && len(c.streams.queue)+len(c.addrs.queue) > 0 }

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
	x.start(p)
}

func (x *exchange) stop() { x.value, x.retryTimer = nil, retryTimer{} }

// awaits reports whether serial is that of the request that is out.
func (x *exchange) awaits(serial wire.Serial) bool { return x.value != nil && serial == x.next-1 }

func (c *changes) exchanges() []*exchange {
	if c == nil {
		return nil
	}
	return []*exchange{&c.addrs.exchange, &c.streams.exchange}
}

// dueExchange returns a request that waits for a packet, or nil.
func (a *Assoc) dueExchange() *exchange {
	if a.state.sendsData() {
		for _, x := range a.changes.exchanges() {
			if x.due {
				return x
			}
		}
	}
	return nil
}

func (a *Assoc) writeRequest(now mono.Time, w *wire.Writer, p *path.Path, source netip.Addr) {
	if x := a.dueExchange(); x != nil && x.path == p && a.requestSource(x.kind, x.returnPath) == source {
		if w.Stretch(wire.ChunkHeaderSize + len(x.value)); w.Chunk(x.kind, 0, x.value) {
			x.sent(now)
		}
	}
}

// requestAnswered clears the error counts (RFC 5061 5.1 A5). As with a
// heartbeat, a peer that takes no DATA must still time out.
func (a *Assoc) requestAnswered(x *exchange) {
	if x.timeouts == 0 && x.path.State != path.Unconfirmed {
		a.pathAnswered(x.path)
	}
	if a.tx.Idle() {
		a.errors = 0
	}
}

func (c *changes) deadline() mono.Time {
	if c == nil {
		return mono.Never
	}
	return mono.Earliest(c.streams.at, c.addrs.at)
}

func (a *Assoc) tickChanges(now mono.Time) {
	for _, x := range a.changes.exchanges() {
		if !a.state.sendsData() || !x.at.Due(now) {
			continue
		}
		p, patient := x.path, x.patient
		x.due, x.at, x.patient = x.value != nil, mono.Never, false
		if !x.due || patient {
			continue
		}
		p.RTT.BackOff()
		a.pathTimedOut(now, p)
		x.returnPath = returnPath{path: a.paths.Alternate(p)}
		x.timeouts++
		// With DATA outstanding T3-rtx counts, and one outage must not count twice.
		if a.tx.Idle() {
			a.peerTimedOut()
		}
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
