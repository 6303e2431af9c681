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
func (s *sources) reopen(now mono.Time, p *path.Path) {
	if !s.wantsReopening(p) {
		return
	}
	if s.accepted {
		if p.Errors == 1 || p.Review.At == mono.Never {
			p.Review.At = mono.Earliest(p.Review.At, now.Add(p.RTT.RTO()))
		}
		return
	}
	s.probe(now, p, p.Pair())
	s.scheduleReview(now, p)
}

// wantsReopening reports whether p is silent and has no stand-in. Without data to
// send, only QuickFailover probes ahead of the heartbeat period (RFC 7829).
func (s *sources) wantsReopening(p *path.Path) bool {
	pair := p.Pair()
	return pair != nil && pair.Failing() && p.Heartbeat.Interval >= 0 && p.State != path.Unconfirmed &&
		s.state >= Established && (s.cfg.QuickFailover || !s.tx.Done()) && !s.paths.OtherWorks(p) &&
		(!s.accepted || !s.noSCTP)
}

// awayFrom returns the preferred pair if the path should go back to it, or nil.
func (s *sources) awayFrom(p *path.Path) *path.Pair {
	if preferred := p.Pairs.Preferred(); preferred != p.Pair() && !s.cfg.PermanentFailover {
		return preferred
	}
	return nil
}

// scheduleReview doubles the pause between rounds, up to that between heartbeats.
func (s *sources) scheduleReview(now mono.Time, p *path.Path) {
	const maxDoublings = 16
	backedOff := min(s.cfg.RTO.Min<<min(p.Review.Rounds, maxDoublings), max(p.Heartbeat.Interval, s.cfg.RTO.Max/2))
	wait := max(p.RTT.RTO(), backedOff)
	if s.accepted && p.Errors > 1 {
		// Without jitter, each probe could come just ahead of the peer's and take its NAT entry.
		wait = wait/2 + time.Duration(s.host.Random.Uint64()%uint64(wait))
	}
	p.Review.At = now.Add(wait)
}

func (s *sources) restartReview(now mono.Time, p *path.Path) {
	p.Review.Rounds = 0
	s.scheduleReview(now, p)
}

// ensureReview starts the probing of a preferred source that is not in use.
func (s *sources) ensureReview(now mono.Time, p *path.Path) {
	if p.Review.At == mono.Never && s.awayFrom(p) != nil {
		s.scheduleReview(now, p)
	}
}

func (s *sources) deadline(p *path.Path) mono.Time {
	if s.state < Established {
		return mono.Never
	}
	return p.Review.At
}

// advance sends a path's next round of probes, if that is due.
func (s *sources) advance(now mono.Time, p *path.Path) {
	if !s.deadline(p).Due(now) {
		return
	}
	r, inUse := &p.Review, p.Pair()
	r.At = mono.Never
	if inUse == nil || p.State == path.Unconfirmed {
		return
	}
	// After the first rounds an idle path is left to its ordinary heartbeats.
	early := int(r.Rounds) < min(p.MaxErrors, math.MaxUint8)
	silent := s.wantsReopening(p) && (early || !s.tx.Idle())
	unproven := !inUse.Proven() && !inUse.Refused && early
	away := s.awayFrom(p) != nil && s.state.sendsData() && (early || p.Heartbeat.Interval >= 0)
	if silent {
		s.probeOthers(now, p)
	}
	if silent || unproven {
		s.probe(now, p, inUse)
	}
	if away {
		s.probe(now, p, s.awayFrom(p))
	}
	if silent || unproven || away {
		r.Rounds = min(r.Rounds, math.MaxUint8-1) + 1
		s.scheduleReview(now, p)
	}
}
