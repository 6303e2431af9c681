package tx

import (
	"slices"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/cc"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// Outcome is what became of an acknowledgement.
type Outcome uint8

const (
	// Invalid acknowledgements name TSNs that were never sent. They change nothing.
	Invalid Outcome = iota
	// NoNews is an old or repeated acknowledgement.
	NoNews
	// ProbeAnswered is no news from a peer whose window is closed. It lives.
	ProbeAnswered
	// Progress means that DATA was newly acknowledged; each path's Ack says how much.
	Progress
)

// acking gathers the effect of one acknowledgement.
type acking struct {
	now      mono.Time
	progress bool
	advanced bool     // the cumulative ack
	highest  wire.TSN // newly acknowledged, if progress
}

// Sack processes a SACK (RFC 9260 6.2.1). The work is proportional to the size
// of the SACK and to the chunks that change state.
func (s *Sender) Sack(now mono.Time, sack wire.Sack) Outcome {
	cumulative := sack.CumulativeTSN()
	if outcome, ok := s.checkCumulative(cumulative); !ok {
		return outcome
	}
	gaps, ok := s.readGaps(sack)
	if !ok {
		return Invalid
	}
	ack := s.beginAck(now, cumulative)
	previous, reneged := s.gaps, false
	subtract(previous, gaps, func(wire.TSNRange) { reneged = true })
	if reneged && now < s.renegeAt {
		s.keepGaps(now)
		s.window.advertise(sack.Window())
		return s.endAck(&ack)
	}
	subtract(gaps, previous, func(fresh wire.TSNRange) {
		for tsn := fresh.First; !tsn.After(fresh.Last); tsn++ {
			s.acknowledge(&ack, tsn)
		}
	})
	s.gaps, s.spareGaps = gaps, previous
	s.window.advertise(sack.Window())
	outcome := s.endAck(&ack)

	// RFC 9260 7.2.4
	if s.recovering && ack.advanced && len(gaps) > 0 {
		s.countMisses(gaps[len(gaps)-1].Last, true)
	} else if ack.progress {
		s.countMisses(ack.highest, false)
	}
	if reneged {
		subtract(previous, gaps, func(gone wire.TSNRange) { s.renege(now, gone) })
	}
	return outcome
}

// Shutdown processes the acknowledgement in a SHUTDOWN, whose lack of gap
// blocks takes nothing back (RFC 9260 3.3.8).
func (s *Sender) Shutdown(now mono.Time, cumulative wire.TSN) Outcome {
	if outcome, ok := s.checkCumulative(cumulative); !ok {
		return outcome
	}
	ack := s.beginAck(now, cumulative)
	s.keepGaps(now)
	// A SHUTDOWN has no window either, so taking data is the only sign of one.
	s.window.probeDue = s.window.probeDue || ack.progress
	return s.endAck(&ack)
}

// keepGaps goes on believing the last gap blocks, except for the chunk after
// the cumulative ack: the peer would have counted it if it still had it.
func (s *Sender) keepGaps(now mono.Time) {
	if len(s.gaps) == 0 || s.gaps[0].First != s.sent.first {
		return
	}
	s.renege(now, wire.TSNRange{First: s.sent.first, Last: s.sent.first})
	if s.gaps[0].First++; s.gaps[0].First.After(s.gaps[0].Last) {
		s.gaps = slices.Delete(s.gaps, 0, 1)
	}
}

func (s *Sender) checkCumulative(cumulative wire.TSN) (Outcome, bool) {
	switch {
	case cumulative == s.sent.first-1 || s.sent.holds(cumulative):
		return NoNews, true
	case cumulative.Before(s.sent.first):
		return NoNews, false // overtaken by a later one
	}
	return Invalid, false
}

// readGaps returns the gap blocks as sorted, separate ranges of TSNs that were sent.
func (s *Sender) readGaps(sack wire.Sack) (gaps []wire.TSNRange, ok bool) {
	cumulative := sack.CumulativeTSN()
	gaps = s.spareGaps[:0]
	for i := range sack.Gaps() {
		start, end := sack.Gap(i)
		if start == 0 || start > end || !s.sent.holds(cumulative.Add(int(end))) {
			return nil, false
		}
		// Offset 1 is missing by definition. Believing otherwise would leave
		// it without a retransmission timer.
		if start = max(start, 2); start <= end {
			gaps = append(gaps, wire.TSNRange{First: cumulative.Add(int(start)), Last: cumulative.Add(int(end))})
		}
	}
	slices.SortFunc(gaps, func(a, b wire.TSNRange) int { return a.First.Sub(b.First) })
	merged := gaps[:0]
	for _, gap := range gaps {
		if n := len(merged); n == 0 || gap.First.After(merged[n-1].Last+1) {
			merged = append(merged, gap)
		} else if gap.Last.After(merged[n-1].Last) {
			merged[n-1].Last = gap.Last
		}
	}
	return merged, true
}

// beginAck frees the chunks up to the cumulative ack.
func (s *Sender) beginAck(now mono.Time, cumulative wire.TSN) acking {
	ack := acking{now: now, advanced: cumulative != s.sent.first-1}
	for _, p := range s.paths.All {
		p.Ack = path.Ack{Ack: cc.Ack{FlightBefore: p.Flight, Recovering: s.recovering}}
		if p.Outstanding > 0 {
			s.earliestOn(p)
		}
	}
	freed := 0
	for !s.sent.first.After(cumulative) {
		c := s.sent.at(s.sent.first)
		s.acknowledge(&ack, s.sent.first)
		freed += int(c.length)
		if c.endsMessage() {
			freed += messageOverhead
			c.msg.Release()
		}
		s.sent.dropFirst()
	}
	s.release(freed)

	s.gaps = slices.DeleteFunc(s.gaps, func(gap wire.TSNRange) bool { return !gap.Last.After(cumulative) })
	if len(s.gaps) > 0 && s.gaps[0].First.Before(s.sent.first) {
		s.gaps[0].First = s.sent.first
	}
	if s.missFrom.Before(s.sent.first) {
		s.missFrom = s.sent.first
	}
	if s.scanned.Before(s.sent.first) {
		s.scanned = s.sent.first
	}
	if s.recovering && !cumulative.Before(s.recoveryEnd) {
		s.recovering = false
	}
	return ack
}

// subtract visits the parts of a that are not in b. Both are sorted.
func subtract(a, b []wire.TSNRange, visit func(wire.TSNRange)) {
	for _, r := range a {
		for len(b) > 0 && !r.First.After(r.Last) && !b[0].First.After(r.Last) {
			if b[0].First.After(r.First) {
				visit(wire.TSNRange{First: r.First, Last: b[0].First - 1})
			}
			if !b[0].Last.Before(r.First) {
				r.First = b[0].Last + 1
			}
			if !b[0].Last.After(r.Last) {
				b = b[1:]
			}
		}
		if !r.First.After(r.Last) {
			visit(r)
		}
	}
}

func (s *Sender) acknowledge(ack *acking, tsn wire.TSN) {
	c := s.sent.at(tsn)
	if !c.outstanding() {
		return
	}
	p := c.path
	if c.state == lost {
		s.lostChunks--
	} else {
		s.takeFromFlight(c)
	}
	c.state = gapAcked
	p.Outstanding--
	if p.Ack.Any = true; !c.msg.abandoned { // RFC 3758 3.5 A2
		p.Ack.Bytes += c.size()
	}
	p.Ack.Highest, p.Ack.Proof = tsn, p.Ack.Proof || !c.moved
	if p.TimedAt != mono.Never && p.TimedTSN == tsn {
		if !c.msg.abandoned { // or this may answer the FORWARD TSN
			p.RTT.Sample(ack.now.Sub(p.TimedAt))
		}
		p.TimedAt = mono.Never
	}
	ack.progress, ack.highest = true, tsn
}

// renege puts back in flight what the peer no longer reports (RFC 9260 6.2.1 D iii).
//
// A peer could take back and report again a whole window with every two SACKs.
// So each costly renege is followed by a time in which no other is believed.
func (s *Sender) renege(now mono.Time, gone wire.TSNRange) {
	const batch = 64
	s.rescanFrom(gone.First)
	s.renegeAt = max(s.renegeAt, now).Add(time.Duration(gone.Last.Sub(gone.First)/batch) * batch * time.Microsecond)
	for tsn := gone.First; !tsn.After(gone.Last); tsn++ {
		c := s.sent.at(tsn)
		if c.state != gapAcked {
			continue
		}
		if c.misses < missLimit {
			c.misses = 1
		}
		s.putInFlight(tsn, c.path)
		if c.path.T3 == mono.Never {
			c.path.T3 = now.Add(c.path.RTT.RTO()) // RFC 9260 6.3.2 R4
		}
	}
}

// endAck updates each path's timer and congestion window.
func (s *Sender) endAck(ack *acking) Outcome {
	for _, p := range s.paths.All {
		if !p.Ack.Any {
			continue
		}
		p.OnePacket = false
		p.Ack.Drained = s.sent.len() == 0
		p.CC.SetSegment(p.Room())
		p.CC.Acked(p.Ack.Ack)
		if p.Flight > 0 && (!s.sent.holds(p.Earliest) || !s.sent.at(p.Earliest).outstanding()) {
			s.restartT3(ack.now, p)
		}
	}
	probing := s.window.probing
	s.reviewProbe()
	s.reviewForward(ack.now, ack.advanced)
	s.allowBurst()
	switch {
	case ack.progress || ack.advanced:
		return Progress
	case probing:
		return ProbeAnswered
	}
	return NoNews
}

// restartT3 applies RFC 9260 6.3.2 R3. With another path to turn to, the time
// counts from when the earliest chunk left (as in RFC 7765), so that a delayed
// SACK does not delay the failover too.
func (s *Sender) restartT3(now mono.Time, p *path.Path) {
	p.T3 = now.Add(p.RTT.RTO())
	if len(s.paths.All) == 1 {
		return
	}
	if c := s.sent.at(s.earliestOn(p)); c.state == inFlight {
		p.T3 = max(c.sentAt.Add(p.RTT.RTO()), now.Add(p.RTT.RTO()/2))
	}
}
