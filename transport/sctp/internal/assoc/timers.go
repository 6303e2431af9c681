package assoc

import "github.com/netsctp/netsctp/transport/sctp/internal/mono"

// retryAnswered credits the path that the handshake's last step took.
func (a *Assoc) retryAnswered(now mono.Time, r *retryTimer) {
	if r.sentAt != mono.Never && r.timeouts == 0 { // RFC 9260 6.3.1 C5
		r.path.Measured(now, now.Sub(r.sentAt))
		a.pathAnswered(r.path)
	}
}

// retryTimedOut counts a timeout against the chunk's path, and picks its next one.
func (a *Assoc) retryTimedOut(now mono.Time, r *retryTimer) {
	p := r.path
	p.RTT.BackOff()
	a.pathTimedOut(now, p)
	r.returnPath = returnPath{path: a.paths.Alternate(p)}
	r.timeouts++
}

// onStateTimeout follows the expiry of T1 or T2-shutdown.
func (a *Assoc) onStateTimeout(now mono.Time) {
	r := a.stateTimer()
	a.retryTimedOut(now, r)
	switch {
	case !a.state.Handshaking():
		a.peerTimedOut()
	case r.timeouts > a.cfg.MaxInitRetransmits:
		a.end(&Failure{Reason: TimedOut})
	default:
		a.recallAll()
	}
}

func (a *Assoc) onRequestTimeout(now mono.Time, x *exchange) {
	a.retryTimedOut(now, &x.retryTimer)
	// With DATA outstanding T3-rtx counts, and one outage must not count twice.
	if a.tx.Idle() {
		a.peerTimedOut()
	}
}

// Deadline returns when Tick is next needed, or mono.Never.
func (a *Assoc) Deadline() mono.Time {
	if a.state == Closed {
		return mono.Never
	}
	next := mono.Earliest(mono.Earliest(a.stateTimer().deadline(), a.acks.deadline()), a.shutdown.deadline())
	next = mono.Earliest(next, mono.Earliest(a.lookup.deadline(), a.buffers.deadline()))
	next = mono.Earliest(next, a.noSCTPAt)
	if a.state.sendsData() {
		next = mono.Earliest(mono.Earliest(next, a.tx.Deadline()), a.requestDeadline())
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
	if a.state != Closed && a.shutdown.deadline().Due(now) {
		a.giveUp()
	}
	if a.state != Closed && a.noSCTPAt.Due(now) {
		a.peerHasNoSCTP(a.paths.Primary.Addr)
	}
	if a.lookup.deadline().Due(now) {
		a.abort(PeerAtFault, unresolvable(a.lookup.param))
	}
	if a.stateTimer().advance(now) {
		a.onStateTimeout(now)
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
	for _, x := range a.exchanges() {
		if a.state.sendsData() && x.advance(now) {
			a.onRequestTimeout(now, x)
		}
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
