package assoc

import (
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
)

// retryTimer repeats the chunk that the state calls for: INIT, COOKIE ECHO,
// SHUTDOWN or SHUTDOWN ACK.
type retryTimer struct {
	due      bool // the chunk waits for a packet
	at       mono.Time
	sentAt   mono.Time
	timeouts int
	returnPath
}

func (r *retryTimer) start(p *path.Path) { *r = retryTimer{due: true, returnPath: returnPath{path: p}} }

func (r *retryTimer) sent(now mono.Time) {
	r.due, r.sentAt, r.at = false, now, now.Add(r.path.RTT.RTO())
}

// repeatBy sends the chunk again ahead of its timer. That counts as a timeout, so
// that the answer is not timed (RFC 9260 6.3.1 C5).
func (r *retryTimer) repeatBy(way returnPath) {
	r.due, r.returnPath, r.timeouts = true, way, max(r.timeouts, 1)
}

// moveTo repeats the chunk at once on to, if it awaits an answer on from.
func (r *retryTimer) moveTo(from, to *path.Path) {
	if r.path == from && r.at != mono.Never {
		r.repeatBy(returnPath{path: to})
	}
}

// retryAnswered credits the path that the handshake's last step took.
func (a *Assoc) retryAnswered(now mono.Time) {
	r := &a.retry
	if r.sentAt != mono.Never && r.timeouts == 0 { // RFC 9260 6.3.1 C5
		r.path.Measured(now, now.Sub(r.sentAt))
		a.pathAnswered(r.path)
	}
}

func (a *Assoc) onRetryTimer(now mono.Time) {
	r := &a.retry
	r.path.RTT.BackOff()
	r.at = mono.Never
	a.pathTimedOut(now, r.path)
	r.due, r.returnPath = true, returnPath{path: a.paths.Alternate(r.path)}
	r.timeouts++
	switch {
	case !a.state.Handshaking():
		a.peerTimedOut()
	case r.timeouts > a.cfg.MaxInitRetransmits:
		a.end(&Failure{Reason: TimedOut})
	default:
		a.recallAll()
	}
}

// Deadline returns when Tick is next needed, or mono.Never.
func (a *Assoc) Deadline() mono.Time {
	if a.state == Closed {
		return mono.Never
	}
	next := mono.Earliest(mono.Earliest(a.retry.at, a.acks.deadline()), a.closing.deadline())
	next = mono.Earliest(next, mono.Earliest(a.lookup.deadline(), a.buffers.deadline()))
	next = mono.Earliest(next, a.closing.noSCTPAt)
	if a.state.sendsData() {
		next = mono.Earliest(mono.Earliest(next, a.tx.Deadline()), a.changes.deadline())
		for _, p := range a.paths.All {
			next = mono.Earliest(mono.Earliest(next, p.T3), mono.Earliest(p.Heartbeat.At, p.MTU.Deadline()))
			next = mono.Earliest(mono.Earliest(next, p.Review.At), mono.Earliest(p.LossAt, p.ProbeAt))
		}
		return next
	}
	for _, p := range a.paths.All {
		if a.probes(p) {
			next = mono.Earliest(next, p.Heartbeat.At)
		}
		if a.state >= Established {
			next = mono.Earliest(next, p.Review.At)
		}
	}
	return next
}

// Tick runs the timers that are due. Calling it early does no harm.
func (a *Assoc) Tick(now mono.Time) {
	if a.state != Closed && a.closing.deadline().Due(now) {
		a.giveUp()
	}
	if a.state != Closed && a.closing.noSCTPAt.Due(now) {
		a.peerHasNoSCTP(a.paths.Primary.Addr)
	}
	if a.lookup.deadline().Due(now) {
		a.abort(PeerAtFault, unresolvable(a.lookup.param))
	}
	if a.state != Closed && a.retry.at.Due(now) {
		a.onRetryTimer(now)
	}
	a.buffers.advance(now)
	a.acks.advance(now)
	if a.state.sendsData() {
		// Before T3-rtx, which empties the flight that would excuse it.
		if p := a.tx.ForwardTimedOut(now); p != nil {
			a.pathTimedOut(now, p)
			a.peerTimedOut()
		}
	}
	if a.changes != nil {
		a.tickChanges(now)
	}
	for _, p := range a.paths.All {
		if a.state.sendsData() && p.T3.Due(now) {
			a.onT3(now, p)
		}
		if a.state.sendsData() && a.tx.TickPath(now, p) {
			a.probeUnanswered(now, p)
		}
		p.MTU.Tick(now, p.Usable() && p.Errors == 0)
		// A heartbeat that is given up may be followed by the next at once.
		for a.probes(p) && p.Heartbeat.At.Due(now) {
			a.onHeartbeatTimer(now, p)
		}
		if a.state >= Established && p.Review.At.Due(now) {
			a.onReviewTimer(now, p)
		}
	}
	if a.state.sendsData() {
		a.tx.Tick(now)
	}
}
