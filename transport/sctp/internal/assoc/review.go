package assoc

import (
	"math"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
)

// This file repeats the probes of a path that is not settled: its source is
// silent, has yet to answer, or stands in for the preferred one.

// reopen probes a path that has timed out, if it is the last one that worked.
// A NAT or firewall that has lost its table lets nothing but a HEARTBEAT make a
// new entry, and retransmissions leave a path idle (RFC 9260 8.3).
//
// The end that dialled goes first. A probe from outside a NAT would take the
// entry that the one from inside needs.
func (a *Assoc) reopen(now mono.Time, p *path.Path) {
	if !a.wantsReopening(p) {
		return
	}
	if a.accepted {
		p.Review.At = mono.Earliest(p.Review.At, now.Add(p.RTT.RTO()))
		return
	}
	a.probePair(now, p, p.Pair())
	a.scheduleReview(now, p)
}

// wantsReopening holds for an idle or closing association only under RFC 7829.
func (a *Assoc) wantsReopening(p *path.Path) bool {
	pair := p.Pair()
	return pair != nil && pair.Failing() && p.Heartbeat.Interval >= 0 && p.State != path.Unconfirmed &&
		a.state >= Established && (a.cfg.QuickFailover || !a.tx.Done()) && !a.otherPathWorks(p) &&
		(!a.accepted || !a.closing.noSCTP)
}

// awayFrom returns the preferred pair if the path should go back to it, or nil.
func (a *Assoc) awayFrom(p *path.Path) *path.Pair {
	if preferred := p.Pairs.Preferred(); preferred != p.Pair() && !a.cfg.PermanentFailover {
		return preferred
	}
	return nil
}

// scheduleReview doubles the pause between rounds, up to that between heartbeats.
func (a *Assoc) scheduleReview(now mono.Time, p *path.Path) {
	const maxDoublings = 16
	backedOff := min(a.cfg.RTO.Min<<min(p.Review.Rounds, maxDoublings), max(p.Heartbeat.Interval, a.cfg.RTO.Max/2))
	p.Review.At = now.Add(max(p.RTT.RTO(), backedOff))
}

// ensureReview starts the probing of a preferred source that is not in use.
func (a *Assoc) ensureReview(now mono.Time, p *path.Path) {
	if p.Review.At == mono.Never && a.awayFrom(p) != nil {
		a.scheduleReview(now, p)
	}
}

func (a *Assoc) onReviewTimer(now mono.Time, p *path.Path) {
	r, inUse := &p.Review, p.Pair()
	// After these rounds the ordinary heartbeats take over, if they are on.
	early := int(r.Rounds) < min(p.MaxErrors, math.MaxUint8)
	unsettled := false
	if inUse != nil && p.State != path.Unconfirmed {
		if early && a.wantsReopening(p) {
			a.probeOtherSources(now, p)
			unsettled = true
		}
		if unsettled || (early && !inUse.Proven() && !inUse.Refused) {
			a.probePair(now, p, inUse)
			unsettled = true
		}
		if preferred := a.awayFrom(p); preferred != nil && a.state.sendsData() && (early || p.Heartbeat.Interval >= 0) {
			a.probePair(now, p, preferred)
			unsettled = true
		}
	}
	r.At = mono.Never
	if unsettled {
		r.Rounds = min(r.Rounds, math.MaxUint8-1) + 1
		a.scheduleReview(now, p)
	}
}
