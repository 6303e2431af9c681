package assoc

import (
	"math"
	"time"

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
		if p.Errors == 1 || p.Review.At == mono.Never {
			p.Review.At = mono.Earliest(p.Review.At, now.Add(p.RTT.RTO()))
		}
		return
	}
	a.probePair(now, p, p.Pair())
	a.scheduleReview(now, p)
}

// wantsReopening reports whether p is silent and has no stand-in. Without data to
// send, only QuickFailover probes ahead of the heartbeat period (RFC 7829).
func (a *Assoc) wantsReopening(p *path.Path) bool {
	pair := p.Pair()
	return pair != nil && pair.Failing() && p.Heartbeat.Interval >= 0 && p.State != path.Unconfirmed &&
		a.state >= Established && (a.cfg.QuickFailover || !a.tx.Done()) && !a.paths.OtherWorks(p) &&
		(!a.accepted || !a.noSCTP)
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
	wait := max(p.RTT.RTO(), backedOff)
	if a.accepted && p.Errors > 1 {
		// Or each probe could come just ahead of the peer's, and take its NAT entry.
		wait = wait/2 + time.Duration(a.host.Random.Uint64()%uint64(wait))
	}
	p.Review.At = now.Add(wait)
}

func (a *Assoc) restartReview(now mono.Time, p *path.Path) {
	p.Review.Rounds = 0
	a.scheduleReview(now, p)
}

// ensureReview starts the probing of a preferred source that is not in use.
func (a *Assoc) ensureReview(now mono.Time, p *path.Path) {
	if p.Review.At == mono.Never && a.awayFrom(p) != nil {
		a.scheduleReview(now, p)
	}
}

func (a *Assoc) onReviewTimer(now mono.Time, p *path.Path) {
	r, inUse := &p.Review, p.Pair()
	r.At = mono.Never
	if inUse == nil || p.State == path.Unconfirmed {
		return
	}
	// After the first rounds an idle path is left to its ordinary heartbeats.
	early := int(r.Rounds) < min(p.MaxErrors, math.MaxUint8)
	silent := a.wantsReopening(p) && (early || !a.tx.Idle())
	unproven := !inUse.Proven() && !inUse.Refused && early
	away := a.awayFrom(p) != nil && a.state.sendsData() && (early || p.Heartbeat.Interval >= 0)
	if silent {
		a.probeOtherSources(now, p)
	}
	if silent || unproven {
		a.probePair(now, p, inUse)
	}
	if away {
		a.probePair(now, p, a.awayFrom(p))
	}
	if silent || unproven || away {
		r.Rounds = min(r.Rounds, math.MaxUint8-1) + 1
		a.scheduleReview(now, p)
	}
}
