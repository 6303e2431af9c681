package tx

import (
	"slices"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// This file is the tail-loss probe (RFC 8985 7): when SACKs stop, one packet is
// sent to draw one, so that RACK can act long before T3-rtx would.

const (
	// minProbeTimeout allows for the scheduling of a peer in user space.
	minProbeTimeout = 10 * time.Millisecond
	// minProbeAnswer is how long a probe is given, since a path is blamed then.
	minProbeAnswer    = 100 * time.Millisecond
	maxProbes         = 2
	maxProbeDoublings = 8
)

// tailProbe is the probe that waits for a packet, or for its SACK.
type tailProbe struct {
	due bool // the next packet on path ignores the window and has the I bit

	path *path.Path
	// resent has the chunks that the probes since the last review have repeated.
	resent  [maxProbes]wire.TSN
	resends int
}

func (t *tailProbe) schedule(p *path.Path) {
	if t.path != p {
		*t = tailProbe{path: p}
	}
	t.due = true
}

func (t *tailProbe) repeats(tsn wire.TSN) {
	t.resends = min(t.resends+1, maxProbes)
	t.resent[t.resends-1] = tsn
}

func probeTimeout(p *path.Path) time.Duration { return max(2*p.Delay.Smoothed, minProbeTimeout) }

// awaitsWindow reports whether the silence on p is left to the window probe's
// timer. Where there is a spare, a probe that draws no SACK is a sign like any other.
func (s *Sender) awaitsWindow(p *path.Path) bool {
	return s.window.probing && (s.window.answered || !s.paths.HasSpare(p))
}

// armProbe follows a packet or a SACK. New packets do not put the probe off, or
// a steady trickle would never notice that the path is gone.
func (s *Sender) armProbe(now mono.Time, p *path.Path) {
	oldest, c := s.oldestInFlight(p)
	if c == nil || !p.Delay.Known || p.Probes > 0 || s.awaitsWindow(p) {
		return
	}
	// A resent chunk gives no sample, so probes could hide a longer round trip for
	// good. RFC 8985 7.3 stops them; backing off keeps a second loss from T3-rtx.
	wait := probeTimeout(p) << min(p.Unmeasured, maxProbeDoublings)
	if oldest.Packet == p.Log.At(p.Log.Len()-1).Packet {
		wait += path.PeerAckDelay // a lone packet
	}
	p.ProbeAt = mono.Earliest(p.ProbeAt, now.Add(wait))
}

// TickPath runs p's loss and probe timers. It reports whether a probe has gone
// unanswered, which is a reason to try another path.
func (s *Sender) TickPath(now mono.Time, p *path.Path) (unanswered bool) {
	if p.LossAt.Due(now) {
		s.detectLoss(now, p)
	}
	if !p.ProbeAt.Due(now) {
		return false
	}
	p.ProbeAt = mono.Never
	if p.Flight == 0 || s.awaitsWindow(p) {
		return false
	}
	return p.Probes > 0 || !s.sendProbe(now, p)
}

// RetryProbe sends another probe on a path that has no alternative.
func (s *Sender) RetryProbe(now mono.Time, p *path.Path) {
	if p.Flight > 0 && p.Probes < maxProbes {
		s.sendProbe(now, p)
	}
}

// sendProbe prefers new data, and otherwise resends the newest chunk (RFC 8985 7.3).
func (s *Sender) sendProbe(now mono.Time, p *path.Path) (sent bool) {
	for p.Log.Len() > 0 && s.stillInFlight(p.Log.At(p.Log.Len()-1)) == nil {
		p.Log.DropLast()
	}
	if p.Log.Len() == 0 {
		return false
	}
	newest := p.Log.At(p.Log.Len() - 1).TSN
	c := s.sent.at(newest)
	switch {
	case s.lostChunks > 0:
		s.tail.schedule(p)
		s.resendOn = p
	case p == s.paths.Current() && s.nextCut(p.Room(), s.largestPayload(p)) > 0:
		s.tail.schedule(p)
	case !c.msg.abandoned && !s.spent(now, c): // a guess is no reason to abandon a message
		s.markLost(newest)
		s.tail.schedule(p)
		s.tail.repeats(newest)
		s.resendOn = p
		if p.Probes == 0 {
			p.Unmeasured++
		}
	case p.Probes > 0: // but this long a silence is, and the FORWARD TSN draws a SACK
		s.markLost(newest)
		s.FlightLost(p) // RFC 3758 3.5 F5
		s.undo.add(p, newest)
	}
	if s.tail.due {
		s.stats.TailProbes.Add(1)
		if p.Probes == 0 && p.Flight > 0 {
			p.T3 = now.Add(p.RTT.RTO()) // RFC 8985 7.3
		}
	}
	p.Probes++
	p.ProbeAt = now.Add(max(probeTimeout(p), minProbeAnswer) * time.Duration(p.Probes))
	return true
}

// reviewTailProbe treats a resent chunk that has been acknowledged as a loss
// that the probe repaired (RFC 8985 7.4). A duplicate report undoes that.
func (s *Sender) reviewTailProbe() {
	t := &s.tail
	resent := t.resent[:t.resends]
	if len(resent) == 0 || slices.ContainsFunc(resent, func(tsn wire.TSN) bool { return s.sent.holds(tsn) && s.sent.at(tsn).outstanding() }) {
		return
	}
	if t.due {
		resent = resent[:len(resent)-1] // the SACK came before it could leave
	}
	for _, tsn := range resent {
		s.FlightLost(t.path)
		s.undo.add(t.path, tsn)
	}
	*t = tailProbe{}
}
