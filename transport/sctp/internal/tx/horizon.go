package tx

import (
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// fullSack is the number of gap blocks from which on a SACK may have left out
// the highest ones (RFC 9260 6.7). Linux never sends more than this.
const fullSack = 16

// horizon is how far the peer's last SACK could see. After heavy loss, much of
// what the peer has lies beyond it. Sending all that again would be a waste, and
// counting it as in flight would block the repair of the holes.
type horizon struct {
	truncated bool
	seenTo    wire.TSN // if truncated

	unreportedChunks int
	unreportedFrom   wire.TSN // no unreported chunk comes before it
}

func (s *Sender) setHorizon(gaps []wire.TSNRange) {
	if s.truncated = s.cfg.Timed && len(gaps) >= fullSack; s.truncated {
		s.seenTo = gaps[len(gaps)-1].Last
	}
}

// extendGaps notes a SACK's horizon, and goes on believing earlier reports beyond it.
func (s *Sender) extendGaps(gaps []wire.TSNRange) []wire.TSNRange {
	if s.setHorizon(gaps); !s.truncated {
		return gaps
	}
	beyond := len(s.gaps)
	for beyond > 0 && s.gaps[beyond-1].First.After(s.seenTo+1) {
		beyond--
	}
	return append(gaps, s.gaps[beyond:]...)
}

func (s *Sender) beyondHorizon(tsn wire.TSN) bool { return s.truncated && tsn.After(s.seenTo) }

// markUnreported takes an overtaken chunk out of flight without judging it.
func (s *Sender) markUnreported(tsn wire.TSN) {
	c := s.sent.at(tsn)
	s.takeFromFlight(c)
	c.state = unreported
	if c.path.TimedTSN == tsn {
		c.path.TimedAt = mono.Never
	}
	if s.unreportedChunks++; s.unreportedChunks == 1 || tsn.Before(s.unreportedFrom) {
		s.unreportedFrom = tsn
	}
}

// judgeUnreported marks as lost what has come into view and is still missing.
func (s *Sender) judgeUnreported() {
	if s.unreportedChunks > 0 && !s.sent.holds(s.unreportedFrom) {
		s.unreportedFrom = s.sent.first
	}
	for ; s.unreportedChunks > 0 && !s.beyondHorizon(s.unreportedFrom); s.unreportedFrom++ {
		if c := s.sent.at(s.unreportedFrom); c.state == unreported {
			if s.markLost(s.unreportedFrom); int32(c.packet-c.path.RecoveryTo) > 0 {
				s.congested(c.path)
			}
			s.undo.add(c.path, s.unreportedFrom)
		}
	}
}
