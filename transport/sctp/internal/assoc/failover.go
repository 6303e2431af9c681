package assoc

import (
	"net/netip"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
)

// pathTimedOut counts a timeout against a path (RFC 9260 8.2, RFC 7829 3.2).
func (a *Assoc) pathTimedOut(now mono.Time, p *path.Path) {
	p.NeedsRoute = true // netstack does not say when a route changes
	p.Errors++
	switch {
	case p.State == path.Unconfirmed:
	case p.Errors > p.MaxErrors:
		a.demote(now, p, path.Down)
	case a.cfg.QuickFailover && len(a.paths.All) > 1:
		a.demote(now, p, path.Suspect)
	}
	p.Review.Hurried = false
	a.sourceFailed(now, p)
	a.reopen(now, p)
}

// pathFailed acts on a sure sign that a path does not work now, without waiting
// for a timeout, if there is a better one.
func (a *Assoc) pathFailed(now mono.Time, p *path.Path) {
	other := a.paths.StandIn(p)
	if other == nil {
		a.hurrySource(now, p)
		return
	}
	p.Errors++
	if pair := p.Pair(); pair != nil {
		pair.FailedAt = now
	}
	if a.cfg.QuickFailover {
		a.demote(now, p, path.Suspect)
	} else {
		a.demote(now, p, path.Down)
	}
	if other.Flight == 0 {
		other.Delay.Outdate() // one slow heartbeat would set the pace for long
	}
	a.resend(p, other)
}

// resend repeats at once what awaits an answer on p. DATA goes by the path in
// use, and other chunks by to.
func (a *Assoc) resend(p, to *path.Path) {
	a.tx.Reroute(p)
	a.repeat(p, to)
}

// probeUnanswered moves to another path within round trips, not after an RTO.
func (a *Assoc) probeUnanswered(now mono.Time, p *path.Path) {
	if a.cfg.QuickFailover && a.paths.StandIn(p) != nil {
		// T3-rtx will get to neither the window nor the MTU.
		a.tx.FlightLost(p)
		a.pathFailed(now, p)
		p.MTU.TimedOut()
	} else if a.cfg.QuickFailover {
		a.hurrySource(now, p)
	}
	a.tx.RetryProbe(now, p)
}

func (a *Assoc) demote(now mono.Time, p *path.Path, state path.State) {
	if p.State >= state {
		return
	}
	a.setPathState(p, state)
	if !p.Heartbeat.Awaited {
		a.scheduleHeartbeat(now, p)
	}
	a.acks.avoid(p)
	a.switchOver()
}

// switchOver makes the path in use the primary, if the user prefers that to
// going back when the old primary recovers (RFC 7829 5).
func (a *Assoc) switchOver() {
	if current := a.paths.Current(); a.cfg.PermanentFailover && a.paths.Primary.State > path.Active && current.Usable() {
		a.setPrimary(current)
	}
}

// pathAnswered takes a sign of life that a peer could give for an address that it
// does not own, and so confirms nothing (RFC 9260 5.4).
func (a *Assoc) pathAnswered(p *path.Path) {
	if p.State != path.Unconfirmed {
		a.pathProven(p)
	}
}

func (a *Assoc) pathProven(p *path.Path) {
	p.Errors, p.Answered = 0, true
	if p.Flight == 0 {
		p.Probes = 0 // its next flight is watched as closely as any
	}
	if pair := p.Pair(); pair.Proven() && pair.Failing() {
		pair.Answered()
		p.Review.Rounds = 0
	}
	if p.State != path.Active {
		if a.paths.NoneConfirmed() {
			a.redirect(p, func(q *path.Path) bool { return q.State == path.Unconfirmed })
		}
		a.setPathState(p, path.Active)
		// What waits on a path that is still failing need not wait out its back-off.
		for _, q := range a.paths.All {
			if q.State > path.Active && p.Usable() {
				a.tx.Recall(q)
			}
		}
		a.switchOver()
	}
}

func (a *Assoc) setPathState(p *path.Path, state path.State) {
	a.pathsChanged = a.pathsChanged || p.State == path.Unconfirmed
	p.State = state
	a.reportPath(p)
}

func (a *Assoc) reportPath(p *path.Path) {
	a.inbox.add(Event{Kind: PathChanged, Addr: p.Addr, PathState: p.State, Primary: p == a.paths.Primary})
}

// SetPrimary chooses the path for new data, and reports whether addr is the
// peer's. It is used once it is confirmed and while it works.
func (a *Assoc) SetPrimary(addr netip.Addr) bool {
	p := a.paths.Find(addr)
	if p != nil {
		a.setPrimary(p)
	}
	return p != nil
}

func (a *Assoc) setPrimary(p *path.Path) {
	if p != a.paths.Primary {
		a.paths.Primary = p
		a.reportPath(p)
	}
}

// peerTimedOut counts a timeout against the association (RFC 9260 8.1).
func (a *Assoc) peerTimedOut() {
	if a.errors++; a.errors > a.cfg.MaxAssocRetransmits {
		a.giveUp()
	}
}

// giveUp ends an association whose peer has stayed silent.
func (a *Assoc) giveUp() {
	switch {
	case a.state == ShutdownAckSent && a.paths.AnyPair(func(pair *path.Pair) bool { return pair.Refused }):
		a.end(nil) // the peer has finished, and said so to the only source that reaches it
	case a.noSCTP:
		a.peerHasNoSCTP(a.paths.Primary.Addr)
	default:
		// If only the way back is broken, the peer need not time out too.
		a.abort(TimedOut, noCause)
	}
}
