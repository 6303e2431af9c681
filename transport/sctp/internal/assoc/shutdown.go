package assoc

import (
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/tx"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// closing is the state of an association's end (RFC 9260 9).
type closing struct {
	wanted   bool // the user asked for a shutdown
	orphaned bool // and will not read or wait for it
	peerDone bool // the peer will send no more DATA

	guard    mono.Time // T5-shutdown-guard
	linger   mono.Time // the user's own bound
	noSCTPAt mono.Time // when that report is believed
}

func (c *closing) deadline() mono.Time { return mono.Earliest(c.guard, c.linger) }

// Shutdown ends the association once the peer has all that was sent.
func (a *Assoc) Shutdown(now mono.Time) {
	a.closing.wanted = true
	if a.state == Established {
		a.beginShutdown(now)
	}
}

// Close is Shutdown for a user who has gone: inbound data is thrown away, and
// the association is aborted if it stops making progress, or after linger if
// that is positive.
func (a *Assoc) Close(now mono.Time, linger time.Duration) {
	if a.state.Handshaking() && a.tx.Done() {
		a.Abort(nil)
	}
	a.closing.orphaned = true
	if linger > 0 {
		a.closing.linger = now.Add(linger)
	}
	a.CloseRead()
	a.Shutdown(now)
	a.guardDrain(now)
}

// guardDrain bounds how long an orphan waits for a peer that answers but keeps
// its window closed. The bound lets the retry limit strike first.
func (a *Assoc) guardDrain(now mono.Time) {
	if a.closing.orphaned && (a.state.sendsData() || a.closing.guard == mono.Never) {
		a.closing.guard = now.Add(time.Duration(a.cfg.MaxAssocRetransmits+2) * a.cfg.RTO.Max)
	}
}

func (a *Assoc) startGuard(now mono.Time) { a.closing.guard = now.Add(5 * a.cfg.RTO.Max) }

func (a *Assoc) beginShutdown(now mono.Time) {
	a.setState(ShutdownPending)
	a.closing.guard = mono.Never
	a.guardDrain(now)
	a.tx.Close()
	a.advanceShutdown(now)
}

// advanceShutdown takes the next step once nothing is outstanding.
func (a *Assoc) advanceShutdown(now mono.Time) {
	switch {
	case a.state == ShutdownPending && a.tx.Done() && !a.changes.changing():
		a.setState(ShutdownSent)
		a.retry.start(a.paths.Current())
		a.startGuard(now)
	case a.state == ShutdownReceived && a.tx.Done():
		a.setState(ShutdownAckSent)
		a.retry = retryTimer{due: true, returnPath: a.retry.returnPath}
	}
}

// dataInShutdown answers DATA with a SHUTDOWN, and with a SACK, which alone can
// carry gaps and the window. New data holds off the guard, so that a peer with
// much to send is not cut short.
func (a *Assoc) dataInShutdown(now mono.Time, fresh bool) {
	a.acks.due = true
	a.retry = retryTimer{due: true, returnPath: a.acks.returnPath}
	if fresh && !a.closing.orphaned {
		a.startGuard(now)
	}
}

func (a *Assoc) onShutdown(now mono.Time, p *Packet, c wire.Shutdown) {
	if a.state.Handshaking() {
		return
	}
	outcome := a.tx.Shutdown(now, c.CumulativeTSN())
	if a.acknowledged(now, p.From, outcome); outcome == tx.Invalid {
		return
	}
	a.closing.peerDone = true
	a.rx.PeerFinished()
	a.tx.Close()
	a.setState(ShutdownReceived)
	a.retry = retryTimer{returnPath: a.replyPath(p)}
	a.advanceShutdown(now)
}

// repeatShutdownAck answers a peer that has restarted. That also restarts
// T2-shutdown, so the guard must end a stream of such packets.
func (a *Assoc) repeatShutdownAck(now mono.Time, p *Packet) {
	a.retry.due, a.retry.returnPath = true, a.replyPath(p)
	if a.closing.guard == mono.Never {
		a.startGuard(now)
	}
}

func (a *Assoc) onShutdownAck(p *Packet) {
	if a.state == ShutdownSent || a.state == ShutdownAckSent {
		a.control.sendLast(a.replyPath(p), a.peer.Tag, wire.TypeShutdownComplete, 0, noCause)
		a.end(nil)
	}
}

func (a *Assoc) onShutdownComplete() {
	if a.state == ShutdownAckSent {
		a.end(nil)
	}
}
