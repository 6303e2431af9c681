package assoc

import (
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/rx"
	"github.com/netsctp/netsctp/transport/sctp/internal/tx"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// shutdown is the state of a graceful end (RFC 9260 9.2).
type shutdown struct {
	*tcb
	tx *tx.Sender
	rx *rx.Receiver

	wanted   bool // the user asked for it
	orphaned bool // and will not read or wait for it

	t2     retryTimer // of the SHUTDOWN or SHUTDOWN ACK
	guard  mono.Time  // T5-shutdown-guard
	linger mono.Time  // the user's own bound
}

// wantedByUser is false for a nil shutdown.
func (s *shutdown) wantedByUser() bool { return s != nil && s.wanted }

// deadline returns when the shutdown, which may be nil, is given up.
func (s *shutdown) deadline() mono.Time {
	if s == nil {
		return mono.Never
	}
	return mono.Earliest(s.guard, s.linger)
}

// begin enters SHUTDOWN-PENDING. requesting is as for advance.
func (s *shutdown) begin(now mono.Time, requesting bool) {
	s.setState(ShutdownPending)
	s.guard = mono.Never
	s.guardDrain(now)
	s.tx.Close()
	s.advance(now, requesting)
}

// follow enters SHUTDOWN-RECEIVED. The SHUTDOWN ACK will take the given way.
func (s *shutdown) follow(now mono.Time, way returnPath) {
	s.peerDone = true
	s.rx.PeerFinished()
	s.tx.Close()
	s.setState(ShutdownReceived)
	s.t2 = retryTimer{returnPath: way}
	s.advance(now, false)
}

// advance takes the next step of a shutdown, which may be nil, once nothing is
// outstanding. requesting says that a RE-CONFIG or ASCONF of ours is, which holds
// back only our own SHUTDOWN.
func (s *shutdown) advance(now mono.Time, requesting bool) {
	switch {
	case s == nil || !s.tx.Done():
	case s.state == ShutdownPending && !requesting:
		s.setState(ShutdownSent)
		s.t2.start(returnPath{path: s.paths.Current()})
		s.startGuard(now)
	case s.state == ShutdownReceived:
		s.setState(ShutdownAckSent)
		s.t2.start(s.t2.returnPath)
	}
}

func (s *shutdown) write(w *wire.Writer) bool {
	if s.state == ShutdownSent {
		return w.Shutdown(s.rx.Cumulative())
	}
	return w.Chunk(wire.TypeShutdownAck, 0, nil)
}

func (s *shutdown) startGuard(now mono.Time) { s.guard = now.Add(5 * s.cfg.RTO.Max) }

// guardDrain bounds how long an orphan waits for a peer that answers but keeps
// its window closed. The bound lets the retry limit strike first. s may be nil.
func (s *shutdown) guardDrain(now mono.Time) {
	if s != nil && s.orphaned && (s.state.sendsData() || s.guard == mono.Never) {
		s.guard = now.Add(time.Duration(s.cfg.MaxAssocRetransmits+2) * s.cfg.RTO.Max)
	}
}

// answerData repeats the SHUTDOWN for a packet of DATA. New data holds off the
// guard, so that a peer with much to send is not cut short.
func (s *shutdown) answerData(now mono.Time, way returnPath, fresh bool) {
	s.t2.start(way)
	if fresh && !s.orphaned {
		s.startGuard(now)
	}
}

// repeatAck answers a peer that has restarted. That also restarts T2-shutdown, so
// the guard must end a stream of such packets.
func (s *shutdown) repeatAck(now mono.Time, p *Packet) {
	s.t2.due, s.t2.returnPath = true, s.replyPath(p)
	if s.guard == mono.Never {
		s.startGuard(now)
	}
}

func (a *Assoc) needShutdown() *shutdown {
	if a.shutdown == nil {
		a.shutdown = &shutdown{tcb: &a.tcb, tx: &a.tx, rx: &a.rx}
	}
	return a.shutdown
}

// Shutdown ends the association once the peer has all that was sent.
func (a *Assoc) Shutdown(now mono.Time) {
	a.needShutdown().wanted = true
	if a.state == Established {
		a.shutdown.begin(now, a.requesting())
	}
}

// Close is Shutdown for a user who has gone: inbound data is thrown away, and
// the association is aborted if it stops making progress, or after linger if
// that is positive.
func (a *Assoc) Close(now mono.Time, linger time.Duration) {
	if a.state.Handshaking() && a.tx.Done() {
		a.Abort(nil)
	}
	s := a.needShutdown()
	s.orphaned = true
	if linger > 0 {
		s.linger = now.Add(linger)
	}
	a.CloseRead()
	a.Shutdown(now)
	s.guardDrain(now)
}

func (a *Assoc) onShutdown(now mono.Time, p *Packet, c wire.Shutdown) {
	if a.state.Handshaking() {
		return
	}
	outcome := a.tx.Shutdown(now, c.CumulativeTSN())
	a.acknowledged(now, p.From, outcome)
	if outcome != tx.Invalid {
		a.needShutdown().follow(now, a.replyPath(p))
	}
}

func (a *Assoc) onShutdownAck(p *Packet) {
	if a.state == ShutdownSent || a.state == ShutdownAckSent {
		a.control.sendLast(a.replyPath(p), a.peer.Tag, wire.TypeShutdownComplete, 0, noCause)
		a.end(nil)
	}
}
