package assoc

import (
	"slices"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
)

// Deadline returns when Tick is next needed, or mono.Never.
func (a *Assoc) Deadline() mono.Time {
	if a.state == Closed {
		return mono.Never
	}
	next := mono.Earliest(a.shutdown.deadline(), a.noSCTPAt)
	next = mono.Earliest(next, a.lookup.deadline())
	next = mono.Earliest(next, a.stateTimer().deadline())
	next = mono.Earliest(next, a.buffers.deadline())
	next = mono.Earliest(next, a.acks.deadline())
	sending := a.state.sendsData()
	if sending {
		next = mono.Earliest(next, a.requestDeadline())
		next = mono.Earliest(next, a.tx.Deadline())
	}
	for _, p := range a.paths.All {
		if sending {
			next = mono.Earliest(next, p.SendDeadline())
		}
		next = mono.Earliest(next, a.heartbeats.deadline(p))
		next = mono.Earliest(next, a.sources.deadline(p))
	}
	return next
}

// Tick runs the timers that are due. Calling it early does no harm. Any of them may
// end the association, so each looks at the state anew.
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
			a.failover.pathTimedOut(now, p)
			a.peerTimedOut()
		}
	}
	for _, x := range a.exchanges() {
		if a.state.sendsData() && x.advance(now) {
			a.onRequestTimeout(now, x)
		}
	}
	for _, p := range a.paths.All {
		a.tickPath(now, p)
	}
	if a.state.sendsData() {
		a.tx.Tick(now)
	}
}

func (a *Assoc) tickPath(now mono.Time, p *path.Path) {
	if a.state.sendsData() && p.T3.Due(now) {
		a.onT3(now, p)
	}
	if a.state.sendsData() && a.tx.TickPath(now, p) {
		a.failover.probeUnanswered(now, p)
	}
	p.MTU.Tick(now, p.Usable() && p.Errors == 0)
	// A heartbeat that is given up may be followed by the next at once.
	for a.heartbeats.deadline(p).Due(now) {
		if a.heartbeats.advance(now, p) {
			a.onHeartbeatMissed(now, p)
		}
	}
	a.sources.advance(now, p)
}

// onT3 handles a retransmission timeout (RFC 9260 6.3.3).
func (a *Assoc) onT3(now mono.Time, p *path.Path) {
	failure := a.tx.Timeout(p)
	if failure {
		a.failover.pathTimedOut(now, p)
	}
	// Even a window probe that seems answered moves on, since a SHUTDOWN or a SACK
	// does not say whether it arrived.
	a.tx.ResendOn(a.paths.Alternate(p))
	if failure {
		a.peerTimedOut()
	}
}

// onStateTimeout follows the expiry of T1 or T2-shutdown.
func (a *Assoc) onStateTimeout(now mono.Time) {
	r := a.stateTimer()
	a.failover.retryTimedOut(now, r)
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
	a.failover.retryTimedOut(now, &x.retryTimer)
	// With DATA outstanding T3-rtx counts, and one outage must not count twice.
	if a.tx.Idle() {
		a.peerTimedOut()
	}
}

func (a *Assoc) onHeartbeatMissed(now mono.Time, p *path.Path) {
	// With DATA outstanding T3-rtx counts. The quick probes of a suspect path
	// must not make the association give up sooner (RFC 7829 4).
	inUse := p == a.paths.Current() && a.tx.Idle() && p.State != path.Suspect
	p.Heartbeat.GivenUp = p.Heartbeat.IdleFrom
	p.RTT.BackOff()
	if p.Errors <= p.MaxErrors {
		a.failover.pathTimedOut(now, p)
	} else {
		a.sources.failed(now, p) // the count stops, but the search goes on
	}
	a.heartbeats.schedule(p.Heartbeat.IdleFrom, p)
	if a.paths.NoneConfirmed() {
		if !slices.ContainsFunc(a.paths.All, verifying) {
			a.abort(TimedOut, noCause)
		}
	} else if inUse {
		a.peerTimedOut() // RFC 9260 8.1
	}
}
