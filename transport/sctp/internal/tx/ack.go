package tx

import (
	"slices"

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
	// firstCopies says that it covers chunks that have yet to be sent again.
	firstCopies bool
}

// Sack processes a SACK (RFC 9260 6.2.1). The work is proportional to the size
// of the SACK and to the chunks that change state.
func (s *Sender) Sack(now mono.Time, sack wire.Sack) Outcome {
	cumulative := sack.CumulativeTSN()
	if outcome, ok := s.checkCumulative(cumulative); !ok {
		return outcome
	}
	var ack acking
	var previous []wire.TSNRange
	if from, ok := s.growsLastGap(sack); ok {
		ack = s.beginAck(now, cumulative)
		s.growGaps(&ack, sack, from)
	} else if gaps, tidy, ok := s.readGaps(sack); ok {
		ack = s.beginAck(now, cumulative)
		previous = s.replaceGaps(&ack, sack, gaps, tidy)
	} else {
		return Invalid
	}
	s.window.advertise(sack.Window())
	outcome := s.endAck(&ack)

	switch {
	case s.cfg.Timed:
		for i := range sack.Duplicates() {
			s.notLost(now, sack.Duplicate(i))
		}
	case s.recovering && ack.advanced && len(s.gaps) > 0: // RFC 9260 7.2.4
		s.countMisses(s.gaps[len(s.gaps)-1].Last, true)
	case ack.progress:
		s.countMisses(ack.highest, false)
	}
	subtract(previous, s.gaps, func(gone wire.TSNRange) { s.renege(now, gone) })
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
	s.truncated = s.truncated && s.sent.holds(s.seenTo)
	// A SHUTDOWN has no window either, so taking data is the only sign of one.
	s.window.probeDue = s.window.probeDue || ack.progress
	return s.endAck(&ack)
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

// beginAck frees the chunks up to the cumulative ack.
func (s *Sender) beginAck(now mono.Time, cumulative wire.TSN) acking {
	ack := acking{now: now, advanced: cumulative != s.sent.first-1}
	for _, p := range s.paths.All {
		p.Ack = path.Ack{Ack: cc.Ack{FlightBefore: p.Flight, Recovering: s.recovering}}
		if p.Outstanding > 0 {
			s.earliestOn(p)
		}
	}
	if !ack.advanced {
		return ack
	}
	freed := 0
	for !s.sent.first.After(cumulative) {
		c := s.sent.at(s.sent.first)
		s.acknowledge(&ack, s.sent.first)
		freed += int(c.length)
		if c.endsMessage() {
			s.retire(c.msg)
			c.msg.Release()
		}
		s.sent.dropFirst()
	}
	s.release(freed)
	s.fenced = s.fenced && s.sent.holds(s.fence)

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

func (s *Sender) acknowledgeAll(ack *acking, tsns wire.TSNRange) {
	for tsn := tsns.First; !tsn.After(tsns.Last); tsn++ {
		s.acknowledge(ack, tsn)
	}
}

func (s *Sender) acknowledge(ack *acking, tsn wire.TSN) {
	c := s.sent.at(tsn)
	if !c.outstanding() {
		return
	}
	p := c.path
	switch c.state {
	case lost:
		s.lostChunks--
		ack.firstCopies = true
		s.notLost(ack.now, tsn)
	case unreported:
		s.unreportedChunks--
	default:
		s.takeFromFlight(c)
	}
	if s.cfg.Timed && c.state != unreported {
		s.noteDelivery(ack.now, c, tsn)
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

// endAck updates each path's timer and congestion window.
func (s *Sender) endAck(ack *acking) Outcome {
	for _, p := range s.paths.All {
		if !p.Ack.Any {
			continue
		}
		p.OnePacket = false
		p.Ack.Drained = s.sent.len() == 0
		if s.cfg.Timed {
			p.Ack.NewestAgain = p.Ack.NewestAgain || (s.rerouted && ack.firstCopies)
			s.timeAck(ack.now, p)
		}
		p.CC.SetSegment(p.Room())
		p.CC.Acked(p.Ack.Ack)
		s.growBuffer(p)
		if p.Flight > 0 && (!s.sent.holds(p.Earliest) || !s.sent.at(p.Earliest).outstanding()) {
			p.T3 = ack.now.Add(p.RTT.RTO()) // RFC 9260 6.3.2 R3
		}
	}
	probing := s.window.probing
	s.reviewProbe(ack.now)
	if s.cfg.Timed {
		s.judgeUnreported()
		for _, p := range s.paths.All {
			s.detectLoss(ack.now, p)
			s.armProbe(ack.now, p)
		}
		s.reviewTailProbe()
	}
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
