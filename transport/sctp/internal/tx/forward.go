package tx

import (
	"slices"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// maxRepeats is how often a FORWARD TSN is sent again ahead of its timer.
const maxRepeats = 4

// maxForward is how far one FORWARD TSN reaches. Linux discards one that is
// farther ahead of its cumulative TSN, however often it comes.
const maxForward = 4096

// forwarding moves the peer past abandoned chunks (RFC 3758 3.5).
type forwarding struct {
	skipping bool     // ackPoint is ahead of the cumulative ack
	ackPoint wire.TSN // Advanced.Peer.Ack.Point
	scanned  wire.TSN // the first chunk that it has not been able to pass

	forwardedTo   wire.TSN // by the last FORWARD TSN
	forwardDue    bool
	forwardSentAt mono.Time
	forwardAt     mono.Time // the retransmission timer
	forwardPath   *path.Path
	repeatAt      mono.Time // of a quick repeat, which is to FORWARD TSN what a probe is to DATA
	repeats       int
	skips         []wire.Skip

	fence  wire.TSN // the last before a stream reset
	fenced bool
}

// advanceAckPoint applies rules C1 to C3.
//
// It also passes chunks that the peer has reported in gap blocks, if they could
// not be sent again anyway. Otherwise each round trip would clear just one
// hole. Any other chunk stops it, since the peer could still renege.
func (s *Sender) advanceAckPoint(now mono.Time) {
	if s.skipping && !s.sent.holds(s.ackPoint) {
		s.skipping, s.forwardDue, s.forwardAt, s.forwardSentAt = false, false, mono.Never, mono.Never
		s.repeatAt, s.repeats = mono.Never, 0
	}
	for ; s.scanned != s.sent.next; s.scanned++ {
		c := s.sent.at(s.scanned)
		if c.msg.abandoned {
			s.skipping, s.ackPoint, s.forwardDue = true, s.scanned, true
		} else if c.state != gapAcked || !s.spent(now, c) || s.breaksOff(s.scanned) {
			return
		}
	}
}

// breaksOff reports whether a chunk's message goes on, but not at the next TSN.
// A skip that passed the chunk would name the message, and the peer would drop
// it although the rest may yet come (RFC 8260 2.3.1).
func (s *Sender) breaksOff(tsn wire.TSN) bool {
	c := s.sent.at(tsn)
	return s.queue.interleave && !c.endsMessage() && (!s.sent.holds(tsn+1) || s.sent.at(tsn+1).msg != c.msg)
}

// rescanFrom takes back the passing of chunks that the peer has reneged on,
// unless the skip covers them already.
func (s *Sender) rescanFrom(tsn wire.TSN) {
	if s.skipping && !tsn.After(s.ackPoint) {
		tsn = s.ackPoint + 1
	}
	if tsn.Before(s.scanned) {
		s.scanned = tsn
	}
}

// reviewForward follows an acknowledgement. A FORWARD TSN that has had a round
// trip to take effect is sent again (rule F2). On a very short path, a peer that
// cannot take it yet would otherwise bounce it as fast as both ends can go.
func (s *Sender) reviewForward(now mono.Time, advanced bool) {
	if s.counts.Sent == 0 {
		return
	}
	s.advanceAckPoint(now)
	if !s.skipping || s.forwardSentAt == mono.Never {
		return
	}
	if advanced {
		s.forwardAt, s.repeats = now.Add(s.forwardPath.RTT.RTO()), 0
	}
	s.forwardDue = s.forwardDue || !s.sent.holds(s.forwardedTo) || now.Sub(s.forwardSentAt) >= max(s.forwardPath.RTT.Smoothed(), time.Millisecond)
}

// ForwardDue reports whether a FORWARD TSN waits for a packet.
func (s *Sender) ForwardDue() bool { return s.forwardDue }

// WriteForward adds the FORWARD TSN to a packet for p, if it fits. One that no
// packet could hold skips fewer messages (rule C4).
func (s *Sender) WriteForward(now mono.Time, w *wire.Writer, p *path.Path) {
	point, most := s.ackPoint, (p.Room()-wire.ForwardTSNSize(0))/wire.SkipSize(s.queue.interleave)
	if s.fenced && point.After(s.fence) {
		point = s.fence
	}
	point = s.nextStep(point)
	s.skips = s.skips[:0]
	for tsn := s.sent.first; !s.partial.Draft && !tsn.After(point); tsn++ {
		m := s.sent.at(tsn).msg
		if m.Unordered && !s.queue.interleave {
			continue
		}
		skip := wire.Skip{Stream: m.Stream, SSN: wire.SSN(m.mid), Unordered: m.Unordered, MID: m.mid}
		i, found := slices.BinarySearchFunc(s.skips, skip, func(a, b wire.Skip) int { return skipKey(a) - skipKey(b) })
		if !found {
			if len(s.skips) == most {
				point = tsn - 1
				break
			}
			s.skips = slices.Insert(s.skips, i, skip)
		}
		s.skips[i] = skip
	}
	if s.queue.interleave && !w.IForwardTSN(point, s.skips) || !s.queue.interleave && !w.ForwardTSN(point, s.skips) {
		return
	}
	if s.forwardAt == mono.Never || s.forwardPath != p {
		s.forwardAt = now.Add(p.RTT.RTO()) // rule C5
	}
	if s.cfg.Timed && p.Delay.Known && s.repeats < maxRepeats {
		s.repeatAt = now.Add(probeTimeout(p) << s.repeats)
	}
	s.forwardDue, s.forwardedTo, s.forwardSentAt, s.forwardPath = false, point, now, p
	// What was abandoned has left room in both windows, and no SACK has come to
	// allow a burst. DATA that waits goes along (rules A2 and F2).
	s.burst = max(s.burst, 1)
}

// nextStep returns how far to go towards point now: to the end of the last
// abandoned message within maxForward, or else of the first one beyond.
func (s *Sender) nextStep(point wire.TSN) wire.TSN {
	limit := s.sent.first.Add(maxForward - 1)
	if !point.After(limit) {
		return point
	}
	step := point
	for tsn := s.sent.first; tsn != point && (step == point || !tsn.After(limit)); tsn++ {
		if c := s.sent.at(tsn); c.msg.abandoned && c.endsMessage() {
			step = tsn
		}
	}
	return step
}

func skipKey(skip wire.Skip) int {
	if skip.Unordered {
		return 1<<16 + int(skip.Stream)
	}
	return int(skip.Stream)
}

// ForwardTimedOut runs the FORWARD TSN's timer. It returns the path to blame,
// unless that has DATA in flight and so a timer of its own. This keeps failure
// detection going when nothing is retransmitted (draft 4.4.2).
func (s *Sender) ForwardTimedOut(now mono.Time) *path.Path {
	if s.repeatAt.Due(now) {
		s.forwardDue, s.repeatAt = true, mono.Never
		s.repeats++
	}
	if !s.forwardAt.Due(now) {
		return nil
	}
	s.forwardDue, s.forwardAt = true, mono.Never
	if s.forwardPath.Flight > 0 {
		return nil
	}
	s.forwardPath.RTT.BackOff()
	return s.forwardPath
}
