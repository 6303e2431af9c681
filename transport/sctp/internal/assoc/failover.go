package assoc

import (
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/tx"
)

// failover judges which paths work (RFC 9260 8.1, 8.2, RFC 7829), and moves traffic
// off those that do not. It has no timer: it is told of timeouts and of answers.
type failover struct {
	*tcb
	*procedures
	tx         *tx.Sender
	inbox      *inbox
	acks       *acks
	heartbeats *heartbeats
	sources    *sources

	errors int // timeouts in a row, on all paths (RFC 9260 8.1)
}

// pathTimedOut counts a timeout against a path (RFC 9260 8.2, RFC 7829 3.2).
func (f *failover) pathTimedOut(now mono.Time, p *path.Path) {
	p.NeedsRoute = true // netstack does not say when a route changes
	p.Errors++
	switch {
	case p.State == path.Unconfirmed:
	case p.Errors > p.MaxErrors:
		f.demote(now, p, path.Down)
	case f.cfg.QuickFailover && len(f.paths.All) > 1:
		f.demote(now, p, path.Suspect)
	}
	p.Review.Hurried = false
	f.sources.failed(now, p)
	f.sources.reopen(now, p)
}

// pathFailed acts on a sure sign that a path does not work now, without waiting
// for a timeout, if there is a better one.
func (f *failover) pathFailed(now mono.Time, p *path.Path) {
	other := f.paths.StandIn(p)
	if other == nil {
		f.sources.hurry(now, p)
		return
	}
	p.Errors++
	if pair := p.Pair(); pair != nil {
		pair.FailedAt = now
	}
	if f.cfg.QuickFailover {
		f.demote(now, p, path.Suspect)
	} else {
		f.demote(now, p, path.Down)
	}
	if other.Flight == 0 {
		other.Delay.Outdate() // one slow heartbeat would set the pace for long
	}
	f.sources.resend(p, other)
}

// probeUnanswered moves to another path within round trips, not after an RTO.
func (f *failover) probeUnanswered(now mono.Time, p *path.Path) {
	if f.cfg.QuickFailover && f.paths.StandIn(p) != nil {
		// T3-rtx will get to neither the window nor the MTU.
		f.tx.FlightLost(p)
		f.pathFailed(now, p)
		p.MTU.TimedOut()
	} else if f.cfg.QuickFailover {
		f.sources.hurry(now, p)
	}
	f.tx.RetryProbe(now, p)
}

func (f *failover) demote(now mono.Time, p *path.Path, state path.State) {
	if p.State >= state {
		return
	}
	f.setPathState(p, state)
	if !p.Heartbeat.Awaited {
		f.heartbeats.schedule(now, p)
	}
	f.acks.avoid(p)
	f.switchOver()
}

// switchOver makes the path in use the primary, if the user prefers that to
// going back when the old primary recovers (RFC 7829 5).
func (f *failover) switchOver() {
	if current := f.paths.Current(); f.cfg.PermanentFailover && f.paths.Primary.State > path.Active && current.Usable() {
		f.setPrimary(current)
	}
}

func (f *failover) setPathState(p *path.Path, state path.State) {
	f.pathsChanged = f.pathsChanged || p.State == path.Unconfirmed
	p.State = state
	f.reportPath(p)
}

func (f *failover) reportPath(p *path.Path) {
	f.inbox.add(Event{Kind: PathChanged, Addr: p.Addr, PathState: p.State, Primary: p == f.paths.Primary})
}

func (f *failover) setPrimary(p *path.Path) {
	if p != f.paths.Primary {
		f.paths.Primary = p
		f.reportPath(p)
	}
}

// retryTimedOut counts a timeout against the chunk's path, and picks its next one.
func (f *failover) retryTimedOut(now mono.Time, r *retryTimer) {
	p := r.path
	p.RTT.BackOff()
	f.pathTimedOut(now, p)
	r.returnPath = returnPath{path: f.paths.Alternate(p)}
	r.timeouts++
}

// redirect moves what waits for some paths to another.
func (f *failover) redirect(to *path.Path, from func(*path.Path) bool) {
	for _, way := range append(f.ways(), &f.acks.returnPath) {
		if way.path != nil && from(way.path) {
			*way = returnPath{path: to}
		}
	}
}
